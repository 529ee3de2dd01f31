"""Polynomials as coefficient vectors, and the structured matrices that multiply them.

``p = (p0, p1, ..., pn)`` stands for p0 zⁿ + p1 zⁿ⁻¹ + ... + pn. Read as a filter it is
p0 + p1 z⁻¹ + ..., so a trailing zero is a root at the origin. Leading axes stack polynomials.
"""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from skcee._common import Array

# Matrices of this side go to SciPy alone: it can reuse a factorisation, and its BLAS threads and
# NumPy's stall each other when they take turns.
LARGE = 100
_POINTS_AT_ONCE = 2048  # Keeps their powers in the cache.
_SMALL = 13  # Below this order, one product with a table is quicker than padding and slicing.


def padded(p: Array, length: int, offset: int = 0) -> Array:
    """Return ``p`` moved right by ``offset`` and cut or filled with zeros to ``length``."""
    out = np.zeros((*p.shape[:-1], length), dtype=p.dtype)
    out[..., offset : offset + p.shape[-1]] = p[..., : length - offset]
    return out


def windows(p: Array, width: int) -> Array:
    """Return the view ``W[i, j] = p[i + j]`` of a C-contiguous array."""
    # sliding_window_view costs ten times as much, which the Newton loop would feel.
    shape = (*p.shape[:-1], p.shape[-1] - width + 1, width)
    return np.ndarray(shape, p.dtype, p, 0, (*p.strides[:-1], p.itemsize, p.itemsize))


def evaluate(p: Array, points: Array) -> Array:
    """Return Σ pₖ wᵏ at each w of ``points``, which lie on the unit circle or near it."""
    if len(p) < LARGE:
        return np.polynomial.polynomial.polyval(points, p)
    # Horner's rule on blocks of √n terms, each of which one matrix product sums.
    size, flat = int(np.sqrt(len(p))), points.ravel().astype(complex)
    blocks, values = padded(p, -(-len(p) // size) * size).reshape(-1, size), np.empty_like(flat)
    for part in (slice(i, i + _POINTS_AT_ONCE) for i in range(0, len(flat), _POINTS_AT_ONCE)):
        powers = np.ones((size + 1, len(flat[part])), complex)
        for k in range(size):
            np.multiply(powers[k], flat[part], out=powers[k + 1])
        sums = (blocks @ powers[:size].view(float)).view(complex)
        values[part] = np.polynomial.polynomial.polyval(powers[size], sums, tensor=False)
    return values.reshape(points.shape)


def hankel(p: Array) -> Array:
    """Return the square matrix ``H[i, j] = p[i + j]``, zero past the end of ``p``."""
    size = p.shape[-1]
    return windows(padded(p, 2 * size), size)[..., :size, :]


def convolution_matrix(p: Array, rows: int, columns: int) -> Array:
    """Return the lower-triangular Toeplitz view ``L[i, j] = p[i - j]``."""
    return windows(padded(p, rows + columns, columns), columns)[..., 1:, ::-1]


def symmetrizer(x: Array) -> Array:
    """Return S(x): ``S(x) y`` holds the coefficients of z⁰ … zⁿ in x(z)y(1/z) + y(z)x(1/z)."""
    n = x.shape[-1] - 1
    if n < _SMALL:
        return (x @ _symmetrizer_basis(n)).reshape(*x.shape, n + 1)
    return _symmetrizer(x)


@cache
def _symmetrizer_basis(n: int) -> Array:
    return _symmetrizer(np.eye(n + 1)).reshape(n + 1, -1)


def _symmetrizer(x: Array) -> Array:
    n = x.shape[-1] - 1
    shifts = windows(padded(x, 3 * n + 1, n), n + 1)
    return shifts[..., n:, :] + shifts[..., n::-1, :]


def apply(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix of a stack by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def solve_each(matrices: Array, right: Array) -> Array:
    """Solve a stack of systems; a singular one gives NaN and spares the others."""
    if matrices.shape[-1] >= LARGE:
        solved = (lapack.dgesv(*system)[2:] for system in zip(matrices, right))
        return np.array([np.nan * x if singular else x for x, singular in solved])
    if len(matrices) == 1 and right.size:  # NumPy's checks would take longer than the solve.
        _, _, x, singular = lapack.dgesv(matrices[0], right[0])
        return np.full(right.shape, np.nan) if singular else np.ascontiguousarray(x)[None]
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        return np.concatenate([solve_each(m[None], r[None]) for m, r in zip(matrices, right)])


def step_down(p: Array) -> Array:
    """Return the reflection coefficients k₁ … kₙ of ``p`` (the Schur–Cohn recursion)."""
    work = p.T.copy()
    with np.errstate(all="ignore"):
        for m in range(len(work) - 1, 0, -1):
            reflection = work[m] / work[0]
            work[:m] -= reflection * work[m:0:-1]
            work[m] = reflection
    return work[1:].T


def step_up(reflections: Array, start: Array | None = None) -> Array:
    """Return the monic polynomial with these reflection coefficients, after those of ``start``."""
    start = np.ones((*reflections.shape[:-1], 1)) if start is None else start
    p = np.concatenate([start, reflections], axis=-1)
    for m in range(max(start.shape[-1], 2), p.shape[-1]):
        p[..., 1:m] += p[..., m, None] * p[..., m - 1 : 0 : -1]
    return p


def is_schur(p: Array) -> Array:
    """Tell, for each polynomial, whether all its roots lie inside the unit circle."""
    if p.ndim == 2 and p.size <= 5 * _SMALL:
        return np.array([_is_schur(row) for row in p.tolist()], bool)
    return np.asarray((np.abs(step_down(p)) < 1).all(axis=-1))


def _is_schur(p: list[float]) -> bool:
    """Step down in plain floats, which for a handful of them beats any call to NumPy."""
    while len(p) > 1:
        if not abs(p[-1]) < abs(p[0]):
            return False
        reflection = p[-1] / p[0]
        p = [low - reflection * high for low, high in zip(p, p[:0:-1])]
    return True


def roots(p: Array) -> Array:
    """Return the roots of one polynomial, largest first, those at the origin included."""
    found = np.roots(p).astype(complex)
    return found[np.lexsort((-found.imag, -np.abs(found)))]


def from_roots(values: Array) -> Array:
    """Return the monic real polynomial with these conjugate-closed roots."""
    # Leja order keeps the partial products small. In the order given, a hundred roots sorted
    # by angle lose every digit.
    ordered = values.copy()
    log_distance = np.zeros(len(values))
    for done in range(1, len(values) - 1):
        log_distance[done:] += np.log(np.abs(ordered[done:] - ordered[done - 1]) + 1e-300)
        farthest = done + int(log_distance[done:].argmax())
        for array in (ordered, log_distance):
            array[done], array[farthest] = array[farthest], array[done]
    return np.atleast_1d(np.poly(ordered)).real.copy()


def from_root_stack(values: Array) -> Array:
    """Return the monic real polynomial of each row of roots, for up to a few dozen a row."""
    p = padded(np.ones((len(values), 1), complex), values.shape[1] + 1)
    for m, root in enumerate(values.T, 1):
        p[:, 1 : m + 1] -= root[:, None] * p[:, :m]
    return p.real


def root_stack(p: Array) -> Array:
    """Return the roots of each monic polynomial of a stack, in no order."""
    n = p.shape[1] - 1
    companion = np.tile(np.eye(n, k=-1), (len(p), 1, 1))
    companion[:, :1] = -p[:, None, 1:]
    return np.linalg.eigvals(companion).astype(complex)


def degrees(p: Array) -> Array:
    """Return the position of each row's last coefficient that is not zero."""
    return p.shape[1] - 1 - (p[:, ::-1] != 0).argmax(axis=1)


def contracted(p: Array, factor: float | Array) -> Array:
    """Return the polynomial whose roots are those of ``p`` times ``factor``."""
    return p * factor ** np.arange(p.shape[-1])
