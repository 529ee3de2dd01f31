"""The forecaster's ensemble, as plain data."""

from typing import Any

import numpy as np

from skcee._common import check_order
from skcee._forecaster.ensemble import Ensemble, Facts, Recent
from skcee._forecaster.members import Harmonics, Members, Recipes, integrated_groups
from skcee._realization.filter import ShapingFilter
from skcee._stacks import concatenate, one_row
from skcee._storage.checks import finite, number, typed, whole
from skcee._storage.codec import decode, encode
from skcee._storage.state_format import encode_origins, with_origins

_FACT_TYPES = (float, float, int, float, float, int, float, float)


def encode_ensemble(model: Ensemble) -> dict[str, Any]:
    """Return the entries of ``fitted``: one object a series, and one a member."""
    origins = encode_origins(model.predictor)
    return {
        "now": model.now,
        "regressors": list(model.regressor_columns),
        "regressor_means": model.regressor_means.tolist(),
        "series": [
            {
                "periods": list(periods),
                "facts": encode([field[i] for field in model.facts], strict=True),
                **{name: field[i].item() for name, field in model.recent._asdict().items()},
            }
            for i, periods in enumerate(model.periods)
        ],
        "members": [_encode_member(model.members, i) | origins[i] for i in range(len(origins))],
    }


def _encode_member(members: Members, i: int) -> dict[str, Any]:
    is_used = members.harmonics.frequencies[i] > 0
    return {
        **{name: field[i].item() for name, field in members.recipes._asdict().items()},
        "numerator": np.trim_zeros(members.sigma[i], "b").tolist(),
        "denominator": np.trim_zeros(members.a[i], "b").tolist(),
        "noise_variance": members.noise_variance[i].item(),
        "level": members.level[i].item(),
        "drift": members.drift[i].item(),
        "coef": encode(members.coef[i].tolist(), strict=True),
        "harmonics": [field[i, is_used].tolist() for field in members.harmonics],
        "n_used": members.n_used[i].item(),
        "n_parameters": members.n_parameters[i].item(),
    }


def decode_ensemble(data: dict[str, Any]) -> Ensemble:
    """Check and undo :func:`encode_ensemble`."""
    series, items = typed(data["series"], list, "series"), typed(data["members"], list, "members")
    for item in items:  # Before any work that grows with them.
        for name in ("numerator", "denominator"):
            check_order(len(item[name]) - 1, "its order")
        check_order(item["lag"], "its season")
        if len(item["state_mean"]) < max(len(item["numerator"]) - 1, item["lag"]):
            raise ValueError("a member's state is too short")
    n_inputs = len(typed(data["regressors"], list, "regressors"))
    columns = [whole(i, "regressors", high=len(series) + n_inputs - 1) for i in data["regressors"]]
    if not items or len(set(columns)) < n_inputs:
        raise ValueError("it holds no member, or a regressor twice")
    members = concatenate([_decode_member(item, n_inputs) for item in items])
    owners = members.recipes.series
    if not set(np.diff(owners, prepend=-1, append=len(series))[1:-1]) <= {0, 1} or (
        (owners[0], owners[-1]) != (0, len(series) - 1)
    ):
        raise ValueError("the members are not in the order of their series")
    predictor = with_origins(integrated_groups(members.recipes, members.sigma, members.a), items)

    periods = [tuple(item["periods"]) for item in series]
    if not all((finite(own, (len(own),), "periods") >= 2).all() for own in periods):
        raise ValueError("a period is below 2")
    facts = concatenate([_decode_facts(decode(item["facts"])) for item in series])
    recent = [(number(s, "latest"), whole(s["gap"], "gap"), number(s, "peak")) for s in series]
    means = finite(data["regressor_means"], (n_inputs,), "regressor_means")
    now = whole(data["now"], "now")
    latest = Recent(*map(np.array, zip(*recent)))
    return Ensemble(members, predictor, periods, facts, latest, means, now, tuple(columns))


def _decode_facts(values: list[Any]) -> Facts:
    facts = Facts(*one_row(*(kind(v) for kind, v in zip(_FACT_TYPES, values, strict=True))))
    if not (np.isfinite(facts.mean[0]) and 0 < facts.scale[0] < np.inf):
        raise ValueError("a series has no valid mean or scale")
    return facts


def _decode_member(item: dict[str, Any], n_inputs: int) -> Members:
    is_log, has_drift = (typed(item[name], bool, name) for name in ("is_log", "has_drift"))
    counts = whole(item["differences"], "differences", high=2), whole(item["lag"], "lag")
    is_anchor = typed(item.get("is_anchor", False), bool, "is_anchor")
    recipes = Recipes(
        *one_row(whole(item["series"], "series"), is_log, *counts, has_drift, is_anchor)
    )
    model = ShapingFilter(item["numerator"], item["denominator"], number(item, "noise_variance"))
    coef = np.array(decode(item["coef"]), float)
    finite(np.where(np.isnan(coef), 0, coef), (n_inputs,), "coef")
    waves = finite(item["harmonics"], (3, len(item["harmonics"][0])), "harmonics")
    parameters = model.numerator, model.denominator, model.noise_variance
    return Members._make(
        [
            recipes,
            *one_row(*parameters, number(item, "level"), number(item, "drift"), coef),
            Harmonics(*waves[:, None]),
            *one_row(*(whole(item[name], name) for name in ("n_used", "n_parameters"))),
        ]
    )
