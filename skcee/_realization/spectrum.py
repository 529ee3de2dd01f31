"""Reading a rational spectrum: its density on a grid, the power in a band, and its peaks."""

import numbers
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import find_peaks

from skcee._common import Array, check_positive, check_size, real_vector
from skcee._realization.quadrature import Curve, integrate, resolving_mesh, subdivided

# The modulus varies by this much across a bin when a pole is one bin from the circle. The
# trapezoid rule is then off by 0.4%, and by ever more as the pole comes closer.
_UNRESOLVED_VARIATION = 1.6
_SKIRT = 16  # Bins from a line at which its mean and its point value agree to _SAME.
_SAME = 1e-3
_MOST_AREA_ERROR = 5e-3
_FINE_BIN = 0.5  # In radians of the fastest ripple.
_UNRESOLVED_WIDTH = 1e-12  # In narrower cells, the rounding of the angles spoils the integral.
_LINE_WIDTHS = 50  # On each side: 99% of a resonance, and little of what lies around it.
_LEAST_PROMINENCE = 1e-7  # In the log of the density: above the ripple of rounding errors.


class Peaks(NamedTuple):
    """Angles and half-power widths in radians a sample, and variances; most powerful first."""

    angle: Array
    width: Array
    power: Array

    def resolved_by(self, bin_width: float) -> "Peaks":
        """Join the peaks that a record cannot tell apart, as they lie within a bin.

        Burg's method can split one strong tone into two such lines, which share its power.
        """
        angle, width, power = np.array(self)[:, np.argsort(self.angle)]
        firsts = np.flatnonzero(np.diff(angle, prepend=-np.inf) > bin_width)
        if len(firsts) == len(angle):
            return self
        total, weights = np.add.reduceat(power, firsts), power + np.finfo(float).tiny
        centre = np.add.reduceat(angle * weights, firsts) / np.add.reduceat(weights, firsts)
        low = np.minimum.reduceat(angle - width / 2, firsts)
        span = np.maximum.reduceat(angle + width / 2, firsts) - low
        return Peaks(*np.array([centre, span, total])[:, np.argsort(-total, kind="stable")])


class Spectrum:
    """A spectral density Φ on the unit circle, whose mean is the variance.

    Parameters
    ----------
    density : callable
        Φ at an array of angles. Leading axes make it a matrix, which has no peaks.
    modulus : callable
        A positive function that dips in proportion to the distance to each pole.
    degree : int
        How many ripples Φ can have from 0 to 2π, apart from those of its poles.
    variance : float, optional
        Where it is known exactly, lines too narrow to integrate get what the rest leave of it.
    """

    def __init__(
        self, density: Curve, modulus: Curve, degree: int, variance: float | None = None
    ) -> None:
        self.density, self.modulus, self.degree, self.variance = density, modulus, degree, variance

    @cached_property
    def mesh(self) -> Array:
        """The edges of cells that resolve Φ, from −π to π."""
        half = resolving_mesh(self.modulus, self.degree)
        return np.r_[-half[:0:-1], half]

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Angles from 0 to π that trace every feature of Φ, and Φ there."""
        angles = subdivided(self.mesh[self.mesh >= 0])
        return angles, self.density(angles)

    @cached_property
    def _cell_factors(self) -> Array:
        is_narrow = np.diff(self.mesh) < _UNRESOLVED_WIDTH
        if self.variance is None or not is_narrow.any():
            return np.ones(len(is_narrow))
        areas = integrate(self.density, self.mesh[:-1], self.mesh[1:]) / (2 * np.pi)
        left, found = self.variance - areas[~is_narrow].sum(), areas[is_narrow].sum()
        # A remainder lost in the others' error says less than the integral does.
        return np.where(is_narrow & (left > 1e-6 * self.variance), left / found, 1)

    def integrals(self, edges: Array, wanted: Array | None = None) -> Array:
        """Integrate Φ between neighbouring edges, or only over the ``wanted`` of those bins."""
        cuts = self._cuts(edges)
        low, high = cuts[:-1], cuts[1:]
        bins = np.searchsorted(edges, low, "right") - 1
        if wanted is not None:
            low, high, bins = (values[wanted[bins]] for values in (low, high, bins))
        factors = self._cell_factors[np.searchsorted(self.mesh[1:-1], low, "right")]
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        return np.add.reduceat(integrate(self.density, low, high) * factors, starts, axis=-1)

    def _cuts(self, edges: Array) -> Array:
        return np.union1d(edges, self.mesh[(self.mesh > edges[0]) & (self.mesh < edges[-1])])

    def on_grid(self, angles: Array, values: Array, only_lines: bool = False) -> Array:
        """Replace point values by the mean over the bin, where an even grid cannot resolve Φ.

        The end bins are halves, so that the trapezoid rule adds up the bins' own integrals.
        """
        edges = np.r_[angles[0], (angles[1:] + angles[:-1]) / 2, angles[-1]]
        cuts, widths = self._cuts(edges), np.diff(edges)
        moduli, starts = self.modulus(cuts), np.searchsorted(cuts, edges[:-1])
        highest = np.maximum.reduceat(np.maximum(moduli[:-1], moduli[1:]), starts)
        lowest = np.minimum.reduceat(np.minimum(moduli[:-1], moduli[1:]), starts)
        # Half a bin shows only the square root of the variation.
        is_line = highest > _UNRESOLVED_VARIATION ** (widths / widths.max()) * lowest
        is_near = np.convolve(is_line, np.ones(2 * _SKIRT + 1))[_SKIRT:-_SKIRT] > 0
        values = values.copy()
        for wanted in (is_near, ~is_near):
            if wanted.any():
                means = self.integrals(edges, wanted) / widths[wanted]
                points = values[..., wanted]
                # A matrix changes whole, so that it stays positive definite.
                differs = (np.abs(means - points) > _SAME * np.abs(means)).reshape(-1, wanted.sum())
                values[..., wanted] = np.where(differs.any(axis=0), means, points)
            if self.variance is None:  # Only a grid coarser than Φ's ripples can still be off.
                if only_lines or widths.max() * max(self.degree, 1) < _FINE_BIN:
                    break
            elif self.has_area(angles, values):
                break
        return values

    def has_area(self, angles: Array, values: Array) -> bool:
        """Tell whether the trapezoid rule, over half the circle or all, gives the variance."""
        mean = (values.sum() - (values[0] + values[-1]) / 2) / (len(angles) - 1)
        return bool(abs(mean / self.variance - 1) <= _MOST_AREA_ERROR)

    def power(self, low: float, high: float) -> float:
        """Return the variance between two angles from 0 to π."""
        return float(self.integrals(np.array([low, high]))[0]) / np.pi if low < high else 0.0

    def peaks(self, low: float = 0.0, high: float = np.pi) -> Peaks:
        """Find the local maxima of Φ between two angles, and what each holds above its floor."""
        angles, values = self.samples
        # Φ is even about 0 and π, so mirrored copies show the peaks at the ends.
        logs = np.log(np.maximum(values, np.finfo(float).tiny))
        mirrored = np.r_[logs[:0:-1], logs, logs[-2::-1]]
        tops = find_peaks(mirrored, prominence=_LEAST_PROMINENCE)[0] - (len(logs) - 1)
        tops = tops[(tops >= 0) & (tops < len(logs))]
        bounds = [0, *tops, len(logs) - 1]
        valleys = [i + int(values[i : j + 1].argmin()) for i, j in pairwise(bounds)]

        centres = self._summits(angles, tops)
        is_kept = (centres >= low) & (centres <= high)
        tops, centres = tops[is_kept], centres[is_kept]
        left, right = (np.array(own, int)[is_kept] for own in (valleys[:-1], valleys[1:]))
        if not tops.size:
            return Peaks(*np.zeros((3, 0)))
        rises, falls = (
            np.array([_half_height(angles, values, *pair) for pair in zip(tops, side)])
            for side in (left, right)
        )
        reach = _LINE_WIDTHS * (falls - rises)
        starts, stops = np.clip([centres - reach, centres + reach], angles[left], angles[right])
        floors = self.density(np.r_[starts, stops]).reshape(2, -1).min(axis=0) * (stops - starts)
        power = (self._between(starts, stops) - floors).clip(0) / np.pi
        return Peaks(
            *np.array([centres, falls - rises, power])[:, np.argsort(-power, kind="stable")]
        )

    def _between(self, starts: Array, stops: Array) -> Array:
        """Integrate Φ over bands that are in order, and do not overlap."""
        edges, is_open, areas = np.union1d(starts, stops), starts < stops, np.zeros(len(starts))
        if is_open.any():
            areas[is_open] = self.integrals(edges, np.isin(edges[:-1], starts[is_open]))
        return areas

    def _summits(self, angles: Array, tops: Array) -> Array:
        """Close in on each maximum from the samples beside it."""
        centres = angles[tops]
        is_inner = (tops > 0) & (tops < len(angles) - 1)
        if is_inner.any():
            best, inner = centres[is_inner], tops[is_inner]
            reach = np.maximum(angles[inner + 1] - best, best - angles[inner - 1])
            offsets = np.linspace(-1, 1, 17)
            for _ in range(7):  # Each round gains a factor of 8, until the top is flat to rounding.
                points = best[:, None] + reach[:, None] * offsets
                highest = self.density(points.ravel()).reshape(points.shape).argmax(axis=1)
                best, reach = points[np.arange(len(best)), highest], reach / 8
            centres[is_inner] = best
        return centres


def _half_height(angles: Array, values: Array, top: int, valley: int) -> float:
    """Return the angle at which a peak has fallen to half, or the valley's if it never does."""
    path = np.arange(top, valley + 1) if valley >= top else np.arange(top, valley - 1, -1)
    below = np.flatnonzero(values[path] <= values[top] / 2)
    if not below.size:
        return float(angles[valley])
    pair = path[[below[0], below[0] - 1]]
    return float(np.interp(values[top] / 2, values[pair], angles[pair]))


def frequency_grid(
    frequencies: ArrayLike | None, n_points: int, low: float, high: float, n_series: int = 1
) -> Array:
    """Return the frequencies given, or an even grid."""
    if frequencies is not None:
        return real_vector(frequencies, "frequencies")
    return np.linspace(low, high, check_size(n_points, "n_points", 2, n_series))


def drawing_grid(poles: Array, fs: float) -> Array:
    """Return an even grid with the poles' own frequencies, since a peak can be narrower than it."""
    peaks = np.abs(np.angle(poles)) / (2 * np.pi)
    return check_positive(fs, "fs") * np.union1d(np.linspace(0, 0.5, 1025), peaks)


def band_angles(low: Any, high: Any, fs: float) -> tuple[float, float]:
    """Check a band of frequencies, and return it in radians a sample."""
    nyquist = check_positive(fs, "fs") / 2
    if not all(isinstance(end, numbers.Real) and np.isfinite(float(end)) for end in (low, high)):
        raise ValueError(f"A band needs two finite frequencies; got {low!r} and {high!r}.")
    if low > high:
        raise ValueError(
            f"The band from {low:g} to {high:g} is reversed. Give the lower end first."
        )
    if low < 0 or high > nyquist * (1 + 1e-12):
        raise ValueError(
            f"The band from {low:g} to {high:g} reaches outside 0 to fs/2 = {nyquist:g}. Keep it "
            "inside, and pass the sampling frequency as fs."
        )
    return min(low / nyquist, 1) * np.pi, min(high / nyquist, 1) * np.pi


def peak_columns(peaks: Peaks, fs: float) -> dict[str, Array]:
    """Return the columns of a table of peaks, in the units of ``fs``."""
    frequency = peaks.angle / (2 * np.pi) * fs
    with np.errstate(divide="ignore"):
        period = 1 / frequency
    bandwidth = peaks.width / (2 * np.pi) * fs
    return {"frequency": frequency, "period": period, "bandwidth": bandwidth, "power": peaks.power}
