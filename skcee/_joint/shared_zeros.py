"""Shared zeros for many channels, by least squares, before any CEE is solved.

With σ(z) divided out of every channel, the rest is an autoregression. So one Gram matrix gives its
errors at every order, and Gauss–Newton steps in σ need no matrix equation.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.signal import lfilter

from skcee._common import Array
from skcee._joint.record import VectorRecord
from skcee._joint.recursions import lag_gram, multiply
from skcee._realization.matrix.polynomials import into_blocks
from skcee._realization.polynomials import contracted, is_schur
from skcee._selection.refinement import LARGEST_RADIUS

_MAX_STEPS = 6
_START_UP = 50  # Rows in which dividing from rest has mostly forgotten its start.
_SIZES = (1, 0.5, 0.2)  # Of a step, tried in turn.


def shared_numerator(record: VectorRecord, sigma: Array, order: int, worthwhile: float) -> Array:
    """Improve σ for an order, and drop the last zeros for as long as that loses little."""
    for _ in range(_MAX_STEPS):
        gradient, curvature = _slopes(record, sigma, order)
        # The best of each degree, and what it gains, if −2 log L is quadratic.
        options = []
        for q in range(len(sigma)):
            step = -sigma[1:]
            right = gradient[:q] + curvature[:q, q:] @ step[q:]
            step[:q] = -np.linalg.solve(curvature[:q, :q], right)
            options.append((-2 * gradient @ step - step @ curvature @ step, step))
        most = options[-1][0]
        q = next(q for q, (gain, _) in enumerate(options) if most - gain <= worthwhile)
        is_near = most < 10 * worthwhile  # Further off, the quadratic cannot choose a degree.
        step = np.r_[0, options[q if is_near else -1][1]]
        inside = (
            p for s in _SIZES if is_schur(contracted(p := sigma + s * step, 1 / LARGEST_RADIUS))
        )
        sigma = np.trim_zeros(next(inside, sigma), "b")
        if most < worthwhile or len(sigma) == 1:
            break
    return sigma


def _slopes(record: VectorRecord, sigma: Array, order: int) -> tuple[Array, Array]:
    """Return half the gradient and the curvature of −2 log L in σ, with A(z) at its best."""
    m, q, width = record.m, len(sigma) - 1, record.filled.shape[1]
    first = order + q + min(_START_UP, int(record.lengths.max()) // 8)
    u = lfilter([1.0], sigma, record.filled, axis=1)
    gram, n_rows = lag_gram(u, record.lengths, order, first)
    gram = gram.reshape((order + 1) * m, -1)
    past = np.linalg.cholesky(gram[m:, m:])
    explained = solve_triangular(past, gram[m:, :m], lower=True)
    whiten = np.linalg.inv(np.linalg.cholesky(gram[:m, :m] - explained.T @ explained))
    taps = -solve_triangular(past, explained, lower=True, trans=1).T
    e = multiply(whiten @ np.concatenate([np.eye(m)[None], into_blocks(taps)]), u)[:, :width]

    # de/dσⱼ = −v[t − j], of which the lags of u absorb a part.
    is_used = record.is_inside & (np.arange(width) >= first)[:, None]
    v = lfilter([1.0], sigma, e, axis=1).reshape(-1, m)
    e, u, reach = (e * is_used).reshape(-1, m), u.reshape(-1, m), max(order, q)

    def back(x: Array, j: int) -> Array:
        return x[reach - j : len(x) - j]

    gradient = np.array([-float(np.vdot(back(e, 0), back(v, j))) for j in range(1, q + 1)])
    v = v * is_used.reshape(-1, 1)
    lags = np.array([np.vdot(back(v, 0), back(v, j)) for j in range(q)])
    cross = {d: back(u, max(d, 0)).T @ back(v, max(-d, 0)) for d in range(1 - q, order)}
    loads = np.block([[cross[i - j] for j in range(q)] for i in range(order)])
    loads = solve_triangular(past, loads, lower=True).reshape(-1, q, m)
    k = np.arange(q)
    return gradient, lags[np.abs(k - k[:, None])] - np.einsum("aib,ajb->ij", loads, loads) / n_rows
