"""Long and fractional seasons, as sums of sines and cosines."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, signal

from skcee._common import Array
from skcee._forecaster.request import Periods
from skcee._forecaster.statistics import differenced, mean, zero_filled

_MOST_HARMONICS = 200  # Of one season: all those of a week of half hours.
_NEIGHBOURS = np.arange(-20, 21)  # Bins whose median is the noise under a line.
_CHARGE = 2.0  # Akaike's, for a sine and a cosine, in units of the noise.
_MOST_EVIDENCE = 30.0  # So that one strong line cannot pay for dozens of empty ones below it.
_MOST_KNOTS = 100
_ROWS_AT_ONCE = 4096
_NONE = np.zeros(0)


def noise_level(changes: Array, frequencies: Array) -> Array:
    """Return the periodogram's mean around each frequency, lines apart."""
    power = np.abs(fft.fft(changes)) ** 2
    width = min(len(_NEIGHBOURS), len(power) // 2) // 2
    centres = np.clip(np.rint(frequencies * len(power)).astype(int), width // 2 + 1, None)
    # Near frequency 0 the spectrum can be steep, so the window shrinks to stay centred.
    offsets = np.rint(_NEIGHBOURS * np.minimum(width, centres[:, None] - 1) / _NEIGHBOURS[-1])
    around = power[(centres[:, None] + offsets.astype(int)) % len(power)]
    return np.median(around, axis=1) / np.log(2) + 1e-20 * power.max() + 1e-300


def centred_changes(x: Array, lag: int = 0) -> Array:
    """Return the differences of one series, less their mean at each phase of ``lag``."""
    changes, lag = differenced(x, 1), max(lag, 1)
    phases = np.r_[changes, np.full(-len(x) % lag, np.nan)].reshape(-1, lag)
    return zero_filled(phases - mean(phases.T)).ravel()[: len(x)]


def supported_harmonics(
    changes: Array, period: float, shorter: Periods, taken: Array = _NONE
) -> tuple[Array, float]:
    """Return the frequencies of a season's harmonics, up to the last that pays, and their gain.

    Those that a ``shorter`` season has too, or that are already ``taken``, are left out.
    """
    count = min(int(period / 2), _MOST_HARMONICS)
    frequencies = np.arange(1, count + 1) / period
    power = np.abs(signal.czt(changes, count + 1, np.exp(-2j * np.pi / period))[1:]) ** 2
    is_own = (np.abs(frequencies[:, None] - taken) * len(changes) > 0.5).all(axis=1)
    for other in shorter:
        nearest = np.maximum(np.rint(frequencies * other), 1) / other
        is_own &= np.abs(frequencies - nearest) * len(changes) > 0.5
    evidence = np.minimum(power / noise_level(changes, frequencies), _MOST_EVIDENCE)
    gains = np.r_[0, np.cumsum(evidence[is_own] - _CHARGE)]
    return frequencies[is_own][: gains.argmax()], float(gains.max())


def waves(frequencies: Array, times: Array) -> Array:
    """Return the cosines and then the sines, a row each."""
    angles = 2 * np.pi * np.outer(frequencies, times)
    return np.vstack([np.cos(angles), np.sin(angles)])


def curve(frequencies: Array, cosines: Array, sines: Array, times: Array) -> Array:
    """Return the season's value at these times."""
    weights = np.r_[cosines, sines]
    blocks = np.array_split(times, -(-len(times) // _ROWS_AT_ONCE))
    return np.concatenate([weights @ waves(frequencies, block) for block in blocks])


def fit_harmonics(x: Array, regressors: Array, frequencies: Array, lag: int) -> tuple[Array, Array]:
    """Return the weights of the cosines and the sines, by least squares with AR(1) errors.

    The regression also holds the ``regressors``, the harmonics of a season of ``lag`` samples,
    and a trend that bends once in each of the longest cycles, so that none of them leaks in.
    """
    times = np.flatnonzero(~np.isnan(x))
    y, steps = x[times] - x[times].mean(), np.diff(times, prepend=times[0] - len(x))
    others = regressors[:, times] - regressors[:, times].mean(axis=1, keepdims=True)
    others /= np.abs(others).max(axis=1, keepdims=True, initial=1e-300)
    n_pieces = int(np.clip((times[-1] - times[0]) * frequencies.min(), 1, _MOST_KNOTS))
    place = (times - times[0]) * n_pieces / (times[-1] - times[0])

    def blocks() -> Iterator[tuple[slice, Array]]:
        """Yield the design with the data as its last row, each block from one sample back."""
        for start in range(0, len(times), _ROWS_AT_ONCE):
            rows = np.maximum(np.arange(start - 1, min(start + _ROWS_AT_ONCE, len(times))), 0)
            trend = np.maximum(1 - np.abs(place[rows] - np.arange(n_pieces + 1)[:, None]), 0)
            short = waves(np.arange(1, lag // 2 + 1) / max(lag, 1), times[rows])
            parts = waves(frequencies, times[rows]), short, trend, others[:, rows], y[rows]
            yield slice(start, start + _ROWS_AT_ONCE), np.vstack(parts)

    def solve(correlation: float) -> tuple[Array, float]:
        """Return the weights, and the correlation of neighbouring residuals."""
        carried, gram, lagged = correlation**steps, np.zeros(1), np.zeros(1)
        for rows, design in blocks():
            white = (design[:, 1:] - carried[rows] * design[:, :-1]) / np.sqrt(
                1 - carried[rows] ** 2
            )
            gram = gram + white @ white.T
            if not correlation:
                lagged = lagged + design[:, 1:] @ design[:, :-1].T
        weights = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1], rcond=1e-11)[0]
        error = np.r_[-weights, 1]
        left = max(error @ gram @ error, 1e-12 * gram[-1, -1], 1e-300)
        return weights, 0.0 if correlation else float(error @ lagged @ error / left)

    weights, correlation = solve(0.0)
    if correlation > 0:
        weights = solve(min(correlation, 0.999))[0]
    return weights[: len(frequencies)], weights[len(frequencies) : 2 * len(frequencies)]
