"""Older formats, brought up to today's. Version 1 has only CovarianceExtensionFilter."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._common import check_order
from skcee._labels.clocks import read_clock
from skcee._labels.guesses import JITTER, monthly, months_of, runs_on_wall
from skcee._labels.steps import Offset, Ruler, Step
from skcee._storage.checks import covariance_data, finite
from skcee._storage.codec import decode, encode
from skcee._storage.label_format import encode_step
from skcee._storage.packed import pack, unpack
from skcee._storage.version4 import forecaster_in_columns

_CONSTANT_ROWS = 12  # Enough to show that later values are a launch.


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Return a state of any version as one of the newest."""
    fitted, name = state["fitted"], state["format"].removeprefix("skcee.")
    if fitted is not None and state["version"] < 2:
        fitted = _from_version_1(fitted)
    if fitted is not None and state["version"] < 3:
        fitted = _from_version_2(fitted, name)
    if fitted is not None and state["version"] < 4:
        fitted = _from_version_3(fitted, name)
    if fitted is not None and state["version"] < 5:
        fitted = _from_version_4(fitted, name)
    if fitted is not None and state["version"] < 6 and name == "CovarianceExtensionForecaster":
        fitted = fitted | _forecaster_from_version_5(fitted)
    if fitted is not None and state["version"] < 7:
        # It did not say what its samples were worth, so they count as Gaussian, even and unbroken.
        fitted = _with_diagnostics(fitted, name, [1.0, [1.0] * 4, 3.0])
    if fitted is not None and state["version"] < 8 and name == "CovarianceExtensionForecaster":
        fitted = fitted | {"settings": [*fitted["settings"], False]}  # It rounded small sales up.
    if fitted is not None and state["version"] < 9 and name == "CovarianceExtensionForecaster":
        fitted = _forecaster_from_version_8(fitted)
    if fitted is not None and state["version"] < 10:
        fitted = _with_diagnostics(fitted, name, [1])  # It did not count its trials.
    return {**state, "fitted": fitted}


def _forecaster_from_version_8(fitted: dict[str, Any]) -> dict[str, Any]:
    """It kept no last digit, so its recent rows alone must show one."""
    size = len(unpack(fitted["series"]["scale"], (None,), "scale"))
    return fitted | {"series": fitted["series"] | {"digit": pack(np.zeros(size))}}


def _with_diagnostics(fitted: dict[str, Any], name: str, added: list[Any]) -> dict[str, Any]:
    """Append some values to each series' diagnostics, in the classes that have them."""
    if name == "CovarianceExtensionFilter":
        series = [{**s, "diagnostics": [*s["diagnostics"], *added]} for s in fitted["series"]]
        return {**fitted, "series": series}
    if name == "VectorCovarianceExtensionFilter":
        return {**fitted, "diagnostics": [[*own, *added] for own in fitted["diagnostics"]]}
    return fitted


def _forecaster_from_version_5(fitted: dict[str, Any]) -> dict[str, Any]:
    """It held no doubts, and kept no rows. Those of a constant series are known, and revive it."""
    low, peak = (
        unpack(fitted["series"][name], (None,), name, any_value=True) for name in ("low", "peak")
    )
    is_constant = (low == peak) & ~np.isnan(
        unpack(fitted["series"]["rmse"], low.shape, "rmse", any_value=True)
    )
    values = np.where(is_constant, low, 0)[:, None].repeat(
        _CONSTANT_ROWS * is_constant.any(), axis=1
    )
    added = {
        "coverage": np.full(len(low), np.nan),
        "values": values,
        "explained": np.zeros(values.shape),
        "n_rows": _CONSTANT_ROWS * is_constant,
        "refit_until": 2**52 * is_constant,
        **dict.fromkeys(("on_log", "miss_rate"), np.zeros(len(low))),
    }
    n_shifts, n_days = len(fitted["shifts"][0]), len(fitted["special_days"][0])
    return {
        "settings": [*fitted["settings"], False],
        "series": fitted["series"] | {name: pack(field) for name, field in added.items()},
        "members": fitted["members"]
        | {"lean": pack(0 * unpack(fitted["members"]["weight"], (None,), "weight"))},
        "shifts": [*fitted["shifts"], [False] * n_shifts, [0.0] * n_shifts],
        "special_days": [*fitted["special_days"], [[0, 0, 0]] * n_days],
        "pauses": [[]] * 4,
        "closed_phases": [[]] * 3,
        "events": [
            *fitted["events"],
            encode(pd.Index(np.full(len(decode(fitted["events"][0])), -1)), strict=True),
        ],
    }


def _from_version_4(fitted: dict[str, Any], name: str) -> dict[str, Any]:
    if name == "CovarianceExtensionForecaster":
        return fitted | forecaster_in_columns(fitted)
    if name == "CovarianceExtensionRegressor":  # It did not keep the order of its rows.
        return {**fitted, "given": list(range(len(fitted["values"][0])))}
    return fitted


def _from_version_3(fitted: dict[str, Any], name: str) -> dict[str, Any]:
    """Every noise floor was a shortfall, and only a linked model left the sample's lags."""
    if name == "CovarianceExtensionFilter":
        series = [
            {**s, "departure": 0.0, "diagnostics": [*s["diagnostics"], s["noise_floor"] > 0]}
            for s in fitted["series"]
        ]
        return {**fitted, "series": series}
    if name == "VectorCovarianceExtensionFilter":
        is_linked = any(own[0] == "linked" for own in fitted["candidates"][:1])
        return {
            **fitted,
            "departure": {"float": "nan"} if is_linked else 0.0,
            "diagnostics": [[*own, fitted["noise_floor"] > 0] for own in fitted["diagnostics"]],
            "evoked": [],
            "copies": [],
        }
    return fitted


def _from_version_2(fitted: dict[str, Any], name: str) -> dict[str, Any]:
    """Give what version 3 added the values that leave every result as it was."""
    fitted = {**fitted, "is_numbered": False, "recent_rows": None, "from_records": False}
    unmeasured = [{"float": "nan"}, False]  # The spectrum's miss, and whether it gave a warning.
    if name == "CovarianceExtensionFilter":
        series = fitted["series"]
        fitted["series"] = [{**s, "diagnostics": s["diagnostics"] + unmeasured} for s in series]
    elif name == "VectorCovarianceExtensionFilter":
        fitted["diagnostics"] = [own + unmeasured for own in fitted["diagnostics"]]
        fitted["candidates"] = [[*own[:3], 0, *own[3:]] for own in fitted["candidates"]]
        fitted["pvalues"] = None
    elif name == "CovarianceExtensionForecaster":
        fitted |= _forecaster_from_version_2(fitted)
    return fitted


def _forecaster_from_version_2(fitted: dict[str, Any]) -> dict[str, Any]:
    """It had no limits, events or weights, and took the median of its members."""
    added = {"low": {"float": "nan"}, "on_wall": False, "lead": 0, "counts": [0, 0, False]}
    added |= {name: fitted[name] for name in ("now", "regressor_means")}
    return {
        "settings": [[{"float": "-inf"}, {"float": "inf"}], False, True],
        "series": [series | added for series in fitted["series"]],
        "members": [
            dict.fromkeys(("is_anchor", "is_smoothing"), member.get("is_anchor", False))
            | {"pole": 0.0, "weight": 1.0, **member}
            for member in fitted["members"]
        ],
        "outliers": [[]] * 5,
        "shifts": [[]] * 5,
        "special_days": [[]] * 3,
        "weeks": [[]] * 2,
        "events": [{"no_labels": "object"}] * 5 + [{"no_labels": "float64"}],
        "ends": None,
        "long": None,
    }


def _from_version_1(fitted: dict[str, Any]) -> dict[str, Any]:
    for series in fitted["series"]:
        check_order(len(series["denominator"]) - 1, "its order")
    step, on_wall = _rule(decode(fitted["last_row"]), decode(fitted["step"]))
    changes = {
        "step": encode_step(step, strict=False),
        "on_wall": on_wall,
        "series": [_with_covariance(series) for series in fitted["series"]],
    }
    return {**fitted, **changes}


def _rule(last: pd.Index | None, step: Any) -> tuple[Step | None, bool]:
    """Version 1 kept a number or an offset, to add to the last label."""
    if last is None or step is None:
        return None, False
    if not isinstance(last, pd.DatetimeIndex | pd.TimedeltaIndex):
        (origin,) = read_clock(last, False).tolist()
        if isinstance(origin, float):
            return Ruler(origin, step, quantum=0, slack=min(JITTER, 0.5 / step)), False
        return Ruler(origin, int(step)), False
    on_wall = getattr(last, "tz", None) is not None and runs_on_wall(step)
    (start,) = read_clock(last, on_wall)
    if months_of(step) and start.day > 28:
        return monthly(start, months_of(step), start.day), on_wall
    return Offset(start, step), on_wall


def _with_covariance(series: dict[str, Any]) -> dict[str, Any]:
    """Version 1 kept the columns of a square root of the state's covariance."""
    n, columns = len(series["denominator"]) - 1, series["state_root"]
    root = np.array([finite(c, (n,), "state_root") for c in columns]).reshape(len(columns), n)
    return {**series, "state_covariance": covariance_data(root.T @ root)}
