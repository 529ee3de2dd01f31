"""The fitted models as attributes and tables."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.tables import Layout
from skcee._realization.extension import MATCH_TOLERANCE
from skcee._realization.filter import ShapingFilter, trusted_filters
from skcee._realization.polynomials import degrees, padded, root_stack, roots
from skcee._selection.results import Fits, Panel
from skcee._signals.recursions import divide, multiply
from skcee._stacks import groups_of, take
from skcee._uncertainty.density import ErrorBars


def fitted_attributes(fits: Fits, layout: Layout) -> dict[str, Any]:
    """Return the estimator's attributes that cost nothing to compute."""
    size = fits.order.max() + 1
    sigma, a = fits.sigma[:, :size], fits.a[:, :size]
    covariances = fits.estimates.variance[:, None] * fits.estimates.correlations[:, :size]
    for order, alike in groups_of(fits.order):  # Past its order, a series' own a(z) continues them.
        if 0 < order < size - 1:
            own = a[alike, : order + 1]
            start = multiply(own, covariances[alike, 1 : order + 1])
            covariances[alike, order + 1 :] = divide(padded(start, size - 1), own)[:, order:]
    scalars = {"order_": fits.order, "mean_": fits.mean, "noise_variance_": fits.noise_variance}
    rows = {"covariances_": covariances, "numerator_": sigma, "denominator_": a}
    return {
        **{name: row.item() if layout.is_1d else row.copy() for name, row in scalars.items()},
        **{name: (row[0] if layout.is_1d else row).copy() for name, row in rows.items()},
        "filters_": trusted_filters(fits.order, sigma, a, fits.noise_variance),
        "n_features_in_": len(a),
    }


def error_bars(panel: Panel, row: int, model: ShapingFilter) -> ErrorBars:
    """Return those of one series, whose filter is ``model``."""
    fits = panel.fits
    return ErrorBars(
        model=model,
        n_parameters=int(fits.n_parameters[row]),
        is_reduced=bool(fits.departure[row] > 0),
        noise_floor=float(fits.estimates.noise_floor[row] * fits.estimates.variance[row]),
        diagnostics=take(panel.diagnostics, row),
    )


def summary_table(panel: Panel, layout: Layout) -> pd.DataFrame:
    """Return one row of diagnostics a series."""
    fits, radii = panel.fits, np.zeros(len(panel.fits.order))
    for order, rows in groups_of(fits.order):
        radii[rows] = np.abs(root_stack(fits.a[rows, : order + 1])).max(axis=1, initial=0)
    columns = {
        "order": fits.order,
        "n_zeros": degrees(fits.sigma),
        "mean": fits.mean,
        "variance": fits.estimates.variance,
        "noise_variance": fits.noise_variance,
        "max_pole_radius": radii,
        **panel.diagnostics.columns(),
        "covariance_error": np.maximum(fits.miss, fits.departure),
        "noise_floor": fits.estimates.noise_floor,
        "converged": (fits.miss <= MATCH_TOLERANCE)
        & (fits.estimates.unsettled == 0)
        & ~(panel.diagnostics.is_cut_short | panel.diagnostics.is_noiseless),
        "family": _families(panel).tolist(),
    }
    return pd.DataFrame(columns, index=layout.series_index(len(radii)))


def _families(panel: Panel) -> Array:
    """Name each series' winner, or what its zeros make of it if there was no search."""
    names = np.where(degrees(panel.fits.sigma) > 0, "given", "autoregression").astype(object)
    searched, winners = np.unique(panel.trials.series, return_index=True)
    names[searched] = panel.trials.family[winners]
    return names


def search_table(panel: Panel, layout: Layout) -> pd.DataFrame:
    """Return one row a candidate, each series' best first."""
    trials, labels = panel.trials, layout.series_index(len(panel.fits.order)).tolist()
    columns = {
        "series": [labels[row] for row in trials.series],
        "rank": np.arange(len(trials.series)) + 1 - np.searchsorted(trials.series, trials.series),
        "order": trials.order,
        "n_zeros": trials.n_zeros,
        "zeros": [tuple(roots(p[: q + 1]).tolist()) for p, q in zip(trials.sigma, trials.n_zeros)],
        "family": trials.family.tolist(),
        "n_parameters": trials.n_parameters,
        "score": trials.score,
        "failure": trials.failure.tolist(),
    }
    return pd.DataFrame(columns)
