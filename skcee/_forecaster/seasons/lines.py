"""The lines in one series' spectrum, and which of a season's harmonics they bear out."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._forecaster.arrays.statistics import differenced, mean, zero_filled
from skcee._forecaster.request import Periods

_MOST_HARMONICS = 2048  # Of one season: all those of a day of half minutes.
_REACH = 20  # The median of so many bins on either side is the noise under a line.
# Row k spreads as many offsets over a reach of k.
_WINDOWS = np.rint(np.outer(range(_REACH + 1), range(-_REACH, _REACH + 1)) / _REACH).astype(int)
_CHARGE = 2.0  # Akaike's, for a sine and a cosine, in units of the noise.
_MOST_EVIDENCE = 30.0  # So that one strong line cannot pay for dozens of empty ones below it.
_POINTS_A_BIN = 8  # A line between two of them loses about 1% of its power at most.
_NONE = np.zeros(0)


def centred_changes(x: Array, lag: int = 0) -> Array:
    """Return the differences of one series, less their mean at each phase of ``lag``."""
    changes, lag = differenced(x, 1), max(lag, 1)
    phases = np.concatenate([changes, np.full(-len(x) % lag, np.nan)]).reshape(-1, lag)
    return zero_filled(phases - mean(phases.T)).ravel()[: len(x)]


class Support(NamedTuple):
    """A season's harmonics up to the last that pays, and their gain in units of the noise."""

    frequencies: Array
    gain: float


class Lines:
    """The periodogram of some changes, finely spaced, and the noise under it."""

    def __init__(self, changes: Array) -> None:
        self.changes, self.length = changes, len(changes)
        self._size = _POINTS_A_BIN * self.length
        self._power = np.abs(fft.fft(changes)) ** 2
        self._noise = np.zeros(self.length // 2 + 2)  # Of each bin, once it is asked for.

    @cached_property
    def _fine(self) -> Array:
        return fft.rfft(self.changes, self._size)

    @cached_property
    def tapered(self) -> "Lines":
        """The same, where nothing leaks from a strong line to pass for noise or for harmonics."""
        return Lines(self.changes * np.hanning(self.length))

    def noise(self, frequencies: Array) -> Array:
        """Return the periodogram's mean around each frequency, lines apart."""
        power, width = self._power, min(2 * _REACH + 1, self.length // 2) // 2
        bins = np.maximum(np.rint(frequencies * self.length).astype(int), width // 2 + 1)
        is_asked = np.zeros(len(self._noise), bool)
        is_asked[bins] = True
        if (new := (is_asked & (self._noise == 0)).nonzero()[0]).size:
            # Near frequency 0 the spectrum can be steep, so the window shrinks to stay centred.
            around = power.take(new[:, None] + _WINDOWS[np.minimum(width, new - 1)], mode="wrap")
            around.sort()
            self._noise[new] = around[:, _REACH] / np.log(2) + 1e-20 * power.max() + 1e-300
        return self._noise[bins]

    def support(self, period: float, shorter: Periods = (), taken: Array = _NONE) -> Support:
        """Leave out the harmonics that a ``shorter`` season has too, or that are ``taken``."""
        ranks = np.arange(1, min(int(period / 2), _MOST_HARMONICS) + 1)
        is_own = np.ones(len(ranks), bool)
        if taken.size:
            near = np.rint(taken * period)[self._is_harmonic(taken, period)].astype(int)
            is_own[near[(near > 0) & (near <= len(ranks))] - 1] = False
        for other in shorter:
            is_own &= ~self._is_harmonic(ranks / period, other)
        frequencies = ranks[is_own] / period
        gains = self._gains(frequencies).cumsum()
        gain = float(gains.max(initial=0))
        return Support(frequencies[: gains.argmax() + 1 if gain else 0], gain)

    def gains_of_multiples(self, lag: int, multiples: list[int]) -> Array:
        """Return the gain in :meth:`support` of each of some multiples of a short season."""
        periods, ranks = np.array(multiples)[:, None], np.arange(1, max(multiples) // 2 + 1)
        frequencies, gains = ranks / periods, np.zeros((len(periods), len(ranks)))
        is_own = (2 * ranks <= periods) & ~self._is_harmonic(frequencies, lag)
        gains[is_own] = self._gains(frequencies[is_own])
        return gains.cumsum(axis=1).max(axis=1, initial=0)

    def heights(self, frequencies: Array) -> Array:
        """Return the power at each frequency, in units of the noise."""
        power = np.abs(self._fine[(frequencies * (self._size - 1e-6) + 0.5).astype(int)]) ** 2
        return power / self.noise(frequencies)

    def _gains(self, frequencies: Array) -> Array:
        return np.minimum(self.heights(frequencies), _MOST_EVIDENCE) - _CHARGE

    def _is_harmonic(self, frequencies: Array, period: float) -> Array:
        """Tell which frequencies this record cannot tell from a harmonic of a season."""
        nearest = np.maximum(np.rint(frequencies * period), 1) / period
        return np.abs(frequencies - nearest) * self.length <= 0.5
