"""The models of one series that come from a long autoregression."""

from typing import Any

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._realization.extension import clean_match
from skcee._realization.filter import extend_covariances
from skcee._realization.moments import accurate_covariances, is_certainly_schur
from skcee._realization.polynomials import degrees, padded, step_up
from skcee._selection.criterion import penalty
from skcee._selection.fitting import fit_under, match
from skcee._selection.long_orders import deviances_by_order, order_by_bands
from skcee._selection.reduction import Pilot, Reduced, reduce_pilot
from skcee._selection.results import Fits, Trials
from skcee._selection.specification import Specification
from skcee._signals.covariances import estimate_lags, standardize, summarise
from skcee._signals.floors import with_floor
from skcee._signals.leftover import Leftover
from skcee._signals.predictor import stationary_prior
from skcee._stacks import one_row


class LongModels:
    """The autoregressions of one series up to the order ``last``, and their reductions.

    ``x`` is (1, T), or records (R, 1, T). White noise of ``floor`` times its ``variance`` is added.
    ``deviances`` and ``totals`` hold −2 log L at each order, without and with its charge.
    """

    def __init__(
        self, x: Array, spec: Specification, mean: float, floor: float, variance: Array, last: int
    ) -> None:
        self.spec, self.mean, self.last = spec._replace(center=False), np.array([mean]), last
        self.x = x - mean
        series = standardize(with_floor(self.x, floor * variance), center=False)
        summary = summarise(series, last)
        self.fit, estimates = estimate_lags(series, summary, spec.method)
        self.estimates = estimates._replace(noise_floor=np.array([floor]))
        self.count, self.luck = int(series.n_observed[0]), float(summary.luck[0, 0])

        logs = np.log(2 * np.pi * self.fit.errors[0] * estimates.variance[0]) + 1
        self.deviances = deviances_by_order(logs, self.count, series.n_pieces)
        self.totals = self.total(self.deviances, np.arange(last + 1))

    def total(self, deviance: Any, n_parameters: Any) -> Any:
        """Add the charge for a model's size."""
        return deviance + self.luck * penalty(n_parameters, self.count)

    def order_by_bands(self, rival: Fits, deviance: float, left: Leftover, start: int) -> int:
        """Return the order, from ``start`` up, that best fits the bands; 0 is the ``rival``."""

        def gain(p: Array) -> Array:
            return np.abs(fft.rfft(padded(p, left.size))) ** 2

        data, polynomial = left.power * gain(rival.sigma[0]) / gain(rival.a[0]), np.ones(1)

        def misfit(order: int) -> float:
            nonlocal polynomial
            polynomial = step_up(self.fit.reflections[0, len(polynomial) - 1 : order], polynomial)
            power = data * gain(polynomial) if order else left.power
            return (left.band_misses(power)[1] ** 2).sum()

        is_allowed = self.deviances < deviance
        is_allowed[: self.spec.lowest_order + 1] = False
        return order_by_bands(misfit, start, is_allowed, int(rival.order[0]))

    def autoregression(self, order: int) -> tuple[Fits, Trials]:
        """Solve one order, with any zeros that were given."""
        spec = self.spec
        if spec.cross_validate:
            return self._refitted(spec._replace(max_order=order))
        if spec.lowest_order:
            fits = self._refitted(spec._replace(order=order))[0]
        else:
            fits = match(self.mean, self.estimates, np.eye(1, order + 1), np.array([order]))
        family = "autoregression" if spec.numerator is None else "given"
        return fits, self.trial(family, fits, self.totals[order])

    def _refitted(self, spec: Specification) -> tuple[Fits, Trials]:
        fits, trials = fit_under(self.x, spec, self.estimates.noise_floor)
        return fits._replace(mean=self.mean), trials

    def reduced(self, pilot_order: int, to_beat: float) -> Fits | None:
        """Return the reduction of one order, if its total promises to be under ``to_beat``."""
        a, noise = step_up(self.fit.reflections[:, :pilot_order]), self.fit.errors[0, pilot_order]
        lags = self.fit.correlations[:, : pilot_order + 1]
        pilot = Pilot(
            a[0, :, None, None] / np.sqrt(noise),
            stationary_prior(np.eye(*a.shape), a, lags / noise)[0],
            lambda last: extend_covariances(lags[0], a[0], last)[:, None, None],
        )
        rest = self.deviances[0]  # The start-up of the pilot's many lags is not a small model's.
        found = reduce_pilot(pilot, self.count, lambda n: self.total(rest, 2 * n), to_beat)
        return None if found is None else self._as_fits(found)

    def _as_fits(self, found: Reduced) -> Fits | None:
        """Give a reduced model its own lags, unless rounding has taken a root across the circle."""
        sigma, a, size = found.sigma[None], found.A[None, :, 0, 0], len(found.sigma)
        unit = accurate_covariances(sigma, a, clean_match(size - 1))
        if np.isnan(unit).any() or not is_certainly_schur(found.sigma):
            return None
        lags, variance = found.noise[0] * unit, self.estimates.variance
        return Fits(
            mean=self.mean,
            order=np.array([size - 1]),
            sigma=sigma,
            a=a,
            noise_variance=found.noise[0] * variance,
            unit_covariances=unit,
            estimates=self.estimates._replace(
                variance=variance * lags[:, 0], correlations=lags / lags[:, :1]
            ),
            miss=np.zeros(1),
            n_parameters=np.array([2 * found.n_zeros]),
            departure=np.abs(lags - self.fit.correlations[:, :size]).max(axis=1),
        )

    def trial(self, family: str, fits: Fits, total: float) -> Trials:
        """Describe a model as a candidate of the search."""
        n_zeros = max(degrees(fits.sigma)[0], self.spec.lowest_order)
        score = -total / (2 * self.count)
        sizes = fits.order[0], fits.n_parameters[0], n_zeros
        return Trials(*one_row(0, family, *sizes, fits.sigma[0, : n_zeros + 1], score, ""))
