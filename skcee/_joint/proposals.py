"""Numerators worth solving for, by Hannan and Rissanen's regression.

A long autoregression gives the errors ê, scaled to unit covariance. One Gram matrix then gives the
regression of y[t] on y[t−1] … y[t−n] and ê[t−1] … ê[t−q], for every n and q.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._joint.record import VectorRecord
from skcee._joint.recursions import lag_gram, multiply
from skcee._realization.matrix.polynomials import (
    block_matrix,
    block_toeplitz,
    drawn_in,
    in_basis,
    into_blocks,
    lengthened,
    root_radius,
    shared,
    side_by_side,
)

AUTOREGRESSION, SHARED, MATRIX, GIVEN = "autoregression", "shared", "matrix", "given"
LINKED, REDUCED = "linked", "reduced"
MOST_ZEROS = {SHARED: 6, MATRIX: 3}  # A shared zero costs one parameter, and a matrix m².
_MOST_COLUMNS = 1200  # Of the Gram matrix: past them, shared zeros stop at the matrices' degree.
_LARGEST_START = 0.98  # The regression knows nothing of the circle; refinement may go nearer.
_RIDGE = 1e-9  # Past the long model's order, ê is a sum of the other regressors.


class Structure(NamedTuple):
    """A family of numerators, the order n, and the numerator's degree q.

    A linked or a reduced model has only ``n_free`` parameters.
    """

    family: str
    order: int
    degree: int
    n_free: int = 0

    def n_parameters(self, m: int) -> int:
        """Return the number of free coefficients."""
        if self.family in (LINKED, REDUCED):
            return self.n_free
        return self.order * m * m + self.degree * {SHARED: 1, MATRIX: m * m}.get(self.family, 0)


class VectorRegression:
    """The regressions of one record, for orders up to ``top``."""

    def __init__(self, record: VectorRecord, pilot: int, top: int) -> None:
        taps, m, lengths = record.lattice.forward[pilot], record.m, record.lengths
        is_wide = (top + 1 + MOST_ZEROS[SHARED]) * m > _MOST_COLUMNS
        self.m, self.degree = m, min(top, MOST_ZEROS[MATRIX if is_wide else SHARED])
        self.inverse, self.root = taps[0], np.linalg.inv(taps[0])
        errors = multiply(taps, record.filled)[:, : record.filled.shape[1]]
        both = np.concatenate([record.filled @ taps[0].T, errors], axis=2)
        first = min(max(pilot + self.degree, top), max(top, int(lengths.max()) // 4))
        # The columns are y[t−1] … y[t−top], ê[t−1] … ê[t−degree], and then y[t].
        places = np.arange(2 * m * (top + 1)).reshape(top + 1, 2, m)
        columns = np.r_[places[1:, 0].ravel(), places[1 : self.degree + 1, 1].ravel(), places[0, 0]]
        gram = lag_gram(both, lengths, top, first)[0].reshape(places.size, -1)
        gram, size, length = gram[np.ix_(columns, columns)], len(columns), lengths.sum()
        if record.unseen is not None:
            gram += self._unseen_gram(record.unseen, taps, top) / length
        gram[np.diag_indices(size)] += _RIDGE + 1e-14 * size * gram.diagonal()
        # The covariance of (ê[t−1] … ê[t−q], y[t]) once n lags of y are taken out, for each n.
        tail = np.linalg.cholesky(gram)[top * m :]
        self.left = [tail[:, top * m :] @ tail[:, top * m :].T]
        for block in (tail[:, n * m : (n + 1) * m] for n in range(top - 1, -1, -1)):
            self.left.insert(0, self.left[0] + block @ block.T)

    def _unseen_gram(self, unseen: Array, taps: Array, top: int) -> Array:
        """Return what the errors of filled values add. Each regressor is a filter of the record."""
        lags = np.arange(max(top + 1, len(taps) + self.degree))
        filters = np.vstack(
            [
                block_matrix(taps[:1], lags - np.arange(1, top + 1)[:, None]),
                block_matrix(taps, lags - np.arange(1, self.degree + 1)[:, None]),
                block_matrix(taps[:1], lags[None]),
            ]
        )
        return filters @ block_toeplitz(lengthened(unseen[: len(lags)], len(lags))) @ filters.T

    def fit(self, structure: Structure) -> tuple[Array, float]:
        """Return [S₁ … S_q] in the basis of ê, and log det of the errors' covariance."""
        family, order, q, _ = structure
        m, left = self.m, self.left[order]
        square, cross = left[: q * m, : q * m], left[: q * m, -m:]
        if family == SHARED:
            traces = np.einsum("iaja->ij", square.reshape(q, m, q, m))
            sigma = np.linalg.solve(traces, np.einsum("iaa->i", cross.reshape(q, m, m)))
            S = side_by_side(shared(sigma, m))
        else:
            S = np.linalg.solve(square, cross).T
        errors = left[-m:, -m:] - S @ cross - (S @ cross).T + S @ square @ S.T
        return S, float(np.linalg.slogdet(errors)[1])

    def numerator(self, structure: Structure) -> Array:
        """Return a minimum-phase (I, S₁ … S_q) for the record's own channels."""
        S = np.concatenate([shared(np.ones(1), self.m), into_blocks(self.fit(structure)[0])])
        S = drawn_in(S, _LARGEST_START / max(root_radius(S), _LARGEST_START))
        return in_basis(S, self.root, self.inverse)
