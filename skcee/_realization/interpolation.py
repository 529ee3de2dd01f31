"""Nevanlinna–Pick interpolation: the problem whose data are the values and derivatives of f."""

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import Array, check_positive, complex_vector, warn_shortfall
from skcee._realization.conditions import Conditions
from skcee._realization.filter import trusted_filter
from skcee._realization.moments import stabilized
from skcee._realization.newton import find_root
from skcee._realization.solution import CEESolution
from skcee._realization.zeros import resolve_numerator

_CLEAN_MATCH = 1e-10  # A closer match is not worth another path.
_MOST_STAGES = 150
_RESTARTS = 3  # From the nearest misses, each of which shortens the path.


def nevanlinna_pick(
    points: ArrayLike,
    values: ArrayLike,
    zeros: ArrayLike = (),
    *,
    numerator: ArrayLike | None = None,
    tol: float = 1e-8,
) -> CEESolution:
    """Find the positive-real f of degree at most n with f(zₖ) = cₖ and these spectral zeros.

    Parameters
    ----------
    points : array-like of shape (n + 1,)
        Outside the closed unit disc, and closed under conjugation. ``numpy.inf`` is allowed. A
        point given k times in a row takes f, f′ … f⁽ᵏ⁻¹⁾ there, as in SciPy's
        ``KroghInterpolator``. At ∞ the derivatives are in 1/z.
    values : array-like of shape (n + 1,)
        Conjugate at conjugate points, with a positive definite Pick matrix. For distinct points
        that is ``(c_j + conj(c_k)) / (1 - 1 / (z_j conj(z_k)))``.
    zeros : array-like, default=()
        Up to n roots of σ(z), inside the unit circle; the rest are at the origin. Re f dips on the
        circle next to each.
    numerator : array-like, optional
        σ by its coefficients (1, σ₁ …), in place of ``zeros``.
    tol : float, default=1e-8
        The largest relative error in a value that passes without a warning. The error in a
        derivative is over the larger of itself and k! f(z)/zᵏ.

    Returns
    -------
    CEESolution
        The interpolant is its ``filter.positive_real``.

    Warns
    -----
    ConvergenceWarning
        If the interpolant misses a value by more than ``tol``.

    Examples
    --------
    >>> import numpy as np
    >>> from skcee import nevanlinna_pick
    >>> f = nevanlinna_pick([np.inf, 2, -3], [1, 1.4, 0.9], zeros=[0.5]).filter.positive_real
    >>> f([np.inf, 2, -3]).real
    array([1. , 1.4, 0.9])

    With f(2) = 1 and f′(2) = −0.1:

    >>> f = nevanlinna_pick([2, 2], [1, -0.1]).filter.positive_real
    >>> print(f(2).real.round(6), ((f(2.001) - f(1.999)) / 0.002).real.round(6))
    1.0 -0.1
    """
    data = Conditions(complex_vector(points, "points"), complex_vector(values, "values"))
    sigma = resolve_numerator(zeros, numerator, len(data.z) - 1)
    tol = check_positive(tol, "tol")
    data.check_pick_matrix()
    best = _Problem(data, sigma).solve(min(tol, _CLEAN_MATCH))
    if best.residual > tol:
        warn_shortfall(
            f"The interpolant is positive real, but misses the values by up to {best.residual:.2e} "
            "(relative): the problem is too ill-conditioned for double precision. Drop points that "
            "crowd together or lie far out, or move the zeros inward."
        )
    return best


class _Problem:
    """The conditions as b = M a, with M = V⁻¹ C V, for values scaled to about 1."""

    def __init__(self, data: Conditions, sigma: Array) -> None:
        self.data, self.sigma, self.V = data, sigma, data.vandermonde(len(sigma))
        self.scale = float(np.exp(np.log(np.abs(data.c[data.first])).mean()))
        norms = np.linalg.norm(self.V, axis=1)
        self.weights = (norms[data.first] / norms)[:, None]
        self.left, self.strengths, self.right = np.linalg.svd(self.weights * self.V)

    def solve(self, enough: float) -> CEESolution:
        """Return the first interpolant that misses by less than ``enough``, or else the closest."""
        # Crowded points make V nearly singular. Its weakest directions then carry only rounding
        # error, and leaving them out gives the closer interpolant.
        strengths, identity = self.strengths / self.strengths[0], np.eye(len(self.V))
        ranks = {int((strengths > cut).sum()) for cut in 10.0 ** np.arange(-15, 0)}
        deviation, attempts = self.data.taylor / self.scale - (self.data.k == 0), []
        for rank in sorted(ranks, reverse=True):
            # The path starts at the constant function, for which M = I and x = σ.
            attempts.append(
                self._follow(identity + self._matrix(deviation, rank), self.sigma, identity)
            )
            if attempts[-1].residual <= enough:
                return attempts[-1]

        # That path can cross problems far worse than its end. One from a near miss does not.
        M = identity + self._matrix(deviation, max(ranks))
        for attempt in sorted(attempts, key=_residual)[:_RESTARTS]:
            model = attempt.filter
            errors = (self.data.taylor_of(model) - self.data.taylor).astype(complex) / self.scale
            x = model.denominator * np.sqrt(2 * self.scale / model.noise_variance)
            attempts.append(self._follow(M, x, M + self._matrix(errors, max(ranks))))
            if attempts[-1].residual <= enough:
                break
        return min(attempts, key=_residual)

    def _matrix(self, taylor: Array, rank: int) -> Array:
        product = self.weights * (self.data.multiplier(taylor) @ self.V)
        inverse = self.right[:rank].conj().T / self.strengths[:rank]
        return (inverse @ (self.left[:, :rank].conj().T @ product)).real

    def _follow(self, M: Array, start: Array, start_M: Array) -> CEESolution:
        stacks = (array[None] for array in (M, self.sigma, start, start_M))
        root = find_root(*stacks, max_stages=_MOST_STAGES)
        x = root.x[0]
        a = stabilized(x / x[0])
        model = trusted_filter(self.sigma, a, 2 * self.scale / x[0] ** 2)
        miss = self.data.miss(self.data.taylor_of(model))
        return CEESolution(model, M / (M[0] @ a), miss, int(root.n_iter[0]))


def _residual(solution: CEESolution) -> float:
    return solution.residual
