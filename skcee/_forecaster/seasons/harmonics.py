"""Long and fractional seasons, as sums of sines and cosines."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from skcee._common import Array
from skcee._forecaster.request import SPARE_SAMPLES, Periods
from skcee._forecaster.seasons.lines import Lines, centred_changes
from skcee._realization.polynomials import padded
from skcee._signals.covariances import observed_span

_MOST_KNOTS = 30  # Over more cycles than this, little of a trend leaks into a season.
_MOST_STEPS = 60
FEW_CYCLES = 4  # With fewer, the spectrum cannot judge a season's slowest wave.


class Waves:
    """Sums of e^(iωt) over the rows of a record, in blocks: t = t₀ + τ spares most exponentials."""

    def __init__(self, frequencies: Array, first: int, length: int) -> None:
        size, turns = int(np.sqrt(length)) + 1, 2j * np.pi * frequencies
        self.length, self.within = length, _powers(1, np.exp(turns), size)
        self.starts = _powers(np.exp(first * turns), np.exp(size * turns), -(-length // size))

    def curve(self, weights: Array) -> Array:
        """Return Σ Re(weight e^(iωt)): a weight is its cosine's less i times its sine's."""
        blocks = (self.starts * weights).view(float) @ self.within.conj().view(float).T
        return blocks.ravel()[: self.length]

    def sums(self, x: Array) -> Array:
        """Return Σ x[t] e^(−iωt), which is the transpose of :meth:`curve`."""
        blocks = padded(x, len(self.starts) * len(self.within)).reshape(len(self.starts), -1)
        return ((blocks @ self.within.view(float)).view(complex) * self.starts).sum(axis=0).conj()


def _powers(first: Array | float, ratio: Array, count: int) -> Array:
    """Return a geometric sequence in each column."""
    terms = ratio[None].repeat(count, axis=0)
    terms[0] = first
    return terms.cumprod(axis=0)


class Harmonics(NamedTuple):
    """Each member's long seasons, padded with zeros. Time 0 is the first row of training."""

    frequencies: Array
    cosines: Array
    sines: Array

    def at(self, times: Array) -> Array:
        """Return their sum at consecutive ``times``, which are shared or have a row a member."""
        values, last = np.zeros((len(self.sines), times.shape[1])), None
        for row in np.flatnonzero(self.frequencies.any(axis=1)).tolist():
            own = [field[row, self.frequencies[row] > 0] for field in self]
            first = int(times[row % len(times), 0])
            if (key := (first, np.concatenate(own).tobytes())) != last:  # A scale shares them.
                last, curve = key, Waves(own[0], first, times.shape[1]).curve(own[1] - 1j * own[2])
            values[row] = curve
        return values


def fit_season(
    y: Array, tested: Array, regressors: Array, first: int, periods: Periods, lag: int
) -> Harmonics:
    """Fit those harmonics of one series' seasons that pay, apart from the differenced one's.

    ``tested`` is y less a first estimate of the regressors' share, and ``first`` its first time.
    """
    length = observed_span(y).stop
    lines, shorter = Lines(centred_changes(tested[:length], lag)), (lag,) * bool(lag)
    frequencies = np.zeros(0)
    for period in periods:
        if period != lag and length >= period + SPARE_SAMPLES:
            added = lines.support(period, shorter, frequencies).frequencies
            if not added.size and length < FEW_CYCLES * period:
                added = np.setdiff1d([1 / period], frequencies)
            frequencies = np.concatenate([frequencies, added])
    if not frequencies.size:
        return Harmonics(*np.zeros((3, 1, 0)))
    # The differenced season is in the regression too, so that it does not leak in.
    waves = Waves(np.r_[frequencies, np.arange(1, lag // 2 + 1) / max(lag, 1)], first, length)
    weights = _regress(y[:length], regressors[:, :length], waves, frequencies.min())
    weights = weights[: len(frequencies)]
    return Harmonics(*np.array([frequencies, weights.real, -weights.imag])[:, None])


def _regress(y: Array, regressors: Array, waves: Waves, slowest: float) -> Array:
    """Return the waves' weights, by least squares with AR(1) errors.

    The regression also holds the ``regressors``, and a trend that bends once in each of the
    longest cycles. Those are projected out, and the waves, which are then nearly orthogonal, are
    solved by conjugate gradients.
    """
    times = np.flatnonzero(~np.isnan(y))
    steps, y = np.diff(times, prepend=-len(y)), y[times] - y[times].mean()
    n_pieces = int(np.clip(times[-1] * slowest, 1, _MOST_KNOTS))
    trend = np.maximum(
        1 - np.abs(times * n_pieces / times[-1] - np.arange(n_pieces + 1)[:, None]), 0
    )
    inputs = regressors[:, times] - regressors[:, times].mean(axis=1, keepdims=True)
    others = np.vstack([trend, inputs / np.abs(inputs).max(axis=1, keepdims=True, initial=1e-300)])
    turn, weights = waves.within[1], np.zeros(waves.within.shape[1], complex)

    def solve(correlation: float, tolerance: float) -> Array:
        """Improve the weights in place, and return the residuals."""
        carried = correlation**steps
        scale = 1 / np.sqrt(1 - carried**2)

        beside = (carried * scale)[1:]

        def whiten(x: Array) -> Array:
            white = x * scale
            white[..., 1:] -= beside * x[..., :-1]
            return white

        white = whiten(others)
        powers, axes, _ = lapack.dsyev(white @ white.T)
        inverse = axes / np.where(powers > 1e-11 * powers[-1], powers, np.inf) @ axes.T

        def pull(x: Array) -> Array:
            """Return the slope in the weights of what is left of x."""
            left = whiten(x)
            left -= (inverse @ (white @ left)) @ white
            spread = np.zeros(waves.length)
            spread[times] = left * scale
            spread[times[:-1]] -= beside * left[1:]
            return waves.sums(spread).view(float)

        size, gains = 2 * len(turn), np.abs(turn - correlation).repeat(2) ** 2
        normal = LinearOperator(
            (size, size), lambda w: pull(waves.curve(w.view(complex))[times]), dtype=float
        )
        diagonal = LinearOperator((size, size), lambda w: w / gains, dtype=float)
        found = cg(
            normal, pull(y), weights.view(float), rtol=tolerance, maxiter=_MOST_STEPS, M=diagonal
        )
        weights[:] = found[0].view(complex)
        left = y - waves.curve(weights)[times]
        return left - (inverse @ (white @ whiten(left))) @ others

    left = solve(0.0, 1e-2)
    solve(float(np.clip(left[1:] @ left[:-1] / (left @ left + 1e-300), 0, 0.999)), 1e-6)
    return weights
