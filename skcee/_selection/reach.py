"""Reaching past the search's usual orders, where its innovations show that the data do."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._realization.polynomials import padded, step_up
from skcee._selection.criterion import penalty
from skcee._selection.fitting import fit_series, match
from skcee._selection.results import Fits, Panel, Trials
from skcee._selection.specification import Specification
from skcee._signals.covariances import estimate_lags, observed_spans, standardize, summarise
from skcee._signals.leftover import SAMPLES_A_LAG, SHORTEST_RECORD, Leftover
from skcee._stacks import concatenate, groups_of, one_row

CYCLES = 4  # Of a band that is off: the memory that resolves it.
_ORDER_RATIO = 2 ** (1 / 3)
# In the bands' chi-square, for each doubling of the order: that resolves three more bands.
DOUBLING_CHARGE = 8.0


def fit_panel(X: Array, spec: Specification) -> Panel:
    """Fit each series of (B, T), or of (R, B, T) for records, and run its model over it."""
    return fit_and_whiten(X, spec)[0]


def fit_and_whiten(X: Array, spec: Specification) -> tuple[Panel, Array]:
    """Return the same, and the standardised innovations."""
    panel, white = Panel.of(*fit_series(X, spec), X, spec.is_search)
    misses, longer = np.zeros(X.shape[-2]), {}
    is_plain = (panel.fits.estimates.noise_floor == 0) & ~panel.fits.estimates.is_constant
    for rows, left in _leftovers(white, is_plain):
        misses[rows] = left.plain_miss
        for i in np.flatnonzero(left.has_more).tolist() if spec.order is None else ():
            row, x = int(rows[i]), X[..., [rows[i]], :]
            if (found := _reach(x, spec, panel.take(rows[[i]]), left, i)) is not None:
                longer[row], own = Panel.of(*found, x, True)
                white[..., [row], :] = own
                misses[row] = next(_leftovers(own, is_plain[[row]]))[1].plain_miss[0]
    if longer:
        places = np.arange(len(misses))
        places[list(longer)] = len(misses) + np.arange(len(longer))
        panel = Panel.joined([panel, *longer.values()]).take(places)
    diagnostics = panel.diagnostics._replace(
        spectrum_miss=misses, is_cut_short=(misses > 0) & (spec.order is None)
    )
    return panel._replace(diagnostics=diagnostics), white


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


def _reach(
    x: Array, spec: Specification, short: Panel, left: Leftover, row: int
) -> tuple[Fits, Trials] | None:
    """Fit one series at a longer reach, if that predicts better or mends bands that are off."""
    series = standardize(x, spec.center)
    count, lowest = int(series.n_observed[0]), spec.lowest_order
    most = spec.longest_reach if spec.max_order is None else spec.max_order
    most, top = min(most, count // SAMPLES_A_LAG, series.longest // 2), spec.top_order(count)
    if most <= lowest:
        return None
    wanted = max(1.1 * left.lags_to_predict(row, most) + top, CYCLES / left.lowest_miss(row))
    last = int(min(wanted, most))
    summary = summarise(series, last)
    fit, estimates = estimate_lags(series, summary, spec.method)
    if fit.noise_floor[0] or last <= short.fits.order[0]:
        return None
    orders = np.arange(last + 1)

    # The first rows are predicted from fewer lags, which is the determinant's part.
    logs = np.log(fit.errors[0] * estimates.variance[0])
    start_up = series.n_pieces * (np.cumsum(logs) - (orders + 1) * logs)
    charges = penalty(orders, count) * summary.luck[0, 0]
    deviances = count * (logs + 1 + np.log(2 * np.pi)) + start_up
    rival = -2 * short.diagnostics.log_likelihood[0]
    rival_total = rival + penalty(short.fits.n_parameters[0], count)
    order = int(np.where(orders > top, deviances + charges, np.inf).argmin())
    is_better = order > top and deviances[order] + charges[order] < rival_total
    if np.isfinite(left.lowest_miss(row)):
        is_allowed = (deviances < rival) & (orders > max(order * is_better, lowest))
        mended = _by_bands(short.fits, fit.reflections[0], order * is_better, is_allowed, left, row)
        order, is_better = mended, mended > 0
    if not is_better:
        return None
    if spec.cross_validate:
        return fit_series(x, spec._replace(max_order=order))
    if spec.lowest_order:
        fits = fit_series(x, spec._replace(order=order))[0]
    else:
        fits = match(series.mean, estimates, np.eye(1, order + 1), np.array([order]))
    family = "autoregression" if spec.numerator is None else "given"
    score = -(deviances[order] + charges[order]) / (2 * count)
    sigma = fits.sigma[0, : lowest + 1]
    winner = Trials(*one_row(0, family, order, order, lowest, sigma, score, ""))
    return fits, concatenate([winner, short.trials])


def _by_bands(
    short: Fits, reflections: Array, start: int, is_allowed: Array, left: Leftover, row: int
) -> int:
    """Return the order, from ``start`` up, that best fits the bands; 0 is the short model.

    A slow rhythm needs a lag for each sample of its memory, and no criterion of prediction pays
    for those. On a logarithmic axis of frequency, an order costs only its logarithm.
    """

    def gain(p: Array) -> Array:
        return np.abs(fft.rfft(padded(p, left.size))) ** 2

    data = left.power[row] * gain(short.sigma[0]) / gain(short.a[0])
    grid = np.unique(np.rint(len(reflections) / _ORDER_RATIO ** np.arange(30)).astype(int))
    orders = np.r_[start, grid[is_allowed[grid]]]
    polynomial, totals = np.ones(1), []
    for order in orders.tolist():
        polynomial = step_up(reflections[len(polynomial) - 1 : order], polynomial)
        power = data * gain(polynomial) if order else left.power[row]
        scores = left.band_misses(power[None], [row])[1]
        size = max(order, int(short.order[0]), 8)
        totals.append((scores**2).sum() + DOUBLING_CHARGE * np.log2(size))
    return int(orders[np.argmin(totals)])
