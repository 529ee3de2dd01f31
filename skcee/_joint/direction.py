"""Which channel drives which: Granger causality, read exactly off the state-space form.

In the innovations form z′ = F z + K e, y = C z + e, leaving a source out of what is observed gives
one Riccati equation (Barnett and Seth, 2015). With R the other channels, the only noise that they
do not show is the source's own, so its solution

    P = Ā (P − P C′ V⁻¹ C P) Ā′ + b b′,    V = Q_RR + C P C′,    Ā = F − K Q_·R Q_RR⁻¹ C,

lives in the few directions that b reaches. It is solved there. C is here that of R.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from skcee._common import Array, warn_shortfall
from skcee._joint.recursions import divide
from skcee._realization.matrix.moments import VectorModel
from skcee._realization.matrix.polynomials import companion, lengthened, trimmed

_SPANNED = 1e-9  # Of a new direction's length: what rounding leaves of an old one.
_MOST_DOUBLINGS = 60
_WORST_CONDITION = 1e6  # Of eigenvectors. Past it, each frequency gets a solve of its own.
_ENTRIES_AT_ONCE = 1 << 20


class _Reduced(NamedTuple):
    """The predictor of the ``others`` without a source: δ′ = (Ā − G C) δ − G e + its own noise."""

    source: int
    others: Array
    loop: Array
    G: Array
    C: Array
    added: Array  # To each of the others' error variances.


def _unit_free(model: VectorModel) -> VectorModel:
    scale = np.sqrt(model.Q.diagonal())
    return model.in_basis(np.diag(1 / scale), np.diag(scale))


def _reductions(model: VectorModel) -> Iterator[_Reduced]:
    """Yield each source that is part of a larger system. ``model`` has unit noise variances."""
    (S, A, Q), m = model, len(model.Q)
    K, precision = (S - A)[1:].reshape(-1, m), np.linalg.inv(Q)
    inverse_filter = sparse.csr_array(companion(S))  # F − K C
    for source in range(m) if m > 1 else ():
        basis = _reachable(inverse_filter, K[:, source])
        if not basis.size:
            continue
        others, own = np.delete(np.arange(m), source), precision[source, source]
        b, C = basis.T @ K[:, source], basis[others]
        free = basis.T @ (inverse_filter @ basis) + np.outer(b, precision[source] @ basis[:m]) / own
        noise = Q[np.ix_(others, others)]
        P = _riccati(free, C.T @ np.linalg.solve(noise, C), np.outer(b, b) / own)
        added = C @ P @ C.T
        G = np.linalg.solve(noise + added, C @ P @ free.T).T
        yield _Reduced(source, others, free - G @ C, G, C, added.diagonal().clip(0))


def _reachable(matrix: sparse.csr_array, start: Array) -> Array:
    """Return an orthonormal basis of start, matrix · start, and so on (Arnoldi's)."""
    basis, new, count = np.zeros((len(start), len(start))), start, 0
    size = np.linalg.norm(start)
    while count < len(start):
        for _ in range(2):
            new = new - basis[:count] @ new @ basis[:count]
        if not np.linalg.norm(new) > _SPANNED * size:
            break
        basis[count] = new / np.linalg.norm(new)
        new, count = matrix @ basis[count], count + 1
        size = np.maximum(np.linalg.norm(new), 1.0)
    return basis[:count].T


def _riccati(A: Array, information: Array, P: Array) -> Array:
    """Solve the filter's Riccati equation by doubling, which is far quicker here than by QZ."""
    for _ in range(_MOST_DOUBLINGS):
        damped = np.linalg.solve(np.eye(len(A)) + P @ information, np.hstack([A, P]))
        step = A @ damped[:, len(A) :] @ A.T
        information = information + A.T @ information @ damped[:, : len(A)]
        A, P = A @ damped[:, : len(A)], P + (step + step.T) / 2
        if np.abs(step).max() <= 1e-14 * np.abs(P).max():
            return P
    warn_shortfall(
        "A channel's Riccati equation had not settled: its last step was "
        f"{np.abs(step).max() / np.abs(P).max():.1e} of the solution. Lower the order."
    )
    return P


def strengths(model: VectorModel) -> Array:
    """Return Geweke's log ratio of error variances, at ``[source, target]``."""
    values = np.zeros(model.Q.shape)
    for reduced in _reductions(_unit_free(model)):
        values[reduced.source, reduced.others] = np.log1p(reduced.added)
    return values


def granger_spectrum(model: VectorModel, angles: Array) -> Array:
    """Return Geweke's conditional measure, at ``[source, target, frequency]``.

    It is the log of the variance of a target's errors without the source, over the part of their
    flat spectrum that the target's own noise explains.
    """
    unit, z = _unit_free(model), np.exp(1j * angles)
    values = np.zeros((*model.Q.shape, len(angles)))
    for source, others, loop, G, C, added in _reductions(unit):
        own = 1 - _diagonal_response(loop, G @ unit.Q[np.ix_(others, others)], C, z)
        values[source, others] = np.log((1 + added[:, None]) / np.abs(own) ** 2).clip(0)
    return values


def _diagonal_response(A: Array, B: Array, C: Array, z: Array) -> Array:
    """Return the diagonal of C (zI − A)⁻¹ B, a column for each z."""
    poles, vectors = np.linalg.eig(A)
    if np.linalg.cond(vectors) < _WORST_CONDITION:
        return ((C @ vectors) * np.linalg.solve(vectors, B).T) @ (1 / (z - poles[:, None]))
    n = len(A)
    step = max(1, _ENTRIES_AT_ONCE // (n * max(n, len(C))))
    parts = [
        np.einsum("ik,fki->if", C, np.linalg.solve(w[:, None, None] * np.eye(n) - A, B[None] + 0j))
        for w in np.split(z, range(step, len(z), step))
    ]
    return np.hstack(parts)


def partial_directed_coherence(model: VectorModel, angles: Array) -> Array:
    """Return |Πᵢⱼ| over the length of column j, for Π = S⁻¹A at unit noise, at ``[j, i]``."""
    S, A, Q = _unit_free(model)
    values, step = (
        np.empty((*Q.shape, len(angles))),
        max(1, _ENTRIES_AT_ONCE // max(Q.size, len(A))),
    )
    for part in (slice(i, i + step) for i in range(0, len(angles), step)):
        powers = np.exp(-1j * angles[part, None] * np.arange(len(A)))
        top, bottom = (np.tensordot(powers[:, : len(p)], p, 1) for p in (A, trimmed(S)))
        sizes = np.abs(np.linalg.solve(bottom, top))
        values[..., part] = (sizes / np.linalg.norm(sizes, axis=1, keepdims=True)).T
    values[np.diag_indices(len(Q))] = 0
    return values


def impulse_responses(model: VectorModel, steps: int) -> Array:
    """Return Ψ₀ … Ψ_steps, the coefficients of A(z)⁻¹ S(z)."""
    S = lengthened(model.S[: steps + 1], steps + 1)
    return divide(S.transpose(2, 0, 1), model.A).transpose(1, 2, 0)
