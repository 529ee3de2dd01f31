"""What a model has left in its innovations: bands of frequency, and lags far back."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._signals.burg import error_variances

_SAMPLES_A_LAG = 10  # No correlation is looked for further back than this share of the data.
PILOT_FACTOR = 2  # Times the lags that pay: a model's zeros show only in those past them.
CHARGE = 2.5  # For a lag, in −2 log L, as in the search.
SHORTEST_RECORD = 200  # Two bands, and a reach of 20.
MOST_SAMPLES = 1 << 18  # What takes more than these to see is too faint to matter.
_CYCLES = 4  # Of a band that is off: the memory that resolves it.
DECIBELS = 10 / np.log(10)
FEWEST_BINS, _BAND_RATIO = 40, 2 ** (1 / 3)
_LEAST_ERROR = 0.03  # In a band's log power. A longer record does not make less worth chasing.
_DOUBTFUL, _PLAIN = 3.5, 5.0  # Standard errors.
_PLAIN_DECIBELS = 2.0
_QUIET_DECIBELS = 15.0  # Under the highest band.
# Lags that hold only noise add 1 each. This charge and lead pass one white record in a hundred.
_GATE_CHARGE, _GATE_LEAD = 1.6, 15.0
_ENVELOPE_BLOCKS = 32
_NARROW_LEAD = 11.0  # In −2 log L, past the most that as many bands of noise would gain.


class NarrowBands(NamedTuple):
    """A spectrum's sums over bands of one ``width``, which each hold ``n_bins`` independent bins.

    No such band of noise should gain ``limit`` in −2 log L, and ``lags`` would resolve one.
    """

    sums: Array
    width: int
    n_bins: float
    limit: float
    lags: int


class Leftover:
    """The periodogram of the innovations of B series, each R records of T samples: (B, R, T).

    Gaps hold NaN. Bands are third octaves, merged at the low end until each has enough bins.
    """

    def __init__(self, white: Array) -> None:
        white = white[:, : max(1, MOST_SAMPLES // white.shape[2]), :MOST_SAMPLES]
        _, n_records, length = white.shape
        self.n_records, self.n_samples = n_records, n_records * length
        self.last_lag = min(self.n_samples // _SAMPLES_A_LAG, length // 2)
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
        return np.maximum(
            power.shape[1] * (power**2).sum(axis=1) / power.sum(axis=1) ** 2 - 2 / size, 1
        )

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
        widths = self.edges[1:] - self.edges[:-1]
        logs = np.log(sums / widths / (sums.sum(axis=1, keepdims=True) / widths.sum()))
        return logs, logs / np.sqrt(self.unevenness[rows, None] / self.n_bins + _LEAST_ERROR**2)

    def _gains(self, charge: float) -> Array:
        """Return roughly what the lags up to each would gain in −2 log L, less their charge."""
        gains = self.n_samples / self.unevenness[:, None] * self.correlations[:, 1:] ** 2
        return (gains - charge).cumsum(axis=1)

    def narrow_bands(self, spectra: Array) -> Iterator[NarrowBands]:
        """Sum spectra over overlapping bands of 2, 4, 8 … bins; for trials, of 1 too."""
        sums, width = spectra[..., 1:-1], 1
        while (count := sums.shape[-1]) > 2:
            if width > 1 or self.n_records > 1:
                n_bins = self.n_records + (width - 1) * self.n_samples / self.size
                limit = 2 * math.log(count) + _NARROW_LEAD
                lags = min(self.size // (2 * width), self.last_lag)
                yield NarrowBands(sums, width, n_bins, limit, lags)
            step = min(width, 2)
            sums, width = sums[..., :-step:step] + sums[..., step::step], 2 * width

    @cached_property
    def narrow_memory(self) -> Array:
        """The lags that resolve the plainest line or notch, or 0 if there is none."""
        sums, *sizes = zip(*self.narrow_bands(self.power))
        widths, n_bins, limits, lags = map(np.array, sizes)
        firsts, joined = np.cumsum([0, *(own.shape[1] for own in sums[:-1])]), np.hstack(sums)
        extremes = np.array([f.reduceat(joined, firsts, axis=1) for f in (np.minimum, np.maximum)])
        ratios = extremes / widths / self.power[:, 1:-1].mean(axis=1)[:, None]
        gains = 2 * n_bins * (ratios - 1 - np.log(ratios)).max(axis=0) / self.unevenness[:, None]
        return np.where((gains > limits).any(axis=1), lags[(gains - limits).argmax(axis=1)], 0)

    @property
    def has_more(self) -> Array:
        """Whether a longer model is worth a look."""
        is_off = (np.abs(self._own_misses[1]) > _DOUBTFUL).any(axis=1) | (self.narrow_memory > 0)
        return is_off | (self._gains(_GATE_CHARGE).max(axis=1) > _GATE_LEAD)

    def lags_wanted(self, row: int) -> int:
        """Return the order of a pilot that would see what is left, and resolve any band of it."""
        slowest = min(_CYCLES / self.lowest_miss(row), self.last_lag)
        return int(max(PILOT_FACTOR * self._lags_to_predict(row), slowest, self.narrow_memory[row]))

    def _lags_to_predict(self, row: int) -> int:
        """Return the order of the autoregression that would best whiten what is left."""
        last = int(self._gains(_GATE_CHARGE)[row].argmax()) + 1
        logs = np.log(error_variances(self.correlations[row, : last + 1]))
        return int((self.n_samples * logs + (CHARGE - 0.5) * np.arange(last + 1)).argmin())

    def lowest_miss(self, row: int) -> float:
        """Return the middle frequency of the lowest band that is off, or infinity."""
        middles = (self.edges[1:] + self.edges[:-1]) / (2 * self.size)
        return float(middles[np.abs(self._own_misses[1][row]) > _DOUBTFUL].min(initial=np.inf))

    def plain_miss(self, filtered: "Leftover | None" = None) -> Array:
        """Return the miss in dB, of the worst band or as the RMS of finer ripples; 0 unless plain.

        Given the data of a ``filtered`` record, a stopband that is drawn too shallow is no miss.
        """
        logs, scores = self._own_misses
        is_plain = np.abs(scores) > _PLAIN
        if filtered is not None:
            levels = DECIBELS * filtered._own_misses[0]
            is_plain &= (logs > 0) | (levels > levels.max(axis=1, keepdims=True) - _QUIET_DECIBELS)
        bands = np.where(is_plain, np.abs(logs), 0).max(axis=1)
        spare = (self._gains(CHARGE).max(axis=1) - 2 * _GATE_LEAD).clip(0)
        return plain_decibels(
            np.maximum(bands, np.sqrt(2 * spare * self.unevenness / self.n_samples))
        )


def longest_pilot(n_rows: int, longest_record: int) -> int:
    """Return the most lags that the data support."""
    return min(PILOT_FACTOR * n_rows // _SAMPLES_A_LAG, longest_record // 2)


def plain_decibels(logs: Array) -> Array:
    """Turn natural logarithms of misses into dB, and those too small to speak of into 0."""
    return np.where(DECIBELS * logs > _PLAIN_DECIBELS, DECIBELS * logs, 0.0)


@lru_cache(maxsize=64)
def _bands(size: int, length: int, n_records: int) -> tuple[Array, Array]:
    """Return the bands' edges, in bins of the padded transform, and their independent bins."""
    narrowest = max(FEWEST_BINS / n_records, 2) * size / length
    edges = [size // 2 + 1.0]
    while (lower := min(edges[-1] / _BAND_RATIO, edges[-1] - narrowest)) > narrowest:
        edges.append(lower)
    cuts = np.rint([1, *edges[::-1]]).astype(int)
    return cuts, np.diff(cuts) * n_records * length / size
