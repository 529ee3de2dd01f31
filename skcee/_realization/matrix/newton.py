"""The matrix CEE, reduced to q matrix unknowns, by Newton's method with continuation.

For A(z) y = S(z) e with S of degree q ≤ n, the unknowns are Kⱼ = E y[t] e[t−j]′ for j < q, of which
K₀ is Q. Let T be the covariance of (y[t−1] … y[t−n]), and choose the basis in which Whittle's
autoregression A_W has unit noise. Then

    Dₖ = Σⱼ Sⱼ Kⱼ₋ₖ′ over k ≤ j ≤ q,       [A₁ … Aₙ] = A_W + [D₁ … D_q 0 … 0] T⁻¹,
    Σⱼ Sⱼ Q Sⱼ′ = I + D T⁻¹ D′,            Σⱼ Aⱼ Kₖ₋ⱼ = Sₖ Q over j ≤ k, for 0 < k < q,

and a root is a solution if A is stable and Q is positive definite.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.sparse.linalg import LinearOperator, gmres

from skcee._common import Array
from skcee._realization.matrix.moments import VectorModel, cholesky_pair, precision_for
from skcee._realization.matrix.polynomials import (
    block_toeplitz,
    drawn_in,
    in_basis,
    into_blocks,
    is_shared,
    lengthened,
    root_radius,
    side_by_side,
    trimmed,
)
from skcee._realization.polynomials import solve_each

_STEPS_PER_STAGE = 20
_SETTLED_STEP = 1e-9  # Relative. Convergence is quadratic, so the next would be lost in rounding.
_ROUNDING_STEP = 1e-6  # Steps that stop shrinking below this have met rounding error.
_LEAST_NOISE = 1e-9  # Of Whittle's. Below it, Q is singular for any use.
# Strides are measured against the zeros' distance from the circle. A shared numerator always has a
# solution; where another has none, the end of the path is not worth placing more closely.
_SHORTEST_SHARED_STRIDE, _SHORTEST_STRIDE = 1e-7, 1e-4
# In unknowns. GMRES is the quicker past the first, and has no second past the other.
_MOST_ALWAYS_DENSE, _MOST_DENSE = 200, 2000
_KRYLOV_STEPS = 150


class MatrixRoot(NamedTuple):
    """Where the path ended: the model's zeros are those asked for, times ``reached``."""

    model: VectorModel
    K: Array
    reached: float
    n_iter: int


class MatrixProblem:
    """The lags C₀ … Cₙ, factorised for any numerator. Arguments and results are in their basis."""

    def __init__(self, lags: Array) -> None:
        self.n, self.m = len(lags) - 1, lags.shape[1]
        self.T = block_toeplitz(lags)[self.m :, self.m :].astype(precision_for(self.n * self.m))
        self.factor = cho_factor(self.T.astype(float))[0] if self.n else None
        taps = -self._over_T(side_by_side(lags[1:]))
        noise = lags[0] + taps @ side_by_side(lags[1:]).T
        root, self.inverse = cholesky_pair(noise.astype(float))
        self.root = root @ (2 * np.eye(self.m) - self.inverse.astype(noise.dtype) @ root)
        self.whittle = side_by_side(self.inverse @ into_blocks(taps) @ self.root)
        self.noise = self.inverse @ noise @ self.inverse.T
        self._weights = self.T[:0]  # The most rows of T⁻¹ that any numerator has needed.

    def _over_T(self, rows: Array) -> Array:
        """Return ``rows`` T⁻¹. Sharp spectra make T ill-conditioned, so residuals refine it."""
        solved = np.zeros(rows.shape, self.T.dtype)
        for _ in range(3 if rows.size else 0):
            solved += lapack.dpotrs(self.factor, (rows - solved @ self.T).astype(float).T)[0].T
        return solved

    def _equations(self, S: Array) -> "_Equations":
        # In the new basis, T⁻¹ has the blocks L′ (T⁻¹)ⱼₖ L. Only q block rows of it meet D.
        q, m = len(S) - 1, self.m
        if len(self._weights) < q * m:
            rows = self._over_T(np.kron(np.eye(q, self.n), self.root.T))
            self._weights = (rows.reshape(-1, m) @ self.root).reshape(rows.shape)
        return _Equations(self.whittle, self.noise, self._weights[: q * m])

    def solve(
        self, numerator: Array, start: Array | None = None, max_stages: int = 300
    ) -> MatrixRoot:
        """Follow the root from Whittle's along Sⱼ → tʲSⱼ, trying t = 1 first from ``start``."""
        numerator = trimmed(numerator)
        S = in_basis(numerator, self.inverse, self.root)
        equations, q = self._equations(S), len(S) - 1
        K, slope = _impulse_response(into_blocks(self.whittle), q), 0.0
        radius = root_radius(S.astype(float))
        shortest = _SHORTEST_SHARED_STRIDE if is_shared(S) else _SHORTEST_STRIDE
        reached, stride, n_iter = float(not q), 1.0, 0
        for stage in range(max_stages):
            if reached == 1 or stride < shortest * (1 - reached * radius):
                break
            t = min(reached + stride, 1.0)
            guess = K + (t - reached) * slope if stage or start is None else start
            found, count = equations.correct(drawn_in(S, t), guess)
            n_iter, stride = n_iter + count, (t - reached) * (0.5 if found is None else 2)
            if found is not None:
                K, slope, reached = found, (found - K) / (t - reached), t

        A = equations.denominator(_cross(drawn_in(S, reached), K))
        white = VectorModel(np.eye(self.m)[None], A, K[0] if q else self.noise)
        model = VectorModel(*(p.astype(float) for p in white.in_basis(self.root, self.inverse)))
        numerator = lengthened(drawn_in(numerator, reached), self.n + 1)
        return MatrixRoot(model._replace(S=numerator), K, reached, n_iter)

    def sensitivity(self, root: MatrixRoot, dS: Array) -> tuple[Array, Array]:
        """Return how A₁ … Aₙ and K move at a root, for a stack of changes in S₁ … S_q."""
        S = in_basis(root.model.S[: len(root.K) + 1], self.inverse, self.root)
        point, basis = _Point.at(self._equations(S), S, root.K).rounded(), self.root.astype(float)
        dS = np.concatenate([np.zeros_like(dS[:, :1]), self.inverse @ dS @ basis], axis=1)
        dK = -point.solve(point.derivative(np.zeros_like(dS[:, 1:]), dS))
        dA = into_blocks((_cross(point.S, dK) + _cross(dS, point.K)) @ point.weights)
        return basis @ dA @ self.inverse, dK


class _Equations(NamedTuple):
    whittle: Array  # (m, nm)
    noise: Array  # Whittle's, which is I to rounding.
    weights: Array  # (qm, nm), the first rows of T⁻¹.

    def denominator(self, D: Array) -> Array:
        taps = self.whittle + D @ self.weights
        return np.concatenate([np.eye(len(taps))[None], into_blocks(taps)])

    def correct(self, S: Array, K: Array) -> tuple[Array | None, int]:
        """Run Newton's method at one point of the path; None unless it ends on a valid model."""
        previous = np.inf
        with np.errstate(all="ignore"):
            for count in range(1, _STEPS_PER_STAGE + 1):
                point = _Point.at(self, S, K)
                step = point.rounded().solve(point.residual(self.noise)[None].astype(float))[0]
                size = float(np.linalg.norm(step) / np.linalg.norm(K))
                K = K - step
                K[0] = (K[0] + K[0].T) / 2
                if size < _SETTLED_STEP or not size < previous:
                    break
                previous = size if count > 2 else np.inf  # The first steps may grow.
        is_valid = (
            size < _ROUNDING_STEP
            and np.linalg.eigvalsh(K[0].astype(float))[0] > _LEAST_NOISE
            and root_radius(self.denominator(_cross(S, K)).astype(float)) < 1
        )
        return K if is_valid else None, count


class _Point(NamedTuple):
    """The equations at one S and K. Changes come in stacks, along the first axis.

    Crowded zeros make the Jacobian ill-conditioned, so the residual keeps the problem's extended
    precision. Derivatives need only the ``rounded`` point.
    """

    S: Array
    K: Array
    A: Array
    D: Array
    weights: Array

    @classmethod
    def at(cls, equations: _Equations, S: Array, K: Array) -> "_Point":
        D = _cross(S, K)
        return cls(S, K, equations.denominator(D), D, equations.weights)

    def rounded(self) -> "_Point":
        return _Point(*(np.asarray(field, float) for field in self))

    def _over_T(self, D: Array) -> Array:
        return D @ self.weights[:, : len(self.weights)]

    def residual(self, noise: Array) -> Array:
        S, Q = self.S, self.K[0]
        value = _product(self.A, self.K) - S[:-1] @ Q
        power = side_by_side(S @ Q) @ side_by_side(S).T - self._over_T(self.D) @ self.D.T - noise
        value[0] = (power + power.T) / 2
        return value

    def derivative(self, dK: Array, dS: Array | None = None) -> Array:
        S, K, given = self.S, self.K, dK[:, 0]
        dQ = (given + given.swapaxes(1, 2)) / 2
        dK = np.concatenate([dQ[:, None], dK[:, 1:]], axis=1)
        dD = _cross(S, dK) + (0 if dS is None else _cross(dS, K))
        taps = self._over_T(dD)
        dA = np.concatenate([np.zeros_like(dK[:, :1]), into_blocks(taps)], axis=1)
        value = _product(self.A, dK) + _product(dA, K) - S[:-1] @ dQ[:, None]
        half = side_by_side(S @ dQ[:, None]) @ side_by_side(S).T / 2 - taps @ self.D.T
        if dS is not None:
            value -= dS[:, :-1] @ K[0]
            half += side_by_side(dS @ K[0]) @ side_by_side(S).T
        # The first equation is symmetric, which leaves its skew part to keep Q symmetric.
        value[:, 0] = half + half.swapaxes(1, 2) + given - dQ
        return value

    def solve(self, right: Array) -> Array:
        """Return the changes of K whose derivatives are ``right``; NaN if there are none."""
        shape, size = self.K.shape, self.K.size
        columns = right.reshape(-1, size)
        if size > _MOST_ALWAYS_DENSE and np.isfinite(right).all():
            operator = LinearOperator(
                (size, size), lambda v: self.derivative(v.reshape(1, *shape)).ravel(), dtype=float
            )
            found = [
                gmres(operator, b, rtol=1e-6, restart=_KRYLOV_STEPS, maxiter=2) for b in columns
            ]
            if size > _MOST_DENSE or not any(failed for _, failed in found):
                return np.array([x for x, _ in found]).reshape(right.shape)
        if size > _MOST_DENSE:
            return np.full(right.shape, np.nan)
        jacobian = self.derivative(np.eye(size).reshape(size, *shape)).reshape(size, size).T
        return solve_each(jacobian[None], columns.T[None])[0].T.reshape(right.shape)


def _cross(S: Array, K: Array) -> Array:
    """Return [D₁ … D_q], of shape (…, m, qm). Either argument may be a stack."""
    q = K.shape[-3]
    D = S[..., 1:, :, :] @ K[..., :1, :, :].swapaxes(-1, -2)
    for j in range(1, q):
        D[..., : q - j, :, :] += S[..., j + 1 :, :, :] @ K[..., j, None, :, :].swapaxes(-1, -2)
    return side_by_side(D)


def _product(A: Array, K: Array) -> Array:
    """Return the first q coefficients of A(z) K(z). Either argument may be a stack."""
    q = K.shape[-3]
    product = A[..., :1, :, :] @ K
    for j in range(1, q):
        product[..., j:, :, :] += A[..., j, None, :, :] @ K[..., : q - j, :, :]
    return product


def _impulse_response(taps: Array, count: int) -> Array:
    """Return K for the autoregression with the coefficients A₁ … Aₙ and unit noise."""
    K = lengthened(np.eye(taps.shape[1])[None], count + 1).astype(taps.dtype)
    for k in range(1, count):
        K[k] = -(taps[:k] @ K[k - 1 :: -1]).sum(axis=0)
    return K[:count]
