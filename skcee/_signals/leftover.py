"""What a model has left in its innovations: bands of frequency, and lags far back."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._signals.burg import error_variances

SAMPLES_A_LAG = 10  # No reach is longer than this share of the data.
CHARGE = 2.5  # For a lag, in −2 log L, as in the search.
SHORTEST_RECORD = 200  # Two bands, and a reach of 20.
MOST_SAMPLES = 1 << 18  # What takes more than these to see is too faint to matter.
DECIBELS = 10 / np.log(10)
_FEWEST_BINS, _BAND_RATIO = 40, 2 ** (1 / 3)
_LEAST_ERROR = 0.03  # In a band's log power. A longer record does not make less worth chasing.
_DOUBTFUL, _PLAIN = 3.5, 5.0  # Standard errors.
_PLAIN_DECIBELS = 2.0
# Lags that hold only noise add 1 each. This charge and lead pass one white record in a hundred.
_GATE_CHARGE, _GATE_LEAD = 1.6, 15.0
_ENVELOPE_BLOCKS = 32


class Leftover:
    """The periodogram of the innovations of B series, each R records of T samples: (B, R, T).

    Gaps hold NaN. Bands are third octaves, merged at the low end until each has enough bins.
    """

    def __init__(self, white: Array) -> None:
        white = white[:, : max(1, MOST_SAMPLES // white.shape[2]), :MOST_SAMPLES]
        _, n_records, length = white.shape
        self.n_samples = n_records * length
        self.last_lag = min(self.n_samples // SAMPLES_A_LAG, length // 2)
        self.size = fft.next_fast_len(length + self.last_lag, real=True)
        self.values = white.astype(np.float32)
        self.values[np.isnan(self.values)] = 0
        spectra = fft.rfft(self.values, self.size)
        self.spectra = spectra
        self.power = (spectra.real**2 + spectra.imag**2).sum(axis=1) + np.float32(1e-30)
        self.edges, self.n_bins = _bands(self.size, length, n_records)

    @cached_property
    def unevenness(self) -> Array:
        """The factor by which bursts and gaps widen every sampling error's variance."""
        flat = self.values.reshape(len(self.values), -1)
        size = flat.shape[1] // _ENVELOPE_BLOCKS
        blocks = flat[:, : size * _ENVELOPE_BLOCKS].reshape(len(flat), -1, size)
        power = np.einsum("bkt,bkt->bk", blocks, blocks).astype(float) + 1e-30
        return np.maximum((power**2).mean(axis=1) / power.mean(axis=1) ** 2 - 2 / size, 1)

    @cached_property
    def correlations(self) -> Array:
        """At lags 0 … ``last_lag``."""
        sums = fft.irfft(self.power, self.size)[:, : self.last_lag + 1].astype(float)
        return sums / sums[:, :1]

    @cached_property
    def _own_misses(self) -> tuple[Array, Array]:
        return self.band_misses(self.power)

    def band_misses(self, power: Array, rows: Any = slice(None)) -> tuple[Array, Array]:
        """Return the log of each band's level over that of all, and that in standard errors."""
        sums = np.add.reduceat(power, self.edges[:-1], axis=1).astype(float)
        widths = np.diff(self.edges)
        logs = np.log(sums / widths / (sums.sum(axis=1, keepdims=True) / widths.sum()))
        return logs, logs / np.sqrt(self.unevenness[rows, None] / self.n_bins + _LEAST_ERROR**2)

    def _gains(self, charge: float) -> Array:
        """Return roughly what the lags up to each would gain in −2 log L, less their charge."""
        gains = self.n_samples / self.unevenness[:, None] * self.correlations[:, 1:] ** 2
        return np.cumsum(gains - charge, axis=1)

    @property
    def has_more(self) -> Array:
        """Whether a longer model is worth a look."""
        is_off = (np.abs(self._own_misses[1]) > _DOUBTFUL).any(axis=1)
        return is_off | (self._gains(_GATE_CHARGE).max(axis=1) > _GATE_LEAD)

    def lags_to_predict(self, row: int, most: int) -> int:
        """Return the order of the autoregression that would best whiten what is left."""
        last = min(int(self._gains(_GATE_CHARGE)[row].argmax()) + 1, most)
        logs = np.log(error_variances(self.correlations[row, : last + 1]))
        return int((self.n_samples * logs + (CHARGE - 0.5) * np.arange(last + 1)).argmin())

    def lowest_miss(self, row: int) -> float:
        """Return the middle frequency of the lowest band that is off, or infinity."""
        middles = (self.edges[1:] + self.edges[:-1]) / (2 * self.size)
        return float(middles[np.abs(self._own_misses[1][row]) > _DOUBTFUL].min(initial=np.inf))

    @property
    def plain_miss(self) -> Array:
        """The miss in dB, of the worst band or as the RMS of finer ripples; 0 unless plain."""
        logs, scores = self._own_misses
        bands = np.where(np.abs(scores) > _PLAIN, np.abs(logs), 0).max(axis=1)
        spare = (self._gains(CHARGE).max(axis=1) - 2 * _GATE_LEAD).clip(0)
        return plain_decibels(
            np.maximum(bands, np.sqrt(2 * spare * self.unevenness / self.n_samples))
        )


def plain_decibels(logs: Array) -> Array:
    """Turn natural logarithms of misses into dB, and those too small to speak of into 0."""
    return np.where(DECIBELS * logs > _PLAIN_DECIBELS, DECIBELS * logs, 0.0)


@lru_cache(maxsize=64)
def _bands(size: int, length: int, n_records: int) -> tuple[Array, Array]:
    """Return the bands' edges, in bins of the padded transform, and their independent bins."""
    narrowest = max(_FEWEST_BINS / n_records, 2) * size / length
    edges = [size // 2 + 1.0]
    while (lower := min(edges[-1] / _BAND_RATIO, edges[-1] - narrowest)) > narrowest:
        edges.append(lower)
    cuts = np.rint([1, *edges[::-1]]).astype(int)
    return cuts, np.diff(cuts) * n_records * length / size
