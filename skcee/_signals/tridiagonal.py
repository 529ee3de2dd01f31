"""The distribution of missing samples, whose precision matrix Λₘₘ is block tridiagonal.

Under an autoregression, samples further apart than its order are independent given the rest.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import lapack

from skcee._common import Array
from skcee._realization.polynomials import LARGE

_NARROWEST_BLOCK = 24  # Smaller blocks cost more in calls than they save in arithmetic.


def cut_into_blocks(times: Array, order: int) -> list[tuple[slice, slice]]:
    """Group gaps at these sorted times so that only neighbouring groups are coupled.

    Returns each block, and the same together with the next one.
    """
    # A block takes in every gap within reach of the one before it.
    beyond, cuts = np.searchsorted(times, times + order, "right"), [0]
    while cuts[-1] < len(times):
        needed = beyond[cuts[-1] - 1] if cuts[-1] else 0
        cuts.append(min(max(needed, cuts[-1] + _NARROWEST_BLOCK), len(times)))
    ends = [*cuts[2:], cuts[-1]]
    return [
        (slice(start, stop), slice(start, end)) for (start, stop), end in zip(pairwise(cuts), ends)
    ]


def moments_backwards(system: Iterable[tuple[Array, Array]]) -> Iterator[tuple[Array, Array]]:
    """Solve Λₘₘ x = b, given each block's rows from the diagonal on, and its part of b.

    Yields, from the last block to the first, its part of x and its rows of Λₘₘ⁻¹. The entries
    beside the diagonal block are doubled, so that the rows together count every pair twice.
    """
    # 1. Eliminate forwards. Each block keeps its pivot's inverse, and its gain to the next.
    eliminated = []
    carried: Any = 0.0
    pushed: Any = 0.0
    for rows, given in system:
        coupling, right = rows[:, len(rows) :], given - pushed
        inverse = _inverse(rows[:, : len(rows)] - carried)
        gain = inverse @ coupling
        carried, pushed = coupling.T @ gain, right @ gain
        eliminated.append((inverse, gain, inverse @ right))

    # 2. Substitute backwards, for the means and for the two diagonals of blocks of Λₘₘ⁻¹.
    mean, covariance = np.zeros(0), np.zeros((0, 0))
    while eliminated:
        inverse, gain, solved = eliminated.pop()
        cross = gain @ covariance
        mean, covariance = solved - gain @ mean, inverse + cross @ gain.T
        yield mean, np.concatenate([covariance, -2 * cross], axis=1)


def _inverse(pivot: Array) -> Array:
    """Invert a positive definite matrix, by Cholesky's method unless rounding forbids it."""
    factor, failed = lapack.dpotrf(pivot)
    if failed or len(pivot) >= LARGE:
        return np.linalg.inv(pivot)
    root = lapack.dtrtri(factor, overwrite_c=True)[0]
    return root @ root.T
