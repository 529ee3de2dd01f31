"""Coefficients for a model whose roots crowd into one arc of the circle.

Twenty roots in a third of the circle make a polynomial that spans twelve digits along it, and
rounding its coefficients then loses the model. A factor whose roots lie where it is largest evens
it out. Given to σ and a alike, that factor leaves the model as it was.
"""

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._realization.orthonormal import (
    Regression,
    basis,
    count_zeros,
    delays_on_grid,
    factor,
    from_grid,
)

# The factors by which rounding may be magnified in the lags, and in the first predictions.
_SAFE_GAINS = np.array([1e9, 1e14])
_MOST_EXCESS = 100.0  # Over those, where no order does better.
_POINTS_A_ROOT = 4
_COMMON_GAP = 2.0  # From a common root to the circle, times the order.


def as_polynomials(fit: Regression, variance: Array, highest: int) -> tuple[Array, Array] | None:
    """Return σ and A, (n + 1, m, m), or None if no order up to ``highest`` holds them.

    ``variance`` is the model's C₀.
    """
    delays = delays_on_grid(fft.next_fast_len(_POINTS_A_ROOT * max(highest, 64)))
    whitener = fit.whitener(basis(fit.zeros, delays))
    unit = np.tensordot(np.linalg.inv(np.linalg.cholesky(fit.noise)), whitener, 1)
    # With it, the mean of |σ|² is Σa² · c₀/ρ². The gains are that times a mean of 1/|σ|²: over the
    # model's spectrum, and over all frequencies.
    load = np.einsum("ijg,j->g", np.abs(unit) ** 2, variance.diagonal()) / len(variance)
    weights = np.array([1 / load, np.ones_like(load)])
    weights /= weights.sum(axis=1, keepdims=True)

    sigma = np.prod([factor(zero, delays) for zero in fit.zeros.tolist()], axis=0)
    least, best = np.inf, (0, sigma)
    for order in range(count_zeros(fit.zeros), highest + 1, 2):
        power = np.abs(sigma) ** 2
        excess = np.max(np.mean(power * load) * (weights @ (1 / power)) / _SAFE_GAINS)
        if excess < max(least / 2, 1):
            least, best = excess, (order, sigma)
        if excess < 1:
            break
        root = np.exp(-_COMMON_GAP / order) * delays[power.argmax()].conjugate()
        sigma = sigma * factor(root, delays)
    if least > _MOST_EXCESS:
        return None
    order, sigma = best
    top, bottom = from_grid(sigma, order + 1), from_grid(sigma * whitener, order + 1)
    top[0], bottom[0] = 1, np.eye(len(variance))
    return top, bottom
