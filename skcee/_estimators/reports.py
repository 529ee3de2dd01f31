"""The fitted models as attributes and tables."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.tables import Layout
from skcee._realization.extension import MATCH_TOLERANCE
from skcee._realization.filter import extend_covariances
from skcee._realization.polynomials import padded, roots
from skcee._selection.fitting import Fit
from skcee._selection.outcome import FittedSeries


def stacked(rows: list[Array], layout: Layout) -> Array:
    """Return one series' values, or pad each series' with zeros and add a leading axis."""
    if layout.is_1d:
        return rows[0].copy()
    width = max(map(len, rows))
    return np.array([row if len(row) == width else padded(row, width) for row in rows])


def fitted_attributes(fits: list[Fit], layout: Layout) -> dict[str, Any]:
    """Return the estimator's attributes that cost nothing to compute."""
    filters = [fit.filter for fit in fits]
    orders = [len(model.denominator) - 1 for model in filters]
    top = max(orders)
    covariances = [
        extend_covariances(
            fit.estimate.variance * fit.estimate.correlations, model.denominator, top
        )
        for fit, model in zip(fits, filters)
    ]
    scalars: dict[str, list[Any]] = {
        "order_": orders,
        "mean_": [fit.mean for fit in fits],
        "noise_variance_": [model.noise_variance for model in filters],
    }
    return {
        **{name: row[0] if layout.is_1d else np.array(row) for name, row in scalars.items()},
        "covariances_": stacked(covariances, layout),
        "numerator_": stacked([model.numerator for model in filters], layout),
        "denominator_": stacked([model.denominator for model in filters], layout),
        "filters_": filters,
        "n_features_in_": len(fits),
    }


def _series_labels(layout: Layout, count: int) -> pd.Index:
    is_unnamed = layout.labels is None or (layout.is_1d and layout.labels[0] is None)
    return pd.RangeIndex(count) if is_unnamed else layout.labels


def summary_table(fitted: list[FittedSeries], layout: Layout) -> pd.DataFrame:
    """Return one row of diagnostics a series."""
    rows = []
    for series in fitted:
        fit, model = series.fit, series.fit.filter
        rows.append(
            {
                "order": len(model.denominator) - 1,
                "n_zeros": len(np.trim_zeros(model.numerator, "b")) - 1,
                "mean": fit.mean,
                "variance": fit.estimate.variance,
                "noise_variance": model.noise_variance,
                "max_pole_radius": np.abs(model.poles).max(initial=0),
                **series.outcome.diagnostics._asdict(),
                "covariance_error": fit.miss,
                "noise_floor": fit.estimate.noise_floor,
                "converged": fit.miss <= MATCH_TOLERANCE and not fit.estimate.unsettled,
            }
        )
    return pd.DataFrame(rows, index=_series_labels(layout, len(fitted)))


def search_table(fitted: list[FittedSeries], layout: Layout) -> pd.DataFrame:
    """Return one row a candidate, each series' best first."""
    rows = [
        (
            label,
            rank,
            trial.order,
            len(trial.numerator) - 1,
            tuple(roots(trial.numerator).tolist()),
            trial.family,
            trial.n_parameters,
            trial.score,
            trial.failure,
        )
        for label, series in zip(_series_labels(layout, len(fitted)), fitted)
        for rank, trial in enumerate(series.fit.trials, 1)
    ]
    names = ["series", "rank", "order", "n_zeros", "zeros", "family", "n_parameters"]
    return pd.DataFrame(rows, columns=[*names, "score", "failure"])
