"""The shaping filter W(z) = A(z)⁻¹ S(z) of several channels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import (
    FORMAT_VERSION,
    Array,
    check_format_version,
    check_positive,
    check_size,
    public,
)
from skcee._realization.matrix.checks import check_covariance_matrix, check_stable_polynomial
from skcee._realization.matrix.moments import (
    VectorModel,
    cholesky_pair,
    continued_covariances,
    model_covariances,
)
from skcee._realization.matrix.polynomials import companion, determinant_roots, lengthened, trimmed
from skcee._realization.quadrature import Curve, distance_to
from skcee._realization.spectrum import Spectrum, frequency_grid

_ENTRIES_AT_ONCE = 1 << 18  # Bounds the memory of a batch of frequencies.


@public
@dataclass(frozen=True, init=False, eq=False)
class VectorShapingFilter:
    """An immutable, stable, minimum-phase ARMA model of m channels.

    It describes the series y with
    ``y[t] + A₁ y[t-1] + … + Aₙ y[t-n] = e[t] + S₁ e[t-1] + … + Sₙ e[t-n]``,
    where e is white noise of covariance Q.

    Parameters
    ----------
    numerator : array-like of shape (q + 1, m, m)
        (I, S₁ …), whose determinant has every root inside the unit circle.
    denominator : array-like of shape (n + 1, m, m)
        (I, A₁ …), likewise. The shorter of the two is padded with zeros.
    noise_covariance : array-like of shape (m, m)
        Q, positive definite.

    Attributes
    ----------
    numerator, denominator : ndarray of shape (n + 1, m, m)
    noise_covariance : ndarray of shape (m, m)
        All three are read-only.

    Examples
    --------
    >>> import numpy as np
    >>> from skcee import VectorShapingFilter
    >>> I = np.eye(2)
    >>> model = VectorShapingFilter([I], [I, [[0, 0], [-2, 0]]], I)  # y₂ follows y₁.
    >>> model.covariances(1).round(9).tolist()
    [[[1.0, 0.0], [0.0, 5.0]], [[0.0, 0.0], [2.0, 0.0]]]
    """

    numerator: Array
    denominator: Array
    noise_covariance: Array

    def __init__(
        self, numerator: ArrayLike, denominator: ArrayLike, noise_covariance: ArrayLike
    ) -> None:
        Q = check_covariance_matrix(noise_covariance, "noise_covariance")
        S = check_stable_polynomial(numerator, "numerator", "zero", len(Q))
        A = check_stable_polynomial(denominator, "denominator", "pole", len(Q))
        size = max(len(S), len(A))
        _fill(self, lengthened(S, size), lengthened(A, size), Q)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VectorShapingFilter) and all(
            map(np.array_equal, self._model, other._model)
        )

    def __hash__(self) -> int:
        return hash(tuple((field + 0.0).tobytes() for field in self._model))  # −0 equals 0.

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: getattr(self, name).tolist() for name in _FIELDS}
        return {"version": FORMAT_VERSION, **fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format_version(state.get("version"))
        _fill(self, *(state[name] for name in _FIELDS))

    @property
    def _model(self) -> VectorModel:
        return VectorModel(self.numerator, self.denominator, self.noise_covariance)

    @cached_property
    def _whitened(self) -> tuple[VectorModel, Array, Array]:
        """The model in a basis that is free of the channels' units."""
        return self._model.whitened()

    @cached_property
    def _poles(self) -> Array:
        return determinant_roots(self._whitened[0].A)

    @cached_property
    def _lags(self) -> Array:
        return model_covariances(self._model)

    @property
    def zeros(self) -> Array:
        """The nm roots of det S(z), largest first."""
        return determinant_roots(self._whitened[0].S)

    @property
    def poles(self) -> Array:
        """The nm roots of det A(z), largest first."""
        return self._poles.copy()

    def covariances(self, n: int) -> Array:
        """Return the covariance lags C₀ … Cₙ of the filter's output, Cₖ = E y[t+k] y[t]′.

        Parameters
        ----------
        n : int
            The last lag, below or above the filter's order.

        Returns
        -------
        ndarray of shape (n + 1, m, m)

        Examples
        --------
        >>> from skcee import VectorShapingFilter
        >>> VectorShapingFilter([[[1]], [[0.5]]], [[[1]]], [[4]]).covariances(2).ravel().round(9)
        array([5., 2., 0.])
        """
        last_lag = check_size(n, "n", 0, self.noise_covariance.size)
        return continued_covariances(self._lags, self.denominator, last_lag)

    def spectral_density(
        self,
        frequencies: ArrayLike | None = None,
        *,
        fs: float = 1.0,
        n_points: int = 513,
        onesided: bool = True,
    ) -> tuple[Array, Array]:
        """Return the spectra and cross-spectra in the units and phase of ``scipy.signal.csd``.

        Parameters
        ----------
        frequencies, fs, n_points, onesided
            As in :meth:`ShapingFilter.spectral_density`.

        Returns
        -------
        frequencies : ndarray of shape (n_frequencies,)
        density : complex ndarray of shape (m, m, n_frequencies)
            ``density[i, j]`` is what ``csd(y[:, i], y[:, j])`` estimates.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import VectorShapingFilter
        >>> I = np.eye(2)
        >>> model = VectorShapingFilter([I], [I, [[0, 0], [-2, 0]]], I)  # y₂ follows y₁.
        >>> np.angle(model.spectral_density([0.1, 0.25])[1][0, 1], deg=True)
        array([-36., -90.])
        """
        return self._sampled(frequencies, fs, n_points, onesided)

    def _sampled(
        self, frequencies: Any, fs: float, n_points: int, onesided: bool, only_lines: bool = False
    ) -> tuple[Array, Array]:
        """With ``only_lines``, no phase that turns within a bin is averaged away."""
        fs, size = check_positive(fs, "fs"), self.noise_covariance.size
        grid = frequency_grid(frequencies, n_points, 0 if onesided else -fs / 2, fs / 2, size)
        angles = 2 * np.pi * (grid / fs)
        density = self._density(angles)
        if frequencies is None:
            density = self._reading(self._density).on_grid(angles, density, only_lines)
        return grid, (2 if onesided else 1) / fs * density

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """Return a realization D + C (zI − A)⁻¹ B, driven by white noise of covariance I.

        Returns
        -------
        A, B, C, D : ndarray of shapes (nm, nm), (nm, m), (m, nm), (m, m)
            The block observer form. D is the Cholesky factor of Q.

        Examples
        --------
        >>> from skcee import VectorShapingFilter
        >>> VectorShapingFilter([[[1]], [[0.5]]], [[[1]], [[-0.5]]], [[4]]).state_space()
        (array([[0.5]]), array([[2.]]), array([[1.]]), array([[2.]]))
        """
        (S, A, Q), m = self._model, len(self.noise_covariance)
        F, root = companion(A), cholesky_pair(Q)[0]
        return F, (S - A)[1:].reshape(-1, m) @ root, np.eye(m, len(F)), root

    def _density(self, angles: Array) -> Array:
        (S, A, _), root, _ = self._whitened
        density = np.empty((*root.shape, len(angles)), complex)
        step = max(1, _ENTRIES_AT_ONCE // max(root.size, len(A)))
        for part in (slice(i, i + step) for i in range(0, len(angles), step)):
            powers = np.exp(-1j * angles[part, None] * np.arange(len(A)))
            top, bottom = (np.tensordot(powers[:, : len(p)], p, 1) for p in (trimmed(S), A))
            W = root @ np.linalg.solve(bottom, top)
            density[..., part] = (W.conj() @ W.swapaxes(1, 2)).transpose(1, 2, 0)
        return density

    def _reading(self, density: Curve) -> Spectrum:
        return Spectrum(density, distance_to(self._poles), len(self.denominator) - 1)

    def _channel_spectrum(self, channel: int) -> Spectrum:
        return self._reading(lambda angles: self._density(angles)[channel, channel].real)

    def _band_powers(self, low: float, high: float) -> Array:
        if low == high:
            return np.zeros(len(self.noise_covariance))
        spectra = self._reading(lambda angles: np.einsum("iif->if", self._density(angles)).real)
        return spectra.integrals(np.array([low, high]))[:, 0] / np.pi


_FIELDS = ("numerator", "denominator", "noise_covariance")


def _fill(model: VectorShapingFilter, *fields: ArrayLike) -> None:
    for name, field in zip(_FIELDS, fields):
        array = np.asarray(field, float)  # Arrays over bytes cannot be made writeable again.
        vars(model)[name] = np.frombuffer(array.tobytes()).reshape(array.shape)


def trusted_vector_filter(model: VectorModel) -> VectorShapingFilter:
    """Build a filter from a model that is known to be valid."""
    result = object.__new__(VectorShapingFilter)
    _fill(result, *model)
    return result
