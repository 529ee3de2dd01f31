"""Whether a peak is real, and how well its frequency is known.

A peak is real if its top holds more power than its flanks, on both sides. The periodogram's bins
are independent and exponential, so two stretches of a spectrum have a likelihood ratio of their
own. It does not count the model's other ripples, as that of the whole model would.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from skcee._common import Array
from skcee._realization.spectrum import Peaks, peak_columns
from skcee._signals.whiteness import Diagnostics
from skcee._uncertainty.density import ErrorBars

LEVEL = 0.05  # The p-value under which a peak counts as real.
_TOPS = np.array([0.25, 0.5, 1, 2])[:, None]  # In half widths, on each side of the summit.
_MARKS = np.array([1, 2, 3, 5, 9, 17, 33, 65])  # From the summit, in the top's half width.
_STRETCHES = np.linspace(0, 1, len(_MARKS))  # The power of the burstiness that moves each mark out.
_NEAR, _FAR = np.triu_indices(len(_MARKS), 1)  # A flank runs from any one of them to another.
# The independent tries that a search amounts to, at least and for each half width that it spans:
# over the whole spectrum, and beside a peak. These hold white noise to its p-values.
_FEWEST_TRIES, _TRIES_A_PLACE = 6.0, 4.0
_FEWEST_BESIDE, _TRIES_BESIDE = 1.0, 0.1
# A model that has fitted a burst makes its ripples taller, the more so with more channels to mix.
_SAY_OF_BURSTS = 0.3
# In bins. Closer lines may be one that the fit has split, or else have too narrow a dip to prove.
TANGLED, CROWDED = 2.0, 16.0


class Trace(NamedTuple):
    """A spectrum's ``values`` at increasing ``angles``, and the areas of the ``cells`` between."""

    angles: Array
    values: Array
    cells: Array

    @classmethod
    def of(cls, angles: Array, values: Array) -> "Trace":
        """Join the samples by straight lines."""
        return cls(angles, values, np.diff(angles) * (values[1:] + values[:-1]) / 2)

    def without(self, angles: Array, widths: Array) -> "Trace":
        """Divide out the resonances at some angles, as a filter with a notch for each would."""
        notches = (self.angles[:, None] - angles) ** 2 + (widths / 2) ** 2
        return self.of(self.angles, self.values * notches.prod(axis=1))

    def summit(self, angle: float, slack: float) -> int:
        """Return the place of the highest sample within some ``slack`` of an angle."""
        start, stop = self.angles.searchsorted([angle - slack, angle + slack])
        start = max(start - 1, 0)
        return start + int(self.values[start : stop + 1].argmax())

    def pvalue(self, summit: int, width: float, record: Diagnostics, n_channels: int) -> float:
        """Return the chance that noise makes such a peak anywhere, in any mix of the channels."""
        # A flank ends where the spectrum rises past the peak.
        angle, higher = self.angles[summit], np.flatnonzero(self.values > self.values[summit])
        first = higher[higher < summit].max(initial=0)
        last = higher[higher > summit].min(initial=len(self.angles) - 1)
        angles, areas = self.angles[first : last + 1], np.zeros(last + 1 - first)
        self.cells[first:last].cumsum(out=areas[1:])

        bin_width, burstiness = record.bin_width, record.burstiness
        reach = np.maximum(_TOPS * width, bin_width) / 2
        # Bursts tie bins together, so the longest flank must be that much longer to hold as many.
        marks = _MARKS * burstiness**_STRETCHES
        edges = (angle + np.array([-reach, reach]) * marks).clip(angles[0], angles[-1])
        # The angle and the power up to each edge, at [angle or power, side, top, mark].
        sums = np.array([edges, np.interp(edges, angles, areas)])
        tops, flanks = sums[:, 1, :, :1] - sums[:, 0, :, :1], sums[..., _FAR] - sums[..., _NEAR]
        tops[1] /= 1 + n_channels * (burstiness**_SAY_OF_BURSTS - 1)
        gains = _gain(*_in_bins(tops, record), *_in_bins(np.abs(flanks), record)).max(axis=2)
        spans = np.array([[angle - angles[0]], [angles[-1] - angle]])
        # The spectrum is even about 0 and π, so a peak within a bin of either has one side.
        from_end = min(bin_width, np.pi / 4)
        has_side = [angle > from_end, angle < np.pi - from_end]
        chances, spans = chdtrc(2 * n_channels - 1, gains[has_side]), spans[has_side]
        # Noise could raise one side anywhere. The other has only its own stretch in which to fall.
        anywhere = (_FEWEST_TRIES + _TRIES_A_PLACE * np.pi / reach[:, 0]) * chances.min(axis=0)
        beside = (_FEWEST_BESIDE + _TRIES_BESIDE * spans / reach[:, 0]) * chances
        return float(-np.expm1(-np.maximum(anywhere, beside.max(axis=0)).min()))


def _in_bins(stretches: Array, record: Diagnostics) -> Array:
    """Turn widths and powers into independent bins and their sum. Bursts tie bins together."""
    return stretches * record.n_paired(2 * np.pi / stretches[0].clip(1e-300)) / (2 * np.pi)


def _gain(n_top: Array, top: Array, n_flank: Array, flank: Array) -> Array:
    """Return the gain in −2 log L from giving the top a higher level, given bins and powers."""

    def deviance(n_bins: Array, power: Array) -> Array:
        return 2 * n_bins * (np.log(power.clip(1e-300)) - np.log(n_bins.clip(1e-300)))

    gain = deviance(n_top + n_flank, top + flank) - deviance(n_top, top) - deviance(n_flank, flank)
    return np.where(top * n_flank > flank * n_top, gain.clip(0), 0)


def tested_peaks(bars: ErrorBars, fs: float) -> dict[str, Array]:
    """Return the columns of a model's peaks, with their errors and p-values."""
    spectrum = bars.model._spectrum
    peaks = spectrum.peaks().resolved_by(bars.diagnostics.bin_width)
    table = peak_columns(peaks, fs)
    table["frequency_std"] = _angle_stds(bars, peaks) / (2 * np.pi) * fs
    table["pvalue"] = _pvalues(Trace.of(*spectrum.samples), peaks, bars.diagnostics)
    return table


def _pvalues(trace: Trace, peaks: Peaks, record: Diagnostics) -> Array:
    """Test each peak, and test a line again without the higher real lines that crowd it."""
    bin_width = record.bin_width

    def pvalue(trace: Trace, i: int) -> float:
        summit = trace.summit(peaks.angle[i], bin_width / 2)  # Joined lines lie within that.
        return trace.pvalue(summit, peaks.width[i], record, 1)

    pvalues = np.array([pvalue(trace, i) for i in range(len(peaks.angle))], float)
    lines = np.flatnonzero(peaks.width < bin_width)
    lines = lines[np.argsort(-peaks.power[lines] / peaks.width[lines])]  # The highest first.
    for rank, i in enumerate(lines.tolist()):
        real = lines[:rank][pvalues[lines[:rank]] < LEVEL]
        bins = np.abs(peaks.angle[real] - peaks.angle[i]) / bin_width
        if (near := real[bins < CROWDED]).size and bins.min() > TANGLED:
            alone = trace.without(peaks.angle[near], peaks.width[near])
            pvalues[i] = min(pvalues[i], pvalue(alone, i))
    return pvalues


def _angle_stds(bars: ErrorBars, peaks: Peaks) -> Array:
    """Return the error of each summit's angle: that of log Φ's slope there, over its curvature."""
    step, memory = peaks.width / 4, bars.parameters_at(peaks.angle)
    angles = peaks.angle + np.outer([-1, 0, 1], step)
    left, top, right = bars.model._spectrum.density(angles.ravel()).reshape(angles.shape)
    curvature = np.maximum(np.log(top / left) + np.log(top / right), 1e-100) / step**2
    counts = bars.n_effective(top, memory)
    error = np.sqrt(2 * (memory + 2) ** 3 / (3 * counts)) / curvature
    if bars.is_reduced:
        # It draws a round top with several poles, and any may be the highest. So the summit may lie
        # wherever log Φ is within its own error of the top.
        error = np.hypot(error, step * bars.log_variance(peaks.angle, top, memory) ** 0.25)
    # A summit stays within its own peak, and no line is placed much better than to a bin.
    return np.hypot(np.minimum(error, peaks.width / 2), bars.diagnostics.line_error(counts))
