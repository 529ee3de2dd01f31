"""The covariances of a filter, accurate even with poles next to the unit circle."""

import decimal
from functools import cache

import numpy as np
from scipy.signal import lfilter

from skcee._common import EPS, Array
from skcee._realization.polynomials import (
    LARGE,
    apply,
    contracted,
    convolution_matrix,
    evaluate,
    hankel,
    padded,
    roots,
    solve_each,
    step_down,
    symmetrizer,
)

_DIGITS = 80  # Enough for five roots in one place, each a rounding error from the circle.
_LEAST_MODULUS = 1e-9  # Of the sum of the coefficients: below it, a double keeps under 7 digits.


def rounded_covariances(sigma: Array, a: Array) -> tuple[Array, Array]:
    """Return c₀ … cₙ of each filter σ/a in a stack, and an estimate of their rounding error."""
    size = a.shape[1]
    S = symmetrizer(a)
    right = np.empty((len(a), size, 4))
    right[:, :, 0] = apply(symmetrizer(sigma), sigma)
    right[:, :, 1:] = _probes(size)
    b = solve_each(S, right)
    if size < LARGE:
        series = solve_each(convolution_matrix(a, size, size), b)
    else:
        series = np.array([lfilter([1.0], p, columns, axis=0) for p, columns in zip(a, b)])
    covariances = series[:, :, 0] / 2
    covariances[:, 0] *= 2
    # The probes show how far the two solves magnify an error in the equations.
    noise = EPS * apply(np.abs(S), np.abs(b[:, :, 0])).max(axis=1)
    return covariances, noise * np.abs(series[:, :, 1:]).max(axis=(1, 2))


@cache
def _probes(size: int) -> Array:
    return np.random.default_rng(0).standard_normal((size, 3))


def exact_covariances(sigma: Array, a: Array) -> Array | None:
    """Return c₀ … cₙ of σ/a from 80-digit arithmetic, or None if ``a`` is not Schur."""
    n = len(a) - 1
    with decimal.localcontext(decimal.Context(prec=_DIGITS)):
        numerator = _decimals(np.trim_zeros(sigma, "b"))
        p, reflections, variance = _decimals(a), [], decimal.Decimal(1)
        for m in range(n, 0, -1):
            shrink = 1 - p[m] ** 2
            if shrink <= 0:
                return None
            reflections.append(p[m])
            p, variance = (p[:m] - p[m] * p[m:0:-1]) / shrink, variance / shrink

        # The covariances of 1/a, from the predictors of each order, filtered by σ(z)σ(1/z).
        q = len(numerator) - 1
        lags = np.full(n + q + 1, variance, dtype=object)
        for k in range(1, n + q + 1):
            if reflections:
                p = np.append(p, 0)
                p = p + reflections.pop() * p[::-1]
            lags[k] = -p[:0:-1].dot(lags[k + 1 - len(p) : k])
        two_sided = np.concatenate([lags[q:0:-1], lags])
        weights = np.convolve(numerator, numerator[::-1])
        return np.convolve(two_sided, weights, "valid").astype(float)


def _decimals(values: Array) -> Array:
    return np.array([decimal.Decimal(value) for value in values.tolist()], dtype=object)


def accurate_covariances(sigma: Array, a: Array, tolerance: float) -> Array:
    """Return c₀ … cₙ of each σ/a in a stack to about ``tolerance`` of c₀; NaN if unstable."""
    covariances, error = rounded_covariances(sigma, a)
    for row in np.flatnonzero(~(error <= tolerance * covariances[:, 0])):
        exact = exact_covariances(sigma[row], a[row])
        covariances[row] = np.nan if exact is None else exact
    return covariances


def is_certainly_schur(p: Array) -> bool:
    """Tell whether one polynomial is Schur, in 80 digits unless it plainly is."""
    reflections = step_down(p)
    is_plain = (np.abs(reflections) < 1).all() and np.prod(1 - reflections**2) > 1e-6
    return bool(is_plain) or exact_covariances(np.ones(1), p) is not None


def stabilized(a: Array) -> Array:
    """Draw the poles in just enough to be stable, both exactly and as ``numpy.roots`` sees them."""
    shrink = 1e-15
    while np.abs(roots(a)).max(initial=0) >= 1 or not is_certainly_schur(a):
        a, shrink = contracted(a, 1 - shrink), min(4 * shrink, 0.5)
    return a


def positive_real_numerator(a: Array, covariances: Array) -> Array:
    """Return b with b/(2a) = c₀/2 + c₁z⁻¹ + … + cₙz⁻ⁿ + …, for one filter or a stack."""
    size = a.shape[-1]
    series = 2 * covariances[..., :size]
    series[..., 0] /= 2
    return apply(convolution_matrix(series, size, size), a)


def state_covariance(sigma: Array, a: Array, b: Array) -> Array:
    """Return P/ρ², given b/ρ², from the displacement P − JPJ′ = ρ²σσ′ − (ab′ + ba′)/2."""
    tails = np.array([padded(sigma, a.shape[-1]), a, b])[..., 1:]
    if a.shape[-1] > LARGE:  # Summing the displacement along its diagonals is only O(n²).
        s, p, q = tails[..., None]
        cross = p * q.swapaxes(-1, -2)
        P = s * s.swapaxes(-1, -2) - (cross + cross.swapaxes(-1, -2)) / 2
        for row in range(P.shape[-1] - 2, -1, -1):
            P[..., row, :-1] += P[..., row + 1, 1:]
        return P
    Hs, Ha, Hb = np.ascontiguousarray(hankel(tails))
    cross = Ha @ Hb
    return Hs @ Hs - (cross + cross.swapaxes(-1, -2)) / 2


def modulus_on_circle(p: Array, angles: Array) -> Array:
    """Return |p| at these angles, in 80 digits wherever crowded roots leave a double too few."""
    delay = np.exp(-1j * angles)
    modulus = np.abs(evaluate(p, delay))
    lost = np.flatnonzero(modulus < _LEAST_MODULUS * np.abs(p).sum())
    if lost.size:
        with decimal.localcontext(decimal.Context(prec=_DIGITS)):
            cosine, sine = _decimals(delay[lost].real), _decimals(delay[lost].imag)
            real = imaginary = 0 * cosine
            for coefficient in _decimals(p[::-1]):
                real, imaginary = (
                    real * cosine - imaginary * sine + coefficient,
                    real * sine + imaginary * cosine,
                )
            modulus[lost] = np.hypot(real.astype(float), imaginary.astype(float))
    return modulus
