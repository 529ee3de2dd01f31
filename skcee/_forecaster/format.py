"""The fitted forecaster, as plain data."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array, check_order
from skcee._forecaster.ensemble import Ensemble, Facts, Origin
from skcee._forecaster.events.calendar_rules import N_CODES
from skcee._forecaster.events.effects import Events
from skcee._forecaster.members.model import Members, Recipes, unstarted_groups
from skcee._forecaster.mixing.counts import Counts
from skcee._forecaster.request import Settings
from skcee._forecaster.seasons.harmonics import Harmonics
from skcee._forecaster.tables.catalog import LongLayout
from skcee._forecaster.tables.fitted import Fitted
from skcee._forecaster.tables.reports import EVENT_COLUMNS
from skcee._labels.grids import Grids
from skcee._labels.long import LongForm
from skcee._realization.filter import ShapingFilter
from skcee._stacks import concatenate, one_row
from skcee._storage.checks import finite, number, typed, whole
from skcee._storage.codec import decode, encode
from skcee._storage.label_format import decode_timeline, encode_timeline
from skcee._storage.state_format import encode_origins, with_origins

_FACT_TYPES = (float, float, int, float, float, int, float, float)
_EVENT_STACKS = ("outliers", "shifts", "special_days", "weeks")


def encode_fitted(fitted: Fitted, strict: bool) -> dict[str, Any]:
    """Return the entries of ``fitted``: one object a series, and one a member."""
    model, long = fitted.ensemble, fitted.long
    origins = encode_origins(model.predictor)
    return {
        "regressors": list(fitted.regressor_columns),
        "settings": encode(list(model.settings), strict=True),
        "series": [_encode_series(model, i) for i in range(len(model.periods))],
        "members": [_encode_member(model.members, i) | origins[i] for i in range(len(origins))],
        **{name: [f.tolist() for f in stack] for name, stack in zip(_EVENT_STACKS, model.events)},
        "events": [
            encode(pd.Index(fitted.events[name], tupleize_cols=False), strict=strict)
            for name in EVENT_COLUMNS
        ],
        "ends": None if fitted.ends is None else encode(fitted.ends.tolist(), strict=True),
        "long": long
        and {
            "form": encode(list(long.form), strict=strict),
            "ids": encode(long.ids, strict=strict),
            "are_categories": isinstance(long.ids, pd.CategoricalIndex),
            "grids": [encode_timeline(timeline, strict) for timeline in long.grids.timelines],
            "grid": long.grids.grid.tolist(),
            "first": long.grids.first.tolist(),
        },
    }


def _encode_series(model: Ensemble, i: int) -> dict[str, Any]:
    return {
        "periods": list(model.periods[i]),
        "facts": encode([field[i] for field in model.facts], strict=True),
        "counts": [field[i].item() for field in model.counts],
        "regressor_means": model.regressor_means[i].tolist(),
        **{name: encode(field[i], strict=True) for name, field in model.origin._asdict().items()},
    }


def _encode_member(members: Members, i: int) -> dict[str, Any]:
    is_used = members.harmonics.frequencies[i] > 0
    scalars = "noise_variance", "level", "drift", "n_used", "n_parameters", "weight"
    return {
        **{name: field[i].item() for name, field in members.recipes._asdict().items()},
        **{name: getattr(members, name)[i].item() for name in scalars},
        "numerator": np.trim_zeros(members.sigma[i], "b").tolist(),
        "denominator": np.trim_zeros(members.a[i], "b").tolist(),
        "coef": encode(members.coef[i].tolist(), strict=True),
        "harmonics": [field[i, is_used].tolist() for field in members.harmonics],
    }


def decode_fitted(data: dict[str, Any]) -> tuple[Fitted, int]:
    """Check and undo :func:`encode_fitted`; also return the number of columns of its data."""
    n_inputs, size = len(typed(data["regressors"], list, "regressors")), len(data["series"])
    model = _decode_ensemble(data, n_inputs)
    long = None if data["long"] is None else _decode_long(data["long"], size)
    n_columns = size // (1 if long is None else len(long.ids)) + n_inputs
    columns = [whole(i, "regressors", high=n_columns - 1) for i in data["regressors"]]
    if len(set(columns)) < n_inputs:
        raise ValueError("it holds a regressor twice")
    if long is None and np.ptp(model.origin.now):
        raise ValueError("the series do not end together")
    fields = [typed(field, pd.Index, "events") for field in decode(data["events"])]
    events = pd.DataFrame(
        {name: f.rename(None) for name, f in zip(EVENT_COLUMNS, fields, strict=True)}
    )
    events["series"] = _positions(events["series"].tolist(), size, "events")
    ends = None if data["ends"] is None else np.array(decode(data["ends"]), float)
    if ends is not None and ends.shape != (2, min(size, 4), 8):
        raise ValueError("ends does not hold eight rows at each end")
    return Fitted(model, tuple(columns), events, ends, long), n_columns


def _positions(values: Any, size: int, name: str) -> Array:
    return np.array([whole(i, name, high=size - 1) for i in typed(values, list, name)], int)


def _decode_long(data: dict[str, Any], n_series: int) -> LongLayout:
    form, ids = LongForm(*decode(data["form"])), typed(decode(data["ids"]), pd.Index, "ids")
    if typed(data["are_categories"], bool, "are_categories"):
        ids = pd.CategoricalIndex(ids, ids.rename(None))
    timelines = [decode_timeline(item) for item in data["grids"]]
    grid, first = _positions(data["grid"], len(timelines), "grid"), data["first"]
    first = np.array([whole(i, "first", -(2**40), 2**40) for i in first], int)
    if not (ids.is_unique and len(ids) == len(grid) == len(first)) or n_series % len(ids):
        raise ValueError("there is not one id, grid and first row a series")
    is_form = form.library in ("index", "pandas", "polars") and len(form.keys) == ids.nlevels + 1
    if not is_form or any(timeline.step is None for timeline in timelines):
        raise ValueError("the long table has no valid form or step")
    whole(form.time_place, "the time's level", high=ids.nlevels)
    form.as_written(timelines[0].last), hash(tuple(form.keys))
    return LongLayout(form, ids, Grids(timelines, grid, first))


def _decode_ensemble(data: dict[str, Any], n_inputs: int) -> Ensemble:
    series, items = typed(data["series"], list, "series"), typed(data["members"], list, "members")
    for item in items:  # Before any work that grows with them.
        for name in ("numerator", "denominator"):
            check_order(len(item[name]) - 1, "its order")
        check_order(item["lag"], "its season")
        if len(item["state_mean"]) < max(len(item["numerator"]) - 1, item["lag"]):
            raise ValueError("a member's state is too short")
    if not items:
        raise ValueError("it holds no member")
    members = concatenate([_decode_member(item, n_inputs) for item in items])
    owners = members.recipes.series
    if not set(np.diff(owners)) <= {0, 1} or (owners[0], owners[-1]) != (0, len(series) - 1):
        raise ValueError("the members are not in the order of their series")
    predictor = with_origins(unstarted_groups(members.recipes, members.sigma, members.a), items)

    periods = [tuple(item["periods"]) for item in series]
    if not all((finite(own, (len(own),), "periods") >= 2).all() for own in periods):
        raise ValueError("a period is below 2")
    facts, origin, counts = map(concatenate, zip(*map(_decode_series, series)))
    means = finite([item["regressor_means"] for item in series], (len(series), n_inputs), "means")
    events = Events(
        *(
            _decode_stack(data[name], like, len(series))
            for name, like in zip(_EVENT_STACKS, Events())
        )
    )
    _positions(events.days.code.tolist(), N_CODES, "a special day")
    if not np.isin(events.days.series, events.weeks.series).all():
        raise ValueError("a series has special days but no week")
    limits, *flags = decode(data["settings"])
    if limits is not None and not float(limits[0]) < float(limits[1]):
        raise ValueError("the limits are not in order")
    limits = limits and (float(limits[0]), float(limits[1]))
    settings = Settings(limits, *(typed(flag, bool, "settings") for flag in flags))
    return Ensemble(members, predictor, periods, facts, origin, counts, means, events, settings)


def _decode_stack(fields: list[Any], like: Any, n_series: int) -> Any:
    """Read a stack of events, whose fields have the types and widths of an empty one's."""
    series = _positions(fields[0], n_series, "an event's series")
    rest = (
        finite(
            np.array(values, float).tolist(), (len(series), *empty.shape[1:]), "an event"
        ).astype(empty.dtype)
        for values, empty in zip(fields[1:], like[1:], strict=True)
    )
    return type(like)(series, *rest)


def _decode_series(item: dict[str, Any]) -> tuple[Facts, Origin, Counts]:
    values = decode(item["facts"])
    facts = Facts(*one_row(*(kind(v) for kind, v in zip(_FACT_TYPES, values, strict=True))))
    if not (np.isfinite(facts.mean[0]) and 0 < facts.scale[0] < np.inf):
        raise ValueError("a series has no valid mean or scale")
    latest, peak, low = (float(decode(item[name])) for name in ("latest", "peak", "low"))
    gap, now = (whole(item[name], name, high=2**48) for name in ("gap", "now"))
    clock = typed(item["on_wall"], bool, "on_wall"), whole(item["lead"], "lead", -(10**6), 10**6)
    share, rate, is_whole = item["counts"]
    if not (0 <= share <= 1 and (share == 0 or 0 < rate * facts.mean[0] < np.inf)):
        raise ValueError("a series has no valid share or rate of zeros")
    counts = Counts(*one_row(float(share), float(rate), typed(is_whole, bool, "is_whole")))
    return facts, Origin(*one_row(latest, gap, peak, low, now, *clock)), counts


def _decode_member(item: dict[str, Any], n_inputs: int) -> Members:
    names = "is_log", "has_drift", "is_anchor", "is_smoothing"
    is_log, *flags = (typed(item[name], bool, name) for name in names)
    counts = whole(item["differences"], "differences", high=2), whole(item["lag"], "lag")
    owner = whole(item["series"], "series")
    recipes = Recipes(*one_row(owner, is_log, *counts, *flags, number(item, "pole")))
    model = ShapingFilter(item["numerator"], item["denominator"], number(item, "noise_variance"))
    coef = np.array(decode(item["coef"]), float)
    finite(np.where(np.isnan(coef), 0, coef), (n_inputs,), "coef")
    waves = finite(item["harmonics"], (3, len(item["harmonics"][0])), "harmonics")
    parameters = model.numerator, model.denominator, model.noise_variance
    sizes = (whole(item[name], name) for name in ("n_used", "n_parameters"))
    return Members._make(
        [
            recipes,
            *one_row(*parameters, number(item, "level"), number(item, "drift"), coef),
            Harmonics(*waves[:, None]),
            *one_row(*sizes, number(item, "weight", 1e-300)),
        ]
    )
