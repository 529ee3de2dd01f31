"""What fitting a panel learns, as arrays with a row a series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from skcee._common import Array
from skcee._signals.covariances import Estimates
from skcee._signals.floors import FAR_AHEAD, is_noiseless
from skcee._signals.predictor import Group, Predictor, stationary_prior
from skcee._signals.stretches import Filters
from skcee._signals.trials import run_over
from skcee._signals.whiteness import Diagnostics
from skcee._stacks import concatenate, groups_of, owned_by, side_by_side, take


class Fits(NamedTuple):
    """The models. Rows of coefficients and of lags hold zeros past their series' order.

    ``miss`` is how far a model is from the lags in ``estimates``. Those are the sample's, or else
    the model's own, and then lie ``departure`` from the sample's.
    """

    mean: Array
    order: Array
    sigma: Array
    a: Array
    noise_variance: Array
    unit_covariances: Array  # The filter's own lags for unit noise variance.
    estimates: Estimates
    miss: Array
    n_parameters: Array
    departure: Array

    def are_noiseless(self, n_observed: Array) -> Array:
        """Tell which series have no noise but their floor."""
        found = self.estimates.noise_floor > 0
        for i in found.nonzero()[0].tolist():
            response = lfilter(self.sigma[i], self.a[i], np.eye(1, FAR_AHEAD)[0])
            share = self.noise_variance[i] / self.estimates.variance[i]
            found[i] = is_noiseless(share * response**2, n_observed[i])
        return found

    def groups(self) -> list[Group]:
        """Return the series of each order, ready to predict from no data."""
        groups = []
        for order, rows in groups_of(self.order):
            sigma, a = self.sigma[rows, : order + 1], self.a[rows, : order + 1]
            prior = stationary_prior(sigma, a, self.unit_covariances[rows])
            rho = np.sqrt(self.noise_variance[rows])
            groups.append(Group(rows, Filters(sigma, a), self.mean[rows], rho, prior))
        return groups


class Trials(NamedTuple):
    """The candidates of the searches, a row each: by series, with each one's winner first."""

    series: Array
    family: Array
    order: Array
    n_parameters: Array
    n_zeros: Array
    sigma: Array
    score: Array
    failure: Array


_NO_INTEGERS, _NO_TEXT = np.zeros(0, int), np.zeros(0, object)
NO_TRIALS = Trials._make(
    [_NO_INTEGERS, _NO_TEXT, *[_NO_INTEGERS] * 3, np.zeros((0, 1)), np.zeros(0), _NO_TEXT]
)


class Panel(NamedTuple):
    """The models, how they were reached, how they did, and their predictor at the data's end."""

    fits: Fits
    trials: Trials
    diagnostics: Diagnostics
    predictor: Predictor
    searched: bool

    @classmethod
    def of(cls, fits: Fits, trials: Trials, X: Array, searched: bool) -> tuple["Panel", Array]:
        """Run the models over their data, which are then no longer needed; give the innovations."""
        predictor = Predictor(fits.groups())
        found = run_over(predictor, X, "white", "log_likelihood")
        diagnostics = Diagnostics.of(found, fits.n_parameters)
        diagnostics = diagnostics._replace(is_noiseless=fits.are_noiseless(diagnostics.n_observed))
        return cls(fits, trials, diagnostics, found.after or predictor, searched), found.white

    def take(self, rows: Array) -> "Panel":
        """Return some of the series, in the order given."""
        trials = owned_by(self.trials, rows, len(self.fits.mean))[0]
        fits, diagnostics = take(self.fits, rows), take(self.diagnostics, rows)
        return Panel(fits, trials, diagnostics, self.predictor.take(rows), self.searched)

    @classmethod
    def joined(cls, panels: Sequence["Panel"]) -> "Panel":
        """Put panels side by side."""
        if len(panels) == 1:
            return panels[0]
        return cls(
            concatenate([panel.fits for panel in panels]),
            side_by_side([p.trials for p in panels], [len(p.fits.mean) for p in panels]),
            concatenate([panel.diagnostics for panel in panels]),
            Predictor.side_by_side([panel.predictor for panel in panels]),
            panels[0].searched,
        )
