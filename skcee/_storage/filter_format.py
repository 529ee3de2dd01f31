"""The versioned state that JSON files and pickles share. docs/saved_models.md gives the format."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import FORMAT_VERSION, Array, check_count, check_format_version, check_positive
from skcee._labels.tables import Layout
from skcee._labels.timeline import Timeline
from skcee._realization.filter import ShapingFilter
from skcee._selection.fitting import Fit, Trial
from skcee._selection.outcome import Diagnostics, FittedSeries, Outcome
from skcee._signals.covariances import Estimate
from skcee._signals.innovations import State
from skcee._storage.codec import decode, encode

FORMAT_NAME = "skcee.CovarianceExtensionFilter"
FITTED_ATTRIBUTES = (
    "order_",
    "mean_",
    "noise_variance_",
    "covariances_",
    "numerator_",
    "denominator_",
    "filters_",
    "n_features_in_",
    "feature_names_in_",
)
_OUTPUT_SETTING = "_sklearn_output_config"  # Where set_output keeps its choice; it has no getter.


class Trained(NamedTuple):
    """Everything that fitting learns. The estimator replaces it whole or not at all."""

    series: list[FittedSeries]
    layout: Layout
    timeline: Timeline
    feature_names: list[str] | None
    searched: bool


def to_state(estimator: Any, trained: Trained | None, *, strict: bool) -> dict[str, Any]:
    """Return the state as plain data. ``strict`` is for JSON; a pickle can hold any object."""
    parameters = estimator.get_params(deep=False)
    state = {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "parameters": {name: encode(value, strict=strict) for name, value in parameters.items()},
        "output": vars(estimator).get(_OUTPUT_SETTING, {}).get("transform"),
        "fitted": None,
    }
    if not strict:
        known = {*parameters, *FITTED_ATTRIBUTES, "_trained", _OUTPUT_SETTING}
        state["attributes"] = {k: value for k, value in vars(estimator).items() if k not in known}
    if trained is not None:
        state["fitted"] = {
            "is_1d": trained.layout.is_1d,
            "labels": encode(trained.layout.labels, strict=strict),
            "feature_names": trained.feature_names,
            "last_row": encode(trained.timeline.last, strict=strict),
            "step": encode(trained.timeline.step, strict=strict),
            "searched": trained.searched,
            "series": [_series_state(series) for series in trained.series],
        }
    return state


def _series_state(series: FittedSeries) -> dict[str, Any]:
    fit, (origin, diagnostics) = series.fit, series.outcome
    return {
        "mean": fit.mean,
        "numerator": fit.filter.numerator.tolist(),
        "denominator": fit.filter.denominator.tolist(),
        "noise_variance": fit.filter.noise_variance,
        "variance": fit.estimate.variance,
        "correlations": fit.estimate.correlations.tolist(),
        "is_constant": fit.estimate.is_constant,
        "noise_floor": fit.estimate.noise_floor,
        "unsettled": fit.estimate.unsettled,
        "covariance_error": fit.miss,
        "n_parameters": fit.n_parameters,
        "state_mean": origin.mean.tolist(),
        "state_root": origin.root.T.tolist(),
        "diagnostics": encode(list(diagnostics), strict=True),
        "candidates": [
            encode(list(trial._replace(numerator=trial.numerator.tolist())), strict=True)
            for trial in fit.trials
        ],
    }


def from_state(estimator: Any, state: Any, *, strict: bool) -> Trained | None:
    """Check a state, give a new estimator its settings, and return what was learnt."""
    if not isinstance(state, dict) or state.get("format") != FORMAT_NAME:
        raise ValueError("This is not a saved skcee model. Load a file that `save` wrote.")
    check_format_version(state.get("version"))
    try:
        parameters = {name: decode(value) for name, value in state["parameters"].items()}
        if strict:
            estimator.set_params(**parameters)
        else:
            vars(estimator).update(parameters, **state["attributes"])
        if state["output"] is not None:
            estimator.set_output(transform=_typed(state["output"], str, "output"))
        return None if state["fitted"] is None else _trained(state["fitted"])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"The saved model is damaged: {cause}. Restore it, or refit.") from error


def _trained(data: dict[str, Any]) -> Trained:
    series = [_series(item) for item in data["series"]]
    layout = Layout(_typed(data["is_1d"], bool, "is_1d"), decode(data["labels"]))
    timeline = Timeline(decode(data["last_row"]), decode(data["step"]))
    names = data["feature_names"]
    if not series or (layout.is_1d and len(series) > 1):
        raise ValueError(f"it holds {len(series)} series")
    if layout.labels is not None and len(_typed(layout.labels, pd.Index, "labels")) != len(series):
        raise ValueError("there is not one label a series")
    if names is not None and [type(n) for n in _typed(names, list, "names")] != [str] * len(series):
        raise ValueError("there is not one feature name a series")
    future = timeline.future(2)
    if not future[0] < future[1]:
        raise ValueError("the time step does not run forward")
    return Trained(series, layout, timeline, names, _typed(data["searched"], bool, "searched"))


def _series(data: dict[str, Any]) -> FittedSeries:
    size = len(data["denominator"])

    def number(name: str) -> float:
        return float(_finite(data[name], (), name))

    sigma, a, correlations = (
        _finite(data[name], (size,), name) for name in ("numerator", "denominator", "correlations")
    )
    model = ShapingFilter(sigma, a, number("noise_variance"))
    estimate = Estimate(
        check_positive(number("variance"), "variance"),
        correlations,
        _typed(data["is_constant"], bool, "is_constant"),
        number("noise_floor"),
        number("unsettled"),
    )
    miss = np.abs(model.covariances(size - 1) / estimate.variance - correlations).max()
    if not miss <= 2 * number("covariance_error") + 1e-6:
        raise ValueError("the filter does not match its covariances")

    n_parameters = check_count(data["n_parameters"], "n_parameters")
    trials = [
        Trial(
            str(family), int(order), int(count), _finite(p, (len(p),), "σ"), float(score), str(why)
        )
        for family, order, count, p, score, why in decode(data["candidates"])
    ]
    fit = Fit(number("mean"), model, estimate, number("covariance_error"), n_parameters, trials)
    columns = [_finite(column, (size - 1,), "state_root") for column in data["state_root"]]
    root = np.array(columns).reshape(len(columns), size - 1).T.copy()
    origin = State(_finite(data["state_mean"], (size - 1,), "state_mean"), root)
    count, likelihood, lags, statistic, pvalue = decode(data["diagnostics"])
    diagnostics = Diagnostics(
        int(count), float(likelihood), int(lags), float(statistic), float(pvalue)
    )
    return FittedSeries(fit, Outcome(origin, diagnostics))


def _finite(values: Any, shape: tuple[int, ...], name: str) -> Array:
    array = np.array(values)
    if array.shape != shape or array.dtype.kind not in "if" or not np.isfinite(array).all():
        raise ValueError(
            f"{name} is not {f'{shape[0]} finite numbers' if shape else 'a finite number'}"
        )
    return array.astype(float)


def _typed(value: Any, kind: type, name: str) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{name} is not of type {kind.__name__}")
    return value
