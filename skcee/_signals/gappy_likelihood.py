"""The exact likelihood of records with gaps, a record at a time."""

import numpy as np
from scipy.linalg import lapack

from skcee._common import Array
from skcee._realization.moments import state_covariance
from skcee._realization.polynomials import convolution_matrix, solve_each, symmetrizer, windows
from skcee._signals.likelihood import CompleteLikelihood, Evaluation, Models, profiled


class GappyLikelihood:
    """For records with NaN inside, each left-aligned in a row of ``x`` with its own length."""

    def __init__(self, x: Array, lengths: Array) -> None:
        self.records = [_Record(row[:length]) for row, length in zip(x, lengths)]

    def __call__(self, rows: Array, models: Models) -> Evaluation:
        records = [self.records[row] for row in rows]
        solved = [record.solve(*_trimmed(models, i)) for i, record in enumerate(records)]
        variance, deviance = np.array([found[:2] for found in solved]).T

        def derivatives(chosen: Array, da: Array) -> tuple[Array, Array]:
            gradient, hessian = np.zeros(da.shape[::2]), np.zeros((len(da), *da.shape[2:] * 2))
            for k, i in enumerate(chosen):
                record, first = records[i], np.zeros(1, int)
                completed = record.x.copy()
                completed[record.missing] = solved[i][2]
                whole = CompleteLikelihood(completed[None], np.array([len(completed)]))
                hessian[k] = whole(first, models.take([i])).derivatives(first, da[[k]])[1][0]
                # With gaps the determinant's slope is O(N), so difference the whole deviance.
                steps = 1e-4 / np.sqrt(np.abs(hessian[k].diagonal()) + 1)
                sigma, a, _ = _trimmed(models, i)
                for j, step in enumerate(steps[: models.n_zeros[i]]):
                    moved = (
                        sigma + step * (np.arange(len(a)) == j + 1),
                        a + step * da[k, : len(a), j],
                    )
                    power = symmetrizer(moved[0]) @ moved[0]
                    b = solve_each(symmetrizer(moved[1])[None], power[None, :, None])[0, :, 0]
                    change = record.solve(*moved, b)[1] - deviance[i]
                    if np.isfinite(change):  # Or else a pole was within the step of the circle.
                        gradient[k, j] = change / step / record.n_observed
            return gradient, hessian

        return Evaluation(variance, deviance, derivatives)


def _trimmed(models: Models, i: int) -> tuple[Array, Array, Array]:
    size = models.order[i] + 1
    return models.sigma[i, :size], models.a[i, :size], models.b[i, :size]


class _Record:
    """One banded system gives the missing samples and the determinant together.

    With w = a(z)x, whose covariance Ω is banded (Ansley's method), and Z the columns of a(z) at
    the gaps, the system is [[Ω, Z], [Z′, 0]], its unknowns interleaved in time.
    """

    def __init__(self, x: Array) -> None:
        gaps = np.isnan(x)
        self.x, self.missing = np.nan_to_num(x), np.flatnonzero(gaps)
        self.n_observed = len(x) - len(self.missing)
        self.slot = np.arange(len(x)) + np.cumsum(gaps)  # A gap's unknown sits just before its row.

    def solve(self, sigma: Array, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """Return the best noise variance, the deviance there, and the missing samples' means."""
        length, n, slot = len(self.x), len(a) - 1, self.slot
        lags = np.arange(n + 1)
        # entries[t, k] is Ω[t + k, t] for a sample, and then Z[t + k] for a gap.
        entries = np.empty((length + len(self.missing), n + 1))
        entries[:length], entries[length:] = np.correlate(sigma, sigma, "full")[n:], a
        if n:
            start = convolution_matrix(sigma, 2 * n, 2 * n)
            corner = start[:n] @ start.T
            corner[:, :n] += state_covariance(sigma, a, b)
            entries[:n] = corner[lags[:n, None], lags[:n, None] + lags]

        # Entries past the end of the record land in spare columns, which are cut off.
        size, gap_slot = len(entries), slot[self.missing] - 1
        later = windows(np.concatenate([slot, size + lags[:n]]), n + 1)
        rows = np.vstack([later, later[self.missing]])
        columns = np.concatenate([slot, gap_slot])[:, None]
        entries[rows >= size] = 0
        offsets = rows - columns
        width = int(offsets.max())
        band = np.zeros((size + n, 3 * width + 1))
        band.ravel()[columns * band.shape[1] + (2 * width + offsets)] = entries
        band.ravel()[rows * band.shape[1] + (2 * width - offsets)] = entries

        right = np.zeros(size)
        right[slot] = np.convolve(self.x, a)[:length]
        factor, _, solution, singular = lapack.dgbsv(width, width, band[:size].T, right, True)
        log_determinant = np.inf if singular else np.log(np.abs(factor[2 * width])).sum()
        return *profiled(self.n_observed, right @ solution, log_determinant), -solution[gap_slot]
