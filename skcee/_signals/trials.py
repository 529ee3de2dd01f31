"""Many short records of one process: passes over them, and their joint likelihood."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.moments import state_covariance
from skcee._realization.polynomials import apply, padded, solve_each, symmetrizer
from skcee._signals.gappy_likelihood import GappyLikelihood
from skcee._signals.likelihood import Evaluation, Models, delayed, error_jacobian, profiled
from skcee._signals.predictor import Pass
from skcee._signals.recursions import divide, ragged
from skcee._stacks import groups_of

_STEP = 1e-7
_MOST_ENTRIES = 1 << 20  # Of lagged copies at once.


def by_gaps(X: Array) -> Iterator[Array]:
    """Group the records of (R, B, T) that have the same gaps."""
    patterns = np.packbits(np.isnan(X).reshape(len(X), -1), axis=1)
    yield from (rows for _, rows in groups_of([pattern.tobytes() for pattern in patterns]))


def run_over(predictor: Any, X: Array, *wanted: str, colour: bool = False) -> Pass:
    """Pass over (B, T), or afresh over each record of (R, B, T)."""
    if X.ndim == 2:
        return predictor.run(X, *wanted, colour=colour)
    groups = list(by_gaps(X))
    passes = [predictor.run(X[rows], *wanted, colour=colour) for rows in groups]
    order = np.argsort(np.concatenate(groups))
    fields = list(zip(*passes))[:-1]
    return Pass._make([*(np.concatenate(f)[order] if f[0].size else f[0] for f in fields), None])


def at_own_ends(predictor: Any, X: Array) -> Any:
    """Return the predictor after a record, or some that share their gaps, without the padding."""
    first = X.reshape(-1, *X.shape[-2:])[0]
    length = first.shape[1] - int(np.isnan(first[:, ::-1]).all(axis=0).argmin())
    return predictor.run(X[..., :length]).after


def forecast_each(predictor: Any, X: Array, steps: int, with_std: bool) -> tuple[Array, Array]:
    """Forecast each record of (R, B, T) from its own last observed sample."""
    mean, std = np.empty((*X.shape[:2], steps)), np.empty((*X.shape[:2], steps * with_std))
    for rows in by_gaps(X):
        found = at_own_ends(predictor, X[rows]).forecast(steps, with_std)
        mean[rows], std[rows] = found[0], found[1] if with_std else 0
    return mean, std


def canonical(X: Array) -> Array:
    """Sort records by their values, so that not even rounding depends on the order given."""
    return X[sorted(range(len(X)), key=lambda row: np.nan_to_num(X[row]).tobytes())]


def end_to_end(white: Array, spacing: int) -> Array:
    """Join the records of (R, B, T) into (B, ·), with gaps between them that no lag crosses."""
    apart = np.pad(white, ((0, 0), (0, 0), (0, spacing)), constant_values=np.nan)
    return apart.swapaxes(0, 1).reshape(white.shape[1], -1)


class TrialLikelihood:
    """Exact, for one series whose ``values`` are records of the lengths ``pieces``, end to end.

    As in ``CompleteLikelihood``, each record's first state is integrated out. Those of one length
    share its posterior covariance.
    """

    def __init__(self, values: Array, pieces: Array) -> None:
        x = ragged(values[None], np.cumsum(pieces) - pieces, pieces, 0 * pieces)
        has_gaps, self.count = np.isnan(x).any(axis=1), int((~np.isnan(values)).sum())
        self.gappy = GappyLikelihood(x[has_gaps], pieces[has_gaps])
        self.gappy_counts = np.array([record.n_observed for record in self.gappy.records])
        self.x, lengths = x[~has_gaps], pieces[~has_gaps]
        self.inside = np.arange(x.shape[1]) < lengths[:, None]
        self.lengths, self.kinds = np.unique(lengths, return_inverse=True)

    def __call__(self, rows: Array, models: Models) -> Evaluation:
        with np.errstate(all="ignore"):
            whole = [self._whole(models.take([i])) for i in range(len(rows))]
        squares, log_determinant = np.array([found[:2] for found in whole]).T
        counts, records = self.gappy_counts, np.arange(len(self.gappy_counts))
        rest = [
            self.gappy(records, models.take(0 * records + i))
            for i in range(len(rows) * any(counts))
        ]
        for i, found in enumerate(rest):
            squares[i] += found.variance @ counts
            log_determinant[i] += (found.deviance - counts * np.log(found.variance)).sum()

        def derivatives(chosen: Array, da: Array) -> tuple[Array, Array]:
            slopes = []
            for i, own in zip(chosen, da):
                gradient, hessian = (2 / squares[i] * v for v in whole[i][2](own))
                if rest:  # Each counts by its share of the samples.
                    gradients, hessians = rest[i].derivatives(records, own[None][0 * records])
                    gradient += counts @ gradients / self.count
                    hessian += np.tensordot(counts, hessians, 1) / self.count
                slopes.append((gradient, hessian))
            gradients, hessians = map(np.array, zip(*slopes))
            return gradients, hessians

        return Evaluation(*profiled(self.count, squares, log_determinant), derivatives)

    def _whole(self, model: Models) -> tuple[float, float, Any]:
        """Return the squares and log determinant of the records with no gap, and their slopes."""
        if not len(self.x):
            return 0.0, 0.0, lambda da: (np.zeros(da.shape[1]), np.zeros(da.shape[1:] * 2))
        n, sigma = max(int(model.order[0]), 1), model.short_sigma[0]
        x_part = lfilter([1.0], np.r_[sigma, 0], self.x)
        errors = lfilter(padded(model.a[0], n + 1), [1.0, 0], x_part) * self.inside
        reach, grams, prior = (v[0] for v in self._start_of(*(padded(p, n + 1) for p in model[:3])))
        system, head = prior @ grams + np.eye(n), slice(reach.shape[1])
        posterior = solve_each(system, np.broadcast_to(prior, system.shape))[self.kinds]
        pull = errors[:, head] @ reach.T
        state = apply(posterior, pull)
        squares = (errors**2).sum() - (pull * state).sum()
        errors[:, head] -= state @ reach * self.inside[:, head]

        log_determinant = np.linalg.slogdet(system)[1][self.kinds].sum()

        def slopes(da: Array) -> tuple[Array, Array]:
            gradient, curvature = np.zeros(da.shape[1]), np.zeros(da.shape[1:] * 2)
            step = max(1, _MOST_ENTRIES // (len(da) * self.x.shape[1]))
            for part in (slice(i, i + step) for i in range(0, len(self.x), step)):
                error_part = lfilter([1.0], np.r_[sigma, 0], errors[part])
                jacobian = error_jacobian(x_part[part], error_part, da[None, : n + 1])
                jacobian *= self.inside[part, None]
                absorbed = jacobian[:, :, head] @ reach.T
                gradient += apply(jacobian, errors[part]).sum(axis=0)
                curvature += (jacobian @ jacobian.transpose(0, 2, 1)).sum(axis=0)
                curvature -= (absorbed @ posterior[part] @ absorbed.transpose(0, 2, 1)).sum(axis=0)
            # Each record's start adds to the slope, so over many it counts: take it by differences.
            moved = padded(model.sigma, n + 1) + _STEP * np.eye(da.shape[1], n + 1, 1)
            poles = padded(model.a, n + 1) + _STEP * padded(da.T, n + 1)
            b = solve_each(symmetrizer(poles), symmetrizer(moved) @ moved[:, :, None])[:, :, 0]
            _, new_grams, new_prior = self._start_of(moved, poles, b)
            logs = np.linalg.slogdet(new_prior[:, None] @ new_grams + np.eye(n))[1]
            weights = errors[:, head] @ reach.T
            change = (logs[:, self.kinds].sum(axis=1) - log_determinant) * squares / self.count
            change -= ((new_prior - prior) * (weights.T @ weights)).sum(axis=(1, 2))
            return gradient + np.nan_to_num(change) / (2 * _STEP), curvature

        return squares, log_determinant, slopes

    def _start_of(self, sigma: Array, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """Return R (C, n, ·), R R′ for each length (C, ·, n, n), and the first state's P."""
        n, response = a.shape[1] - 1, divide(padded(np.ones((len(a), 1)), self.x.shape[1]), sigma)
        alive = np.flatnonzero(~(np.abs(response).max(axis=0) < 1e-15))[-1]
        reach = delayed(response[:, : alive + n], n).copy()
        grams = [reach[..., :size] @ reach[..., :size].swapaxes(1, 2) for size in self.lengths]
        return reach, np.stack(grams, axis=1), state_covariance(sigma, a, b)
