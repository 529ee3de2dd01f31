"""Checking each fit's spectrum, and reaching past the usual orders where it falls short."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from skcee._common import Array
from skcee._selection.fitting import fit_under
from skcee._selection.long_models import LongModels
from skcee._selection.long_orders import Misfit, Rivals, order_by_criterion, pilot_order
from skcee._selection.results import Fits, Panel, Trials
from skcee._selection.specification import Specification
from skcee._signals.covariances import observed_spans
from skcee._signals.floors import floor_for_gaps, floor_over_stopband, with_floor
from skcee._signals.leftover import SHORTEST_RECORD, Leftover, longest_pilot
from skcee._signals.levels import level_under_band
from skcee._signals.predictor import Predictor
from skcee._signals.trials import run_over
from skcee._stacks import concatenate, groups_of, take


@dataclass
class _Judged:
    """Models, with their innovations and −2 log L on the data plus any noise floor."""

    panel: Panel
    white: Array
    deviance: Array

    @classmethod
    def of(cls, fits: Fits, trials: Trials, X: Array, searched: bool) -> "_Judged":
        panel, white = Panel.of(fits, trials, X, searched)
        judged = cls(panel, white, -2 * panel.diagnostics.log_likelihood)
        return judged.under(X, fits.estimates.noise_floor)

    def under(self, X: Array, floors: Array) -> "_Judged":
        """Judge the same models under these floors, which are shares of the variance."""
        rows, fits = floors.nonzero()[0], self.panel.fits
        if not rows.size:
            return self
        noisy = with_floor(X[..., rows, :], (floors * fits.estimates.variance)[rows])
        found = run_over(Predictor(take(fits, rows).groups()), noisy, "white", "log_likelihood")
        white, deviance = self.white.copy(), self.deviance.copy()
        white[..., rows, :] = found.white
        deviance[rows] = -2 * found.log_likelihood.reshape(-1, len(rows)).sum(axis=0)
        return _Judged(self.panel, white, deviance)

    def take(self, row: int) -> "_Judged":
        rows = np.array([row])
        return _Judged(self.panel.take(rows), self.white[..., rows, :], self.deviance[rows])

    @cached_property
    def leftover(self) -> Leftover:
        return _leftover(self.white)


def fit_panel(X: Array, spec: Specification) -> Panel:
    """Fit each series of (B, T), or of (R, B, T) for records, and run its model over it."""
    return fit_and_whiten(X, spec)[0]


def fit_and_whiten(X: Array, spec: Specification) -> tuple[Panel, Array]:
    """Return the same, and the standardised innovations."""
    short = _Judged.of(*fit_under(X, spec, _floors_for_gaps(X)), X, spec.is_search)
    panel, white = short.panel, short.white
    misses, longer = np.zeros(X.shape[-2]), {}
    for rows, left in _leftovers(white, ~panel.fits.estimates.is_constant):
        misses[rows] = left.plain_miss()
        for row in rows[left.has_more].tolist() if spec.order is None else ():
            if (found := _reach(X[..., [row], :], spec, short.take(row))) is not None:
                longer[row], white[..., [row], :] = found.panel, found.white
                misses[row] = found.leftover.plain_miss()[0]
    if longer:
        places = np.arange(len(misses))
        places[list(longer)] = len(misses) + np.arange(len(longer))
        panel = Panel.joined([panel, *longer.values()]).take(places)
    for row in np.flatnonzero(misses * panel.fits.estimates.noise_floor).tolist():
        # A filtered record's miss counts only outside its stopband.
        data = X[..., [row], :] - panel.fits.mean[row]
        filtered = _leftover(data / np.sqrt(panel.fits.estimates.variance[row]))
        misses[row] = _leftover(white[..., [row], :]).plain_miss(filtered)[0]
    diagnostics = panel.diagnostics._replace(
        spectrum_miss=misses, is_cut_short=(misses > 0) & (spec.order is None)
    )
    return panel._replace(diagnostics=diagnostics), white


def _floors_for_gaps(X: Array) -> Array:
    floors = np.zeros(X.shape[-2])
    if np.isnan(X.sum()):
        for row in range(len(floors)):
            floors[row] = floor_for_gaps(X[..., row, :].reshape(-1, X.shape[-1]))
    return floors


def _leftovers(white: Array, is_wanted: Array) -> Iterator[tuple[Array, Leftover]]:
    """Yield the series that are long enough, grouped so that each is read as it would be alone."""
    if white.ndim == 3:
        if is_wanted[0] and white.size >= SHORTEST_RECORD and white.shape[2] > 8:
            yield np.zeros(1, int), Leftover(white.swapaxes(0, 1))
        return
    if white.shape[1] < SHORTEST_RECORD:
        return
    starts, lengths = np.zeros(len(white), int), np.full(len(white), white.shape[1])
    if np.isnan(white[:, [0, -1]]).any():
        starts, lengths = observed_spans(white)
    for length, rows in groups_of(lengths * is_wanted):
        if length == white.shape[1] and len(rows) == len(white):
            yield rows, Leftover(white[:, None])
        elif length >= SHORTEST_RECORD:
            columns = starts[rows, None] + np.arange(length)
            yield rows, Leftover(white[rows[:, None], columns][:, None])


def _leftover(white: Array) -> Leftover:
    """Read a single series that is long enough."""
    return next(_leftovers(white, np.ones(1, bool)))[1]


def _reach(x: Array, spec: Specification, short: _Judged) -> _Judged | None:
    """Return a model of one series that predicts better than ``short``, or mends its bands."""
    count, records = int(short.panel.diagnostics.n_observed[0]), x.reshape(-1, x.shape[-1])
    most = spec.longest_reach if spec.max_order is None else spec.max_order
    most = min(most, longest_pilot(count, int(observed_spans(records)[1].max())))
    if most <= max(spec.lowest_order, short.panel.fits.order[0]):
        return None
    top = spec.top_order(count)
    long, short = _long_models(x, spec, short, top, most)
    left = short.leftover

    short_total = long.total(short.deviance[0], short.panel.fits.n_parameters[0])
    order = order_by_criterion(long.totals, top, short_total)
    if np.isfinite(left.lowest_miss(0)):
        order = long.order_by_bands(short.panel.fits, short.deviance[0], left, order)

    trials = short.panel.trials

    @cache
    def autoregression() -> _Judged:
        fits, own = long.autoregression(order)
        return _Judged.of(fits, own if spec.cross_validate else concatenate([own, trials]), x, True)

    def autoregression_miss() -> float:
        return autoregression().leftover.plain_miss()[0]

    rivals = Rivals.of(long.totals, order, short_total, top, autoregression_miss)
    pilot = pilot_order(order, left.narrow_memory[0], long.last)
    may_have_zeros = spec.numerator is None and not spec.cross_validate
    if may_have_zeros and pilot and (fits := long.reduced(pilot, rivals.to_beat)) is not None:
        found = _Judged.of(fits, trials, x, True)
        total, own = long.total(found.deviance[0], fits.n_parameters[0]), found.leftover
        if rivals.lose_to(Misfit(total, own.plain_miss()[0], np.isfinite(own.lowest_miss(0)))):
            ranked = concatenate([long.trial("reduced", fits, total), trials])
            found.panel = found.panel._replace(trials=ranked)
            return found
    return autoregression() if order else None


def _long_models(
    x: Array, spec: Specification, short: _Judged, top: int, most: int
) -> tuple[LongModels, _Judged]:
    """Fit the autoregressions under the floor that they need, and judge ``short`` under it too."""
    fits, records = short.panel.fits, x.reshape(-1, x.shape[-1])
    mean = level_under_band(records, fits.mean[0]) if spec.center else 0.0
    floor = float(fits.estimates.noise_floor[0])
    needed = floor_over_stopband(records, floor, top, most)
    while True:
        if needed > floor:
            short, floor = short.under(x, np.array([needed])), needed
        last = min(short.leftover.lags_wanted(0) + top, most)
        long = LongModels(x, spec, mean, floor, fits.estimates.variance, last)
        if not long.fit.noise_floor[0]:
            return long, short
        needed = max(long.fit.noise_floor[0], 10 * floor)
