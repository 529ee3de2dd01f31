"""The fitted forecaster as attributes and tables."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.statistics import medians, zero_filled
from skcee._labels.tables import Layout
from skcee._realization.filter import trusted_filter
from skcee._realization.polynomials import degrees, padded


def periods_of(model: Ensemble) -> list[Any]:
    """Return each series' season as a user would give it."""
    return [own if len(own) > 1 else own[0] if own else 1 for own in model.periods]


def fitted_attributes(model: Ensemble, is_1d: bool) -> dict[str, Any]:
    """Return ``period_``, ``coef_`` and ``n_features_in_``."""
    periods, members = periods_of(model), model.members
    coef = zero_filled(medians(members.coef, members.recipes.series))
    n_features = len(periods) + len(model.regressor_columns)
    if is_1d:
        return {"period_": periods[0], "coef_": coef[0], "n_features_in_": n_features}
    return {
        "period_": pd.Series(periods).to_numpy(copy=True),
        "coef_": coef,
        "n_features_in_": n_features,
    }


def member_table(model: Ensemble, layout: Layout) -> pd.DataFrame:
    """Return one row a member."""
    members, recipes = model.members, model.members.recipes
    sizes = np.maximum(degrees(members.sigma), degrees(members.a)) + 1
    parameters = zip(members.sigma, members.a, members.noise_variance.tolist(), sizes.tolist())
    labels = layout.series_index(len(model.periods)).tolist()
    columns = {
        **({} if layout.is_1d else {"series": [labels[i] for i in recipes.series]}),
        "transform": np.where(recipes.is_log, "log", "none").tolist(),
        "differences": recipes.differences,
        "seasonal_differences": np.sign(recipes.lag),
        "drift": members.drift,
        "is_anchor": recipes.is_anchor,
        "n_harmonics": (members.harmonics.frequencies > 0).sum(axis=1),
        "filter": [trusted_filter(padded(p, n), padded(a, n), v) for p, a, v, n in parameters],
    }
    return pd.DataFrame(columns)


def summary_table(model: Ensemble, layout: Layout) -> pd.DataFrame:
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
    }
    return pd.DataFrame(columns, index=layout.series_index(len(model.periods)))
