"""The error of a model's spectrum, at one frequency and over a band.

The changes that its parameters can make to log Φ are spanned by orthonormal filters Bⱼ whose poles
are the model's poles and fitted zeros. Each has a weight of variance 1/N, so that

    var log Φ(ω) ≈ 2 (1 + k(ω)) / N,    k(ω) = Σ |Bⱼ(ω)|² = Σ (1 − |rⱼ|²) / |e^{iω} − rⱼ|²,

and twice that at 0 and π. The mean of k is the number of parameters, and it is highest at sharp
features. The model was chosen, and what it left out lies partly beside those. So k is raised, and
any misfit that the innovations show is added.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.special import gammaincinv, ndtr

from skcee._common import Array
from skcee._realization.filter import ShapingFilter
from skcee._realization.polynomials import evaluate
from skcee._signals.leftover import DECIBELS
from skcee._signals.whiteness import Diagnostics

# The parameters that the choice of a model leaves out: for each one at a frequency, for each one
# anywhere, and besides. A reduced model stands in for a spectrum that needed far more. These were
# set on simulated spectra, rational and not.
_LEFT_OUT, _LEFT_OUT_IF_REDUCED = (0.3, 0.05, 0.7), (0.8, 1.8, 1.0)
_MOST_VARIANCE = 2.5  # Of a logarithm: a little over a periodogram's.
_LEAST_SEEN = 3  # The power of the share of pairs, in a valley.


@dataclass
class ErrorBars:
    """A model of one series, and how it was fitted. ``diagnostics`` holds scalars.

    ``noise_floor`` is the variance of any white noise that was added to the data.
    """

    model: ShapingFilter
    n_parameters: int
    is_reduced: bool
    noise_floor: float
    diagnostics: Diagnostics

    def density_bounds(self, angles: Array, density: Array, score: float) -> tuple[Array, Array]:
        """Return the bounds on a two-sided ``density``, at a normal score."""
        variance = self.log_variance(angles, density, self.parameters_at(angles))
        factor = np.exp(score * np.sqrt(variance))
        return (density / factor - self.noise_floor).clip(0), density * factor

    def band_bounds(self, low: float, high: float, score: float) -> tuple[float, float]:
        """Return the bounds on the power between two angles."""
        spectrum, own = self.model._spectrum, self.diagnostics
        if not (power := spectrum.power(low, high)):
            return 0.0, 0.0
        angles = spectrum.samples[0]
        angles = np.r_[low, angles[(angles > low) & (angles < high)], high]
        density = spectrum.density(angles)
        cells = np.diff(np.r_[low, (angles[1:] + angles[:-1]) / 2, high])
        shares, memory = cells * density / (cells @ density), self.parameters_at(angles)
        # The relative variance of the periodogram's sum over the band. In it a misfit partly
        # cancels, as that changes its sign about once for each parameter.
        random = _random_part(angles, density, memory, int(own.n_observed)) / (cells @ density)
        summed = 2 * np.pi * shares @ (random / self.n_effective(density, memory))
        summed += max(own.kurtosis - 3, 0) / own.n_observed
        summed += self._misfit / (1 + (high - low) / np.pi * (self.n_parameters + 2))
        # In a narrow band the model does better, since it draws on the frequencies around.
        pooled = (shares @ np.sqrt(self.log_variance(angles, density, memory))) ** 2
        shape = max(np.hypot(1 / summed, 1 / pooled), 1)  # A single line's power is exponential.
        upper, lower = power * shape / gammaincinv(shape, ndtr([-score, score]))
        return max(float(lower) - self.noise_floor * (high - low) / np.pi, 0.0), float(upper)

    def log_variance(self, angles: Array, density: Array, memory: Array) -> Array:
        """Return the mean squared error of log Φ, given Φ and k at these angles."""
        beside, anywhere, besides = _LEFT_OUT_IF_REDUCED if self.is_reduced else _LEFT_OUT
        k = (1 + beside) * memory + anywhere * self.n_parameters + besides
        at_ends = 1 + 1 / (1 + (k * np.sin(angles)) ** 2)
        level = max(self.diagnostics.kurtosis - 1, 2) / self.diagnostics.n_observed
        sampling = level + 2 * k * at_ends / self.n_effective(density, memory)
        return np.minimum(sampling, _MOST_VARIANCE) + self._misfit

    def parameters_at(self, angles: Array) -> Array:
        """Return k(ω), which is also the model's memory there, in samples."""
        a, sigma = self.model.denominator, np.trim_zeros(self.model.numerator, "b")
        k = _root_density(a, angles)
        if self.is_reduced:
            roots = self._common_roots[:, None]
            common = (1 - np.abs(roots) ** 2) / np.abs(np.exp(1j * angles) - roots) ** 2
            k += _root_density(sigma, angles) - 2 * common.sum(axis=0)
        elif self.n_parameters >= len(a):  # Zeros that were given are no parameters.
            k += _root_density(sigma, angles)
        return k.clip(0)

    @cached_property
    def _common_roots(self) -> Array:
        """Those that a reduced model has in σ and a alike, only to keep its digits."""
        zeros, poles = self.model.zeros, self.model.poles
        nearest = np.argsort(np.abs(zeros[:, None] - poles).min(axis=1))
        return zeros[nearest[: len(zeros) - self.n_parameters // 2]]

    def n_effective(self, density: Array, memory: Array) -> Array:
        """Return the length of a whole, even record that would show each feature as well.

        Scattered gaps act as white noise, and so hide the valleys most.
        """
        own = self.diagnostics
        seen = np.maximum(density / (density + self._noise_of_gaps), own.pair_share**_LEAST_SEEN)
        return own.n_observed / own.unevenness_at(memory) * np.minimum(seen**2 / own.pair_share, 1)

    @cached_property
    def _noise_of_gaps(self) -> float:
        """The level s at which the mean of Φ / (Φ + s) is the share of pairs that were seen."""
        share = self.diagnostics.pair_share
        if share > 0.99:
            return 0.0
        density = self.model._spectrum.density(np.linspace(0, np.pi, 513)[1::2]) + 1e-300
        logs = np.log([density.min(), density.max()]) + np.log(1 / share - 1) + [-1, 1]
        root = optimize.brentq(lambda s: np.mean(density / (density + np.exp(s))) - share, *logs)
        return float(np.exp(root))

    @cached_property
    def _misfit(self) -> float:
        """The mean square of log Φ's error that the innovations show, beyond chance."""
        own = self.diagnostics
        freedom = own.ljung_box_lags - self.n_parameters
        statistic = own.ljung_box_statistic / own.unevenness_at(own.ljung_box_lags)
        excess = statistic - freedom - np.sqrt(np.abs(freedom))
        # Under a floor the innovations are not meant to be white.
        is_tested = freedom > 0 and not self.noise_floor and excess > 0
        plain = (own.spectrum_miss / DECIBELS / 2) ** 2  # Its worst band is two deviations off.
        return max(2 * excess / own.n_observed if is_tested else 0.0, plain)


def _random_part(angles: Array, density: Array, memory: Array, n_samples: int) -> Array:
    """Return the density, but for lines that outlast the record.

    Such a line is a steady tone, whose power is unsure only through the noise under it.
    """
    bounds = angles.searchsorted(angles[:, None] + 2 * np.pi / n_samples * np.array([-1, 1]))
    bounds = bounds.clip(max=len(angles) - 1).ravel()
    longest = np.maximum(np.maximum.reduceat(memory, bounds)[::2], memory)
    under = np.minimum(np.minimum.reduceat(density, bounds)[::2], density / 2)
    share = 1 / (1 + (longest / (2 * n_samples)) ** 4)
    return share * density + (1 - share) * 2 * under


def _root_density(p: Array, angles: Array) -> Array:
    """Return Σ (1 − |r|²) / |e^{iω} − r|² over the roots of p, without finding them."""
    delays = np.exp(-1j * angles)
    slope = evaluate(p * np.arange(len(p)), delays) / (evaluate(p, delays) + 1e-300)
    return len(p) - 1 - 2 * slope.real
