"""Up to version 4, a forecaster had an object for each series and each member."""

from typing import Any

import numpy as np

from skcee._common import Array, check_order
from skcee._stacks import groups_of
from skcee._storage.checks import covariance, finite, typed
from skcee._storage.codec import decode
from skcee._storage.packed import pack, pack_covariances

_FACTS = "mean scale n_observed rmse shortfall ljung_box_lags ljung_box_statistic ljung_box_pvalue"
_ORIGIN = "latest gap peak low now on_wall lead"
_COUNTS = "share rate is_whole"
_MEMBER = (
    "series is_log differences lag has_drift is_anchor is_smoothing pole "
    "noise_variance level drift coef n_used n_parameters weight"
)


def forecaster_in_columns(fitted: dict[str, Any]) -> dict[str, Any]:
    """Return the entries that version 5 changed."""
    series, members = (typed(fitted[name], list, name) for name in ("series", "members"))
    for member in members:  # Before any work that grows with them.
        check_order(max(len(member["numerator"]), len(member["denominator"])) - 1, "its order")
    by_series = {
        **dict(zip(_FACTS.split(), _column(series, "facts").T, strict=True)),
        **dict(zip(_COUNTS.split(), _column(series, "counts").T, strict=True)),
        **{name: _column(series, name) for name in (*_ORIGIN.split(), "regressor_means")},
        "periods": _padded([item["periods"] for item in series]),
    }
    by_member = {
        **{name: _column(members, name) for name in _MEMBER.split()},
        "sigma": _padded([member["numerator"] for member in members]),
        "a": _padded([member["denominator"] for member in members]),
        **{
            name: _padded([member["harmonics"][k] for member in members])
            for k, name in enumerate(("frequencies", "cosines", "sines"))
        },
    }
    sizes = [len(member["state_mean"]) for member in members]
    return {
        "series": {name: pack(values) for name, values in by_series.items()},
        "members": {name: pack(values) for name, values in by_member.items()},
        "states": [_states([members[i] for i in rows], rows, n) for n, rows in groups_of(sizes)],
        "long": fitted["long"] and _long(fitted["long"]),
    }


def _column(items: list[dict[str, Any]], name: str) -> Array:
    values = np.array(decode([item[name] for item in items]))
    if values.dtype.kind not in "bif":
        raise ValueError(f"{name} is not a number")
    return values


def _padded(rows: list[list[float]]) -> Array:
    table = np.zeros((len(rows), max(map(len, rows))))
    for line, row in zip(table, rows):
        line[: len(row)] = finite(row, (len(row),), "a list of coefficients")
    return table


def _states(members: list[dict[str, Any]], rows: Array, n: int) -> dict[str, Any]:
    means = [finite(member["state_mean"], (n,), "state_mean") for member in members]
    matrices = [covariance(m["state_covariance"], n, "state_covariance") for m in members]
    return {
        "members": pack(rows),
        "mean": pack(means),
        "covariance": pack_covariances(np.array(matrices)),
    }


def _long(long: dict[str, Any]) -> dict[str, Any]:
    ids = long["ids"]
    if typed(long["are_categories"], bool, "are_categories"):
        ids = {"typed_index": [ids, [{"index": [*ids["index"][:2], None]}, False]]}
    return {**long, "ids": ids, "like": long["grids"][0]["last_row"]}
