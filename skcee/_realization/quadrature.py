"""Integrals of a rational spectrum over frequency, however narrow its lines.

Cells of [0, π] are split until the modulus of the denominator is nearly constant across each. No
pole is then near any cell for its width, so a fixed Gauss–Legendre rule is accurate on all of
them. No roots are computed, so repeated ones do no harm.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from skcee._common import Array

Curve = Callable[[Array], Array]  # From angles to values, along the last axis.

_PARTS = np.linspace(0, 1, 9)
# A modulus that varies by less keeps poles 0.6 of a width away, where 12 nodes give 10 digits.
_MOST_VARIATION = 1.3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_NARROWEST = 1e-14  # Its parts are the last angles near π that a double tells apart.
_CELLS_AT_ONCE = 256  # Bounds the memory when each value is a large matrix.


def resolving_mesh(modulus: Curve, degree: int) -> Array:
    """Return the edges of cells from 0 to π that resolve a spectrum of this degree."""
    edges = [np.linspace(0, np.pi, max(32, 2 * degree) + 1)]
    low, high = edges[0][:-1], edges[0][1:]
    while low.size:
        points = low[:, None] + (high - low)[:, None] * _PARTS
        values = modulus(points.ravel()).reshape(points.shape)
        varies = values.max(axis=1) > _MOST_VARIATION * values.min(axis=1)
        split = points[varies & (high - low > _NARROWEST)]
        edges.append(split[:, 1:-1].ravel())
        low, high = split[:, :-1].ravel(), split[:, 1:].ravel()
    return np.unique(np.concatenate(edges))


def integrate(curve: Curve, low: Array, high: Array) -> Array:
    """Return the integral over each cell from ``low`` to ``high``, along the last axis."""
    parts = []
    for start in range(0, len(low), _CELLS_AT_ONCE):
        left = low[start : start + _CELLS_AT_ONCE, None]
        half = (high[start : start + _CELLS_AT_ONCE, None] - left) / 2
        angles = left + half * (1 + _NODES)
        values = curve(angles.ravel())
        parts.append(values.reshape(*values.shape[:-1], *angles.shape) @ _WEIGHTS * half[:, 0])
    return np.concatenate(parts, axis=-1)


def subdivided(edges: Array) -> Array:
    """Return points that sample each cell evenly, with both ends of the mesh."""
    return np.r_[(edges[:-1, None] + np.diff(edges)[:, None] * _PARTS[:-1]).ravel(), edges[-1]]


def distance_to(poles: Array) -> Curve:
    """Return a modulus for known poles: the distance from the circle to the nearest one."""
    tree = KDTree(np.c_[np.r_[poles.real, 0], np.r_[poles.imag, 0]])
    return lambda angles: tree.query(np.c_[np.cos(angles), np.sin(angles)])[0]
