"""A rational spectrum held by its roots, which stay accurate however closely they crowd."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, factorial

from skcee._common import Array
from skcee._realization.quadrature import Curve, distance_to
from skcee._realization.spectrum import Spectrum

# Angles in double precision cannot sample a narrower line, so it is given this width and its area.
_NARROWEST_LINE = 1e-11
_ENTRIES_AT_ONCE = 1 << 16


class Roots(NamedTuple):
    """The numbers (1 − gap) exp(i angle). A gap keeps the digits that a radius would lose."""

    angle: Array
    gap: Array

    @property
    def values(self) -> Array:
        return (1 - self.gap) * np.exp(1j * self.angle)

    def squared_distances(self, angles: Array) -> Array:
        """Return |exp(iω) − root|², a row for each ω."""
        return self.gap**2 + 4 * (1 - self.gap) * np.sin((angles[:, None] - self.angle) / 2) ** 2


@dataclass(frozen=True, eq=False)
class FactoredSpectrum:
    """Φ = ρ² Π |z − zero|² / |z − pole|² on the unit circle, with as many zeros as poles."""

    zeros: Roots
    poles: Roots
    noise_variance: float

    @cached_property
    def _widened(self) -> Roots:
        return Roots(self.poles.angle, np.maximum(self.poles.gap, _NARROWEST_LINE))

    def density(self, angles: Array) -> Array:
        """Return Φ, whose mean is the variance."""
        # A Gaussian bump gives each widened line its area back, and leaves its skirts alone.
        is_line = self.poles.gap < _NARROWEST_LINE
        bumps = (_NARROWEST_LINE / self.poles.gap[is_line] - 1) / erfcx(1)
        values, step = np.empty(len(angles)), _ENTRIES_AT_ONCE // (len(is_line) + 1) + 1
        for part in (slice(i, i + step) for i in range(0, len(angles), step)):
            below = self._widened.squared_distances(angles[part])
            logs = np.log(self.zeros.squared_distances(angles[part]) / below).sum(axis=1)
            lifts = 1 + bumps * np.exp(1 - below[:, is_line] / _NARROWEST_LINE**2)
            values[part] = np.exp(logs) * lifts.prod(axis=1)
        return self.noise_variance * values

    @cached_property
    def reading(self) -> Spectrum:
        """Φ, ready to be integrated and searched for peaks."""
        return self._reading(self.density)

    def _reading(self, curve: Curve) -> Spectrum:
        modulus = distance_to(np.r_[self._widened.values, self.zeros.values])
        return Spectrum(curve, modulus, len(self.poles.gap))

    @cached_property
    def interpolation_data(self) -> tuple[Array, Array]:
        """∞ and the zeros' mirror images, and f there, with derivatives where a point repeats.

        They come from Herglotz's integral, f(z) = ∫ Φ(ω) (z + ζ)/(z − ζ) dω / 4π with ζ = exp(iω).
        """
        inner, counts = np.unique(np.r_[0, self.zeros.values], return_counts=True)
        by_size = np.argsort(np.abs(inner), kind="stable")
        w = inner[by_size].conj().repeat(counts[by_size])
        k = np.concatenate([np.arange(count) for count in counts[by_size]])
        at_infinity = w == 0
        z = 1 / np.where(at_infinity, 0.5, w)

        def integrand(angles: Array) -> Array:
            zeta, order = np.exp(1j * angles), k[:, None]
            kernel = -2 * zeta / (zeta - z[:, None]) ** (order + 1) + (order == 0)
            kernel[at_infinity] = 2 * zeta ** order[at_infinity] - (order[at_infinity] == 0)
            return kernel * self.density(angles)

        mesh = self.reading.mesh  # Halved, since derivatives sharpen the kernel.
        halved = np.union1d(mesh, (mesh[1:] + mesh[:-1]) / 2)
        values = factorial(k) * self._reading(integrand).integrals(halved).sum(axis=1) / (4 * np.pi)
        # Rounding must not break the symmetry of a real function.
        partner = ((w[:, None] == w.conj()) & (k[:, None] == k)).argmax(axis=1)
        return np.where(at_infinity, np.inf, z), (values + values[partner].conj()) / 2
