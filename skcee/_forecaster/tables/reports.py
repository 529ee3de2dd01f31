"""The fitted forecaster as attributes and tables."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._forecaster.arrays.statistics import medians, zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.members.kinds import kind_names
from skcee._forecaster.mixing.quantiles import has_only_logarithms, weighted
from skcee._labels.names import Names
from skcee._realization.filter import trusted_filter
from skcee._realization.polynomials import degrees, padded


def periods_of(model: Ensemble) -> list[Any]:
    """Return each series' season as a user would give it."""
    return [own if len(own) > 1 else own[0] if own else 1 for own in model.periods]


def coefficients(model: Ensemble) -> Array:
    """Return each series' coefficients. Beside plain members, a logarithm's count at the mean."""
    members, recipes = model.members, model.members.recipes
    if model.settings.takes_medians:
        return zero_filled(medians(members.coef, recipes.series))
    is_converted = recipes.is_log & ~has_only_logarithms(recipes)[recipes.series]
    units = np.where(is_converted, model.facts.mean[recipes.series], 1)
    return zero_filled(weighted(members, members.coef * units[:, None]))


def fitted_attributes(model: Ensemble, is_1d: bool) -> dict[str, Any]:
    """Return ``period_`` and ``coef_``."""
    periods, coef = periods_of(model), coefficients(model)
    if is_1d:
        return {"period_": periods[0], "coef_": coef[0]}
    return {"period_": pd.Series(periods).to_numpy(copy=True), "coef_": coef}


def member_table(model: Ensemble, names: Names) -> pd.DataFrame:
    """Return one row a member."""
    members, recipes = model.members, model.members.recipes
    sizes = np.maximum(degrees(members.sigma), degrees(members.a)) + 1
    parameters = zip(members.sigma, members.a, members.noise_variance.tolist(), sizes.tolist())
    columns = {
        **({} if names.is_1d else {"series": names.labels[recipes.series].tolist()}),
        "transform": np.where(recipes.is_log, "log", "none").tolist(),
        "differences": recipes.differences,
        "seasonal_differences": np.sign(recipes.lag),
        "drift": members.drift,
        "is_anchor": recipes.is_anchor,
        "n_harmonics": (members.harmonics.frequencies > 0).sum(axis=1),
        "filter": [trusted_filter(padded(p, n), padded(a, n), v) for p, a, v, n in parameters],
        "kind": kind_names(recipes),
        "weight": np.nan if model.settings.takes_medians else members.weight,
    }
    return pd.DataFrame(columns)


def summary_table(model: Ensemble, index: pd.Index) -> pd.DataFrame:
    """Return one row of diagnostics a series."""
    facts = model.facts
    columns = {
        "period": periods_of(model),
        "n_members": np.bincount(model.members.recipes.series),
        "n_observed": facts.n_observed,
        "rmse": facts.rmse,
        "mase_scale": facts.scale,
        **{name: value for name, value in facts._asdict().items() if name.startswith("ljung")},
        "covariance_error": facts.shortfall,
        "converged": facts.shortfall == 0,
        "coverage": facts.coverage,
    }
    return pd.DataFrame(columns, index=index)
