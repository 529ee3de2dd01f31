"""The shaping filter w(z) = ρ σ(z)/a(z), which owns the sign and scale conventions."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy import signal

from skcee._common import (
    FORMAT_VERSION,
    Array,
    check_format_version,
    check_positive,
    check_size,
    public,
)
from skcee._realization.cancellation import cancel_common_roots
from skcee._realization.moments import (
    accurate_covariances,
    modulus_on_circle,
    positive_real_numerator,
    state_covariance,
)
from skcee._realization.polynomials import contracted, is_schur, padded, roots
from skcee._realization.spectrum import Spectrum, band_angles, frequency_grid, peak_columns
from skcee._realization.zeros import check_schur_polynomial


@public
@dataclass(frozen=True, init=False, eq=False)
class ShapingFilter:
    """An immutable, stable, minimum-phase ARMA model w(z) = ρ σ(z)/a(z).

    It describes the series y with
    ``y[t] + a₁ y[t-1] + … + aₙ y[t-n] = e[t] + σ₁ e[t-1] + … + σₙ e[t-n]``,
    where e is white noise of variance ρ².

    Parameters
    ----------
    numerator : array-like
        (1, σ₁ … σₙ), with every root inside the unit circle.
    denominator : array-like
        (1, a₁ … aₙ), likewise. The shorter of the two is padded with zeros.
    noise_variance : float
        ρ², above zero.

    Attributes
    ----------
    numerator, denominator : ndarray of shape (n + 1,)
        Read-only.
    noise_variance : float

    Examples
    --------
    >>> from skcee import ShapingFilter
    >>> model = ShapingFilter([1], [1, -0.5], 0.75)
    >>> model.covariances(2)
    array([1.  , 0.5 , 0.25])
    """

    numerator: Array
    denominator: Array
    noise_variance: float

    def __init__(self, numerator: ArrayLike, denominator: ArrayLike, noise_variance: float) -> None:
        sigma = check_schur_polynomial(numerator, "numerator", "zero")
        a = check_schur_polynomial(denominator, "denominator", "pole")
        size = max(len(sigma), len(a))
        variance = check_positive(noise_variance, "noise_variance")
        _fill(self, padded(sigma, size), padded(a, size), variance)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ShapingFilter) and self.__getstate__() == other.__getstate__()

    def __hash__(self) -> int:
        return hash((*self.numerator, *self.denominator, self.noise_variance))

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "numerator": self.numerator.tolist(),
            "denominator": self.denominator.tolist(),
            "noise_variance": self.noise_variance,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format_version(state.get("version"))
        _fill(self, state["numerator"], state["denominator"], state["noise_variance"])

    @property
    def zeros(self) -> Array:
        """The n roots of σ(z), largest first."""
        return roots(self.numerator)

    @property
    def poles(self) -> Array:
        """The n roots of a(z), largest first."""
        return roots(self.denominator)

    @cached_property
    def _unit_covariances(self) -> Array:
        """c₀ … cₙ for unit noise variance."""
        return accurate_covariances(self.numerator[None], self.denominator[None], 1e-12)[0]

    @cached_property
    def _spectrum(self) -> Spectrum:
        sigma, variance = np.trim_zeros(self.numerator, "b"), self.noise_variance
        modulus = partial(modulus_on_circle, self.denominator)

        def density(angles: Array) -> Array:
            return variance * (modulus_on_circle(sigma, angles) / modulus(angles)) ** 2

        return Spectrum(density, modulus, len(self.denominator) - 1, self.covariances(0)[0])

    def covariances(self, n: int) -> Array:
        """Return the covariance lags c₀ … cₙ of the filter's output.

        Parameters
        ----------
        n : int
            The last lag, below or above the filter's order.

        Returns
        -------
        ndarray of shape (n + 1,)

        Examples
        --------
        >>> from skcee import ShapingFilter
        >>> ShapingFilter([1, 0.5], [1], 4).covariances(2)
        array([5., 2., 0.])
        """
        lags = extend_covariances(self._unit_covariances, self.denominator, check_size(n, "n", 0))
        return self.noise_variance * lags

    def spectral_density(
        self,
        frequencies: ArrayLike | None = None,
        *,
        fs: float = 1.0,
        n_points: int = 513,
        onesided: bool = True,
    ) -> tuple[Array, Array]:
        """Return the power spectral density in the units of ``scipy.signal.welch``.

        Parameters
        ----------
        frequencies : array-like, optional
            In the units of ``fs``. By default ``n_points`` from 0, or from ``-fs / 2`` if
            two-sided, to ``fs / 2``. Where that grid cannot resolve a line, it holds the mean
            density over each bin, so that no power is lost. Given frequencies get point values.
        fs : float, default=1.0
            The sampling frequency.
        n_points : int, default=513
            The size of the default grid.
        onesided : bool, default=True
            Double the density, so that the area from 0 to ``fs / 2`` is the variance.

        Returns
        -------
        frequencies, density : ndarray

        Examples
        --------
        >>> from skcee import ShapingFilter
        >>> ShapingFilter([1], [1], 4).spectral_density(fs=100, n_points=3)
        (array([ 0., 25., 50.]), array([0.08, 0.08, 0.08]))
        """
        fs = check_positive(fs, "fs")
        grid = frequency_grid(frequencies, n_points, 0 if onesided else -fs / 2, fs / 2)
        angles = 2 * np.pi * (grid / fs)
        density = self._spectrum.density(angles)
        if frequencies is None:
            # Poles a bin and a half inside the circle are resolved, and need no closer look.
            is_smooth = is_schur(contracted(self.denominator, _clearance(angles, self.denominator)))
            if not (is_smooth and self._spectrum.has_area(angles, density)):
                density = self._spectrum.on_grid(angles, density)
        return grid, (2 if onesided else 1) / fs * density

    def spectral_peaks(self, *, fs: float = 1.0) -> Any:
        """Return the peaks of the spectrum, found on the model itself and not on a grid.

        Parameters
        ----------
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        DataFrame
            One row a local maximum, the most powerful first: its ``frequency`` and ``period``,
            its ``bandwidth`` at half its height, and its ``power``, the variance that it holds
            above the floor around it. A tone of amplitude A has the power A²/2.

        Examples
        --------
        >>> from skcee import ShapingFilter
        >>> ShapingFilter([1], [1, 0, 0.98], 1).spectral_peaks(fs=100).round(1)
           frequency  period  bandwidth  power
        0       25.0     0.0        0.3   24.9
        """
        return pd.DataFrame(peak_columns(self._spectrum.peaks(), check_positive(fs, "fs")))

    def band_power(self, low: float, high: float, *, fs: float = 1.0) -> float:
        """Return the variance between two frequencies, integrated on the model itself.

        Parameters
        ----------
        low, high : float
            From 0 to ``fs / 2``.
        fs : float, default=1.0
            The sampling frequency.

        Returns
        -------
        float

        Examples
        --------
        >>> from skcee import ShapingFilter
        >>> round(ShapingFilter([1], [1], 4).band_power(10, 20, fs=100), 6)
        0.8
        """
        return self._spectrum.power(*band_angles(low, high, fs))

    def positive_real(self, z: ArrayLike) -> Array:
        """Evaluate f(z) = c₀/2 + c₁z⁻¹ + …, for which 2 Re f = ``|w|²`` on the unit circle.

        Parameters
        ----------
        z : complex or array-like
            ``numpy.inf`` is allowed.

        Returns
        -------
        complex or ndarray
            Shaped like ``z``.

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import ShapingFilter
        >>> ShapingFilter([1, 0.5], [1], 4).positive_real([np.inf, 2]).real
        array([2.5, 3.5])
        """
        points = np.asarray(z, dtype=complex)
        b, a = positive_real_polynomials(self)
        outside = np.abs(points) >= 1
        w, inner = reciprocal(points[outside]), points[~outside]
        values = np.empty_like(points)
        values[outside] = polyval(w, b) / polyval(w, a)
        values[~outside] = np.polyval(b, inner) / np.polyval(a, inner)
        return values[()]

    def state_space(self) -> tuple[Array, Array, Array, Array]:
        """Return the paper's realization w(z) = D + C (zI − A)⁻¹ B, driven by unit white noise.

        Returns
        -------
        A, B, C, D : ndarray of shapes (n, n), (n, 1), (1, n), (1, 1)
            The paper's F, k, h′ and ρ.

        Examples
        --------
        >>> from skcee import ShapingFilter
        >>> ShapingFilter([1, 0.5], [1, -0.5], 4).state_space()
        (array([[0.5]]), array([[2.]]), array([[1.]]), array([[2.]]))
        """
        n, rho = len(self.denominator) - 1, np.sqrt(self.noise_variance)
        a, h = self.denominator[1:, None], np.eye(1, n)
        return np.eye(n, k=1) - a @ h, rho * (self.numerator[1:, None] - a), h, np.array([[rho]])

    def to_dlti(self) -> signal.dlti:
        """Return w(z), gain ρ included, as a ``scipy.signal.dlti`` with time step 1.

        Returns
        -------
        scipy.signal.dlti

        Examples
        --------
        >>> from skcee import ShapingFilter
        >>> ShapingFilter([1, 0.5], [1, -0.5], 4).to_dlti().num
        array([2., 1.])
        """
        system = signal.dlti(self.numerator.copy(), self.denominator.copy(), dt=1)
        # Set afterwards, because the constructor would take a tiny gain for zero.
        system.num = np.sqrt(self.noise_variance) * self.numerator
        return system

    def minimal(self, *, tol: float = 1e-9) -> "ShapingFilter":
        """Return the same filter without the roots that σ and a share.

        Parameters
        ----------
        tol : float, default=1e-9
            Roots about this close count as shared, provided that cancelling them moves no
            covariance by more than ``100 * tol`` of c₀.

        Returns
        -------
        ShapingFilter

        Examples
        --------
        >>> from skcee import ShapingFilter
        >>> ShapingFilter([1, -0.2], [1, -0.7, 0.1], 1).minimal().denominator
        array([ 1. , -0.5])
        """
        sigma, a = cancel_common_roots(self.numerator, self.denominator, check_positive(tol, "tol"))
        return trusted_filter(sigma, a, self.noise_variance)


def _clearance(angles: Array, a: Array) -> float:
    """Return the factor that moves the roots of ``a`` out by a bin and a half, without overflow."""
    return float(np.exp(min(1.5 * (angles[1] - angles[0]), 600 / len(a))))


def _fill(model: ShapingFilter, sigma: ArrayLike, a: ArrayLike, variance: float) -> None:
    vars(model).update(
        numerator=_frozen(sigma), denominator=_frozen(a), noise_variance=float(variance)
    )


def _frozen(values: ArrayLike) -> Array:
    """Return a flat copy over bytes, which cannot be made writeable again."""
    return np.frombuffer(np.asarray(values, float).tobytes())


def trusted_filter(sigma: Array, a: Array, variance: float) -> ShapingFilter:
    """Build a filter from equally long polynomials that are known to be Schur."""
    model = object.__new__(ShapingFilter)
    _fill(model, sigma, a, variance)
    return model


def trusted_filters(orders: Array, sigma: Array, a: Array, variances: Array) -> list[ShapingFilter]:
    """Do the same for each row of a stack, whose polynomials are padded past their ``orders``."""
    models, (sigma, a) = [], _frozen([sigma, a]).reshape(2, *a.shape)
    for i, (size, variance) in enumerate(zip((orders + 1).tolist(), variances.tolist())):
        models.append(model := object.__new__(ShapingFilter))
        vars(model).update(
            numerator=sigma[i, :size], denominator=a[i, :size], noise_variance=variance
        )
    return models


def stationary_state_covariance(model: ShapingFilter) -> Array:
    """Return the covariance of the state of ``model.state_space()``, over ρ²."""
    a = model.denominator
    return state_covariance(model.numerator, a, positive_real_numerator(a, model._unit_covariances))


def extend_covariances(covariances: Array, a: Array, last_lag: int) -> Array:
    """Cut c₀ … cₙ at ``last_lag``, or continue them by the recursion of a(z)."""
    n = len(a) - 1
    lags = padded(covariances, last_lag + 1)
    if 0 < n < last_lag:
        state = -np.convolve(a, covariances[1:])[n:]
        lags[n + 1 :] = signal.lfilter([1], a, lags[n + 1 :], zi=state)[0]
    return lags


def positive_real_polynomials(model: ShapingFilter) -> tuple[Array, Array]:
    """Return the numerator and the denominator of a filter's f."""
    a = model.denominator
    return model.noise_variance / 2 * positive_real_numerator(a, model._unit_covariances), a


def reciprocal(points: Array) -> Array:
    """Return 1/z, with 0 for any infinite z."""
    return np.divide(1, points, out=np.zeros_like(points), where=~np.isinf(points))
