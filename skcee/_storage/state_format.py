"""Forecast origins and diagnostics, as plain data."""

from typing import Any

import numpy as np

from skcee._common import check_count
from skcee._signals.kalman import State
from skcee._signals.predictor import Group, Predictor
from skcee._signals.whiteness import MEMORIES, Diagnostics
from skcee._storage.checks import covariance, covariance_data, finite
from skcee._storage.codec import decode, encode


def encode_origins(predictor: Predictor) -> dict[int, dict[str, Any]]:
    """Return each series' forecast origin."""
    return {
        row: {"state_mean": mean.tolist(), "state_covariance": covariance_data(matrix)}
        for group in predictor.groups
        for row, mean, matrix in zip(group.rows.tolist(), *group.state(True))
    }


def with_origins(groups: list[Group], items: list[dict[str, Any]]) -> Predictor:
    """Undo :func:`encode_origins`."""

    def origin(group: Group) -> State:
        n, own = group.filters.order, [items[row] for row in group.rows]
        return State(
            np.array([finite(item["state_mean"], (n,), "state_mean") for item in own]),
            np.array([covariance(item["state_covariance"], n, "state_covariance") for item in own]),
        )

    return Predictor([group._replace(origin=origin(group)) for group in groups])


def encode_diagnostics(diagnostics: Diagnostics, series: int) -> Any:
    """Return one series' diagnostics as a list."""
    return encode([field[series].tolist() for field in diagnostics], strict=True)


def decode_diagnostics(items: list[Any]) -> Diagnostics:
    """Undo :func:`encode_diagnostics` for every series."""
    *tests, pair_share, unevenness, kurtosis, n_records = zip(*map(decode, items), strict=True)
    kinds = zip(tests, (int, float, int, float, float, float, bool, bool), strict=True)
    found = Diagnostics._make(
        [
            *(np.array([kind(v) for v in column], kind) for column, kind in kinds),
            finite(list(pair_share), (len(items),), "pair_share"),
            finite(list(unevenness), (len(items), len(MEMORIES)), "unevenness"),
            finite(list(kurtosis), (len(items),), "kurtosis"),
            np.array([check_count(count, "n_records", 1) for count in n_records]),
        ]
    )
    if ((found.pair_share <= 0) | (found.pair_share > 1)).any() or (found.unevenness < 1).any():
        raise ValueError("a series has no valid pair_share or unevenness")
    if (found.n_records > found.n_observed).any():
        raise ValueError("a series has more trials than samples")
    return found
