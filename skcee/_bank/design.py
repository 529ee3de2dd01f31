"""Where a filter bank's poles go: evenly across the band, and deep where it holds lines.

A pole at the distance d from the circle delays its own frequency by about 2/d samples. The delay
that the bank reaches there acts like the order of an autoregression.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from skcee._bank.factored import Roots
from skcee._common import EPS, Array

# The pairs that a line gets, and their distance from the circle times N. The delay is then about N:
# more splits lone tones, and less merges close ones. A third pair at a weak line would fit noise.
_WEAK_LINE, _STRONG_LINE = (2, 3.7), (3, 7.0)
_STRONG = 40.0  # The periodogram over its floor.
_MOST_LINES = 6  # Keeps the order under about 70, and a step to a few milliseconds.
# One pair lets a line outside the band be modelled without bending the spectrum inside.
_MOST_OUTER_LINES = 3
_LINE_REACH = 4.0  # In bins of 1/N: peaks closer than this share their poles.
_CENTROID_REACH = 2.5  # The main lobe of Hann's window, and half a bin for a second tone.
_BINS_A_TOOTH, _MOST_TEETH = 8, 12  # Of the comb. Its delay is then about N/8 at most.
_COMB_DEPTH = 12.0  # The least, times N: a deeper tooth would resolve the noise into peaks.
_SAMPLES_A_DELAY, _MOST_DELAYS = 128, 6  # Poles at the origin follow the colour outside the band.
_NARROW_BAND = 12  # In bins. The user has pointed at something, so its highest peak counts.
_FALSE_ALARM = 0.05  # The chance that noise alone is taken for a line.
# Sums of products hold this range, from the periodogram's top to its floor, and no more.
_WIDEST_RANGE = 1e13
_ROUNDING_SHARE = 1e-3  # Of the noise, that rounding may reach in the state's covariance.


class BankDesign(NamedTuple):
    """The poles, and the least white noise that keeps the sums positive definite."""

    poles: Roots
    noise_floor: float


class _Line(NamedTuple):
    angle: float
    is_strong: bool


def design_bank(
    y: Array, low: float, high: float, order: int | None, radius: float | None
) -> BankDesign:
    """Place the poles for a band in radians. A given radius makes a plain comb."""
    length, pilot = len(y), _Periodogram(y)
    floor, most = pilot.power.max() / _WIDEST_RANGE, order or length // 3
    if radius is not None:
        covering = np.clip((high - low) / (1 - radius), 4, 4 * _MOST_TEETH).round()
        teeth = most // 2 if order else min(int(covering), most // 2)
        pairs = [(angle, 1 - radius) for angle in _comb(low, high, teeth)]
        return BankDesign(_with_conjugates(pairs, (order or 0) % 2), floor)

    # Rounding grows with the square of the memory, and strong lines need less of it.
    spread = pilot.power.max() / max(pilot.floor.min(), floor)
    least = np.sqrt(EPS * spread / (_ROUNDING_SHARE * length))
    inner, outer = pilot.lines(low, high)
    depths = []
    for angle, is_strong in inner:
        count, depth = _STRONG_LINE if is_strong else _WEAK_LINE
        if np.sin(angle) * length < 2 * np.pi:  # Within a bin of 0 or π, the conjugates count too.
            count, depth = 2, 2 * _WEAK_LINE[1]
        depths += [(angle, depth / length)] * count
    depths += [(angle, _STRONG_LINE[1] / length) for angle, _ in outer]
    n_bins = (high - low) * length / (2 * np.pi)
    teeth = int(np.clip(round(n_bins / _BINS_A_TOOTH), 1, _MOST_TEETH))
    depths = depths[: most // 2 - min(teeth, most // 8)]
    spare = most - 2 * len(depths)
    teeth = spare // 2 if order else min(teeth, spare // 2)
    delays = min(spare - 2 * teeth, most if order else length // _SAMPLES_A_DELAY, _MOST_DELAYS)
    width = max((high - low) / max(teeth, 1), _COMB_DEPTH / length)
    depths += [(angle, width) for angle in _comb(low, high, teeth)]
    pairs = [(angle, -np.expm1(-max(depth, least))) for angle, depth in depths]
    return BankDesign(_with_conjugates(pairs, delays), floor)


def _comb(low: float, high: float, teeth: int) -> Array:
    return low + (high - low) * (np.arange(teeth) + 0.5) / max(teeth, 1)


def _with_conjugates(pairs: list[tuple[float, float]], delays: int) -> Roots:
    rows = [(0.0, 1.0)] * delays + [(sign * angle, gap) for angle, gap in pairs for sign in (1, -1)]
    return Roots(*np.array(rows).T)


class _Periodogram:
    """Hann's periodogram, whose mean is the variance, and the floor under its lines."""

    def __init__(self, y: Array) -> None:
        self.length, size = len(y), fft.next_fast_len(len(y), real=True)
        window = np.sin(np.pi / len(y) * (np.arange(len(y)) + 0.5)) ** 2
        self.power = np.abs(fft.rfft(y * window, size)) ** 2 / (window @ window)
        self.angles = np.arange(len(self.power)) * (2 * np.pi / size)
        self.width = min(max(48, int(np.sqrt(len(y)))), len(self.power))
        count = len(self.power) // self.width
        medians = np.median(self.power[: count * self.width].reshape(count, -1), axis=1)
        self.floor = medians / np.log(2)

    def lines(self, low: float, high: float) -> tuple[list[_Line], list[_Line]]:
        """Return the strongest lines inside the band, and outside it."""
        one_bin, last = 2 * np.pi / self.length, len(self.power) - 1
        tops = signal.find_peaks(np.pad(self.power, 1))[0] - 1
        is_inside = np.abs(self.angles[tops] - (low + high) / 2) < (high - low + one_bin) / 2
        searched = np.where(is_inside, max((high - low) / one_bin, 1), last)
        # The floor is itself an estimate, which the threshold allows for.
        threshold = np.log(searched / _FALSE_ALARM) * (1 + 3 / np.sqrt(self.width))
        floor = np.interp(tops / self.width - 0.5, np.arange(len(self.floor)), self.floor)
        is_line = self.power[tops] > threshold * floor
        if high - low < _NARROW_BAND * one_bin and is_inside.any():
            is_line[(self.power[tops] * is_inside).argmax()] = True

        tops, is_inside, floor = tops[is_line], is_inside[is_line], floor[is_line]
        found: tuple[list[_Line], list[_Line]] = [], []
        while len(tops):
            i = self.power[tops].argmax()
            is_strong = self.power[tops[i]] > _STRONG * floor[i]
            found[not is_inside[i]].append(_Line(self._centroid(tops[i], one_bin), is_strong))
            # Drop its own lobe, and whatever its side lobes could explain.
            apart = np.abs(self.angles[tops] - self.angles[tops[i]]) / one_bin
            leak = 10 * self.power[tops[i]] / (np.pi * np.maximum(apart - 1, 1) ** 3) ** 2
            is_own = apart < np.where(is_inside > is_inside[i], _CENTROID_REACH, _LINE_REACH)
            is_kept = ~is_own & (self.power[tops] > leak)
            is_kept &= np.where(
                is_inside, len(found[0]) < _MOST_LINES, len(found[1]) < _MOST_OUTER_LINES
            )
            tops, is_inside, floor = tops[is_kept], is_inside[is_kept], floor[is_kept]
        return found

    def _centroid(self, top: int, one_bin: float) -> float:
        near = slice(max(top - 4, 0), top + 5)
        is_near = np.abs(self.angles[near] - self.angles[top]) < _CENTROID_REACH * one_bin
        centre = np.average(self.angles[near], weights=self.power[near] * is_near)
        return float(np.clip(centre, one_bin / 2, np.pi - one_bin / 2))
