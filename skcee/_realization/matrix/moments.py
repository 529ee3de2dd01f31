"""The covariances of a vector ARMA model A(z) y = S(z) e, and of its state.

The state is that of x[t+1] = (J − AH) x[t] + (S − A) e[t], y[t] = H x[t] + e[t], with J the block
upper shift, H = [I 0 … 0], and the coefficients from lag 1 on stacked.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from skcee._common import Array
from skcee._realization.matrix.polynomials import companion, in_basis, lengthened, side_by_side

_MOST_REFINED_STATES = 128  # Extended precision has no BLAS.


class VectorModel(NamedTuple):
    """S and A, each (n + 1, m, m), and the covariance Q of e."""

    S: Array
    A: Array
    Q: Array

    def in_basis(self, forward: Array, backward: Array) -> "VectorModel":
        """Return the model of ``forward @ y``; ``backward`` is the inverse."""
        Q = forward @ self.Q @ forward.T
        S, A = (in_basis(p, forward, backward) for p in (self.S, self.A))
        return VectorModel(S, A, (Q + Q.T) / 2)

    def whitened(self) -> tuple["VectorModel", Array, Array]:
        """Return the model of L⁻¹y, whose Q is I, with Q's Cholesky factor L and its inverse."""
        root, inverse = cholesky_pair(self.Q)
        return self.in_basis(inverse, root)._replace(Q=np.eye(len(root))), root, inverse


def cholesky_pair(covariance: Array) -> tuple[Array, Array]:
    """Return the lower Cholesky factor and its inverse, whatever the units of the channels."""
    scale = np.sqrt(covariance.diagonal())
    root = np.linalg.cholesky(covariance / scale / scale[:, None])
    # An upper triangle needs no pivoting, so its inverse keeps exact zeros.
    return scale[:, None] * root, np.linalg.inv(root.T).T / scale


def precision_for(n_states: int) -> Any:
    """Return the widest float type that is quick enough for matrices of this side."""
    return np.longdouble if n_states <= _MOST_REFINED_STATES else float


def lyapunov_state_covariance(model: VectorModel) -> Array:
    """Solve P = F P F′ + G Q G′ for the state's covariance. Q should be near I."""
    S, A, Q = model
    F = companion(A)
    if not len(F):
        return F
    G = (S.astype(precision_for(len(F))) - A)[1:].reshape(-1, len(Q))
    driven = G @ Q @ G.T
    with warnings.catch_warnings(action="ignore"):  # The caller measures what was lost.
        P = solve_discrete_lyapunov(F, driven.astype(float), "bilinear").astype(G.dtype)
        # Poles near the circle cost digits, which residuals in extended precision win back.
        for _ in range(0 if G.dtype == float else 2):
            P += solve_discrete_lyapunov(F, (driven + F @ P @ F.T - P).astype(float), "bilinear")
    return ((P + P.T) / 2).astype(float)


def model_covariances(model: VectorModel) -> Array:
    """Return the model's own C₀ … Cₙ, where Cₖ = E y[t+k] y[t]′."""
    white, root, _ = model.whitened()
    (S, A, _), m = white, len(root)
    # Block k of E x[t] y[t]′ is Σⱼ Aⱼ Cₖ₋ⱼ − Sₖ, over j ≤ k. Lag n closes the recursion.
    seen = lyapunov_state_covariance(white)[:, :m].reshape(-1, m, m)
    lags = lengthened(seen, len(A)) + S
    for k in range(1, len(A)):
        lags[k] -= side_by_side(A[1 : k + 1]) @ lags[k - 1 :: -1].reshape(-1, m)
    return root @ lags @ root.T


def continued_covariances(lags: Array, A: Array, last_lag: int) -> Array:
    """Cut C₀ … Cₙ at ``last_lag``, or continue them by the recursion of A(z)."""
    n, m = len(A) - 1, A.shape[1]
    longer, taps = lengthened(lags[: last_lag + 1], last_lag + 1), -side_by_side(A[:0:-1])
    for k in range(n + 1, last_lag + 1):
        longer[k] = taps @ longer[k - n : k].reshape(-1, m)
    return longer


def matched_state_covariance(model: VectorModel, lags: Array) -> Array:
    """Return the state's covariance, given the model's C₀ … Cₙ, with no equation to solve."""
    (S, A, Q), n, m = model, len(model.A) - 1, len(model.Q)
    if not n:
        return np.zeros((0, 0))
    seen = [side_by_side(A[: k + 1]) @ lags[k::-1].reshape(-1, m) - S[k] @ Q for k in range(n)]
    # With u = J P H′, the Lyapunov equation reads P − J P J′ = the terms below.
    u, a, g = (
        blocks.reshape(-1, m) for blocks in (lengthened(np.array(seen), n + 1)[1:], A[1:], S[1:])
    )
    P = a @ seen[0] @ a.T - a @ u.T - u @ a.T + (g - a) @ Q @ (g - a).T
    for k in range(n - 1, 0, -1):
        P[(k - 1) * m : k * m, :-m] += P[k * m : (k + 1) * m, m:]
    return (P + P.T) / 2


def largest_miss(found: Array, wanted: Array) -> float:
    """Return the largest error in an entry of a lag, over the two channels' standard deviations."""
    scale = np.sqrt(wanted[0].diagonal())
    miss = float(np.abs((found - wanted) / scale / scale[:, None]).max())
    return miss if np.isfinite(miss) else np.inf
