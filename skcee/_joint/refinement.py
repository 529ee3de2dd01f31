"""Maximum likelihood over a numerator of joint channels, with A(z) following through the CEE.

The errors obey S e = A y, so a change moves them by de = S⁻¹(dA y − dS e), which gives
Gauss–Newton steps on log det Σ e e′. With gaps, the gradient is the one that the complete record
is expected to have (Fisher's identity).
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._joint.record import Score, VectorRecord
from skcee._joint.recursions import divide, lagged, multiply
from skcee._realization.matrix.moments import cholesky_pair
from skcee._realization.matrix.newton import MatrixRoot
from skcee._realization.matrix.polynomials import root_radius, side_by_side, two_sided
from skcee._selection.refinement import LARGEST_RADIUS

_MAX_STEPS = 10  # Most candidates take one to three.
_WORTHWHILE_GAIN = 0.5  # In −2 log L: half of one parameter's sampling error.
_WORTHWHILE_SHARE = 0.01  # Of the sampling error of all the poles' coefficients together.
# Beside a notch, gaps hide most of the information, so the complete record's curvature makes steps
# too short, and promises too little, until the secants have corrected it.
_LEAST_SEEN = 0.2
_FRACTIONS = (1, 0.5, 0.2, 0.05)  # Of a step, tried in turn.
# The curvature only sets the pace, so the first rows serve: this many values, or so many for each
# parameter. The gradient, which sets the result, uses them all.
_CURVATURE_VALUES, _CURVATURE_VALUES_EACH = 3000, 50
_DECAY = 400  # Rows in which the response of a zero at 0.99 has lost all but 0.03% of its energy.


class Solved(NamedTuple):
    """A numerator, solved on a record and scored."""

    root: MatrixRoot
    score: Score


def worthwhile_gain(n_coefficients: int) -> float:
    """Return the least gain in −2 log L that would show in a model's predictions."""
    return max(_WORTHWHILE_GAIN, _WORTHWHILE_SHARE * n_coefficients)


def refine(
    record: VectorRecord, solved: Solved, is_shared: bool, to_beat: float, is_exact: bool = False
) -> Solved:
    """Improve the numerator, until steps gain little or promise no deviance below ``to_beat``.

    With gaps or records the gradient is only near, unless ``is_exact`` pays a pass of the
    filter a parameter.
    """
    m, q = record.m, len(solved.root.K)
    problem = record.problem(len(solved.root.model.A) - 1)
    changes = np.kron(np.eye(q), np.eye(m).ravel()) if is_shared else np.eye(q * m * m)
    changes = changes.reshape(-1, q, m, m)
    last = None
    worthwhile = worthwhile_gain(solved.root.model.A[1:].size) * (_LEAST_SEEN if is_exact else 1)
    for _ in range(_MAX_STEPS if q else 0):
        root, deviance = solved.root, solved.score.deviance
        dA, dK = problem.sensitivity(root, changes)
        gradient, curvature = _slopes(record, solved, dA, changes)
        if is_exact:
            gradient = _differenced(record, solved, changes, dK, curvature)
        if is_exact and last is not None:
            curvature = _secant(gradient, *last)
        if not np.isfinite(curvature).all():
            break
        step = -np.linalg.lstsq(curvature, gradient, rcond=1e-10)[0]
        promised = -gradient @ step
        if deviance - 3 * promised > to_beat:
            break
        for fraction in _FRACTIONS:
            if not fraction * promised > worthwhile:
                return solved
            S = root.model.S[: q + 1].copy()
            S[1:] += fraction * np.tensordot(step, changes, 1)
            if root_radius(S) > LARGEST_RADIUS:
                continue
            moved = problem.solve(S, root.K + fraction * np.tensordot(step, dK, 1), max_stages=1)
            if moved.reached == 1 and (score := record.score(moved.model)).deviance < deviance:
                solved, last = Solved(moved, score), (gradient, curvature, fraction * step)
                break
        if deviance - solved.score.deviance < worthwhile:
            break
    return solved


def _differenced(
    record: VectorRecord, solved: Solved, changes: Array, dK: Array, curvature: Array
) -> Array:
    """Return the gradient of the score itself, over a hundredth of each standard error."""
    root, gradient = solved.root, np.zeros(len(changes))
    problem = record.problem(len(root.model.A) - 1)
    for i, size in enumerate(0.01 / np.sqrt(1 + np.abs(curvature.diagonal()))):
        S = root.model.S[: len(root.K) + 1].copy()
        S[1:] += size * changes[i]
        moved = problem.solve(S, root.K + size * dK[i], max_stages=1)
        if moved.reached == 1:
            gradient[i] = (record.score(moved.model).deviance - solved.score.deviance) / (2 * size)
    return np.nan_to_num(gradient, posinf=0)


def _secant(gradient: Array, before: Array, curvature: Array, step: Array) -> Array:
    """Correct the curvature by the last step's change of gradient (BFGS, with Powell's damping)."""
    expected, change = curvature @ step, gradient - before
    ratio = (change @ step) / (expected @ step)
    if ratio < 0.2:
        change = expected + (change - expected) * 0.8 / (1 - ratio)
    gained, lost = (np.outer(v, v) / (v @ step) for v in (change, expected))
    return curvature + gained - lost


def _slopes(record: VectorRecord, solved: Solved, dA: Array, dS: Array) -> tuple[Array, Array]:
    """Return the gradient of −log L in the changes, and a complete record's curvature."""
    (S, A, Q), e = solved.root.model, solved.score.errors
    n, q, length = dA.shape[1], dS.shape[1], e.shape[1]
    is_used, m = record.is_inside[:, n:], record.m
    y, unseen = record.completed_by(solved.root.model)
    if unseen is None:
        later = e[:, n:].reshape(-1, m)
        Q = later.T @ later / is_used.sum()
    else:
        e = _errors(S, A, y, n) * record.is_inside
    whiten = cholesky_pair(Q)[1]
    # The first n errors hold the unknown start, and are left out.
    pulls = _pulls(S, e @ whiten.T @ whiten, y, e, n, q)
    if unseen is not None:
        pulls += _unseen_pulls(S, A, whiten.T @ whiten, unseen, q)
    changes = np.concatenate([dA, -dS], axis=1)
    gradient = np.tensordot(changes, pulls, 3)

    n_rows = max(_CURVATURE_VALUES, _CURVATURE_VALUES_EACH * len(dS)) // m
    stop, some = min(length, n + n_rows), slice(-(-n_rows // (length - n)))
    past = [lagged(x[some], range(1, last + 1), n, stop) for x, last in ((y, n), (e, q))]
    slopes = np.concatenate(past, axis=2) @ side_by_side(changes).swapaxes(1, 2)[:, None]
    is_read = is_used[some, : stop - n]
    slopes = (divide(slopes, S) @ whiten.T * is_read).reshape(len(dS), -1)
    return gradient, slopes @ slopes.T * (is_used.sum() / max(is_read.sum(), 1))


def _errors(S: Array, A: Array, y: Array, first: int) -> Array:
    """Return S⁻¹A y, from rest at row ``first``."""
    driven = multiply(A, y)[..., : y.shape[-2], :]
    driven[..., :first, :] = 0
    return divide(driven, S)


def _pulls(S: Array, weighted: Array, y: Array, e: Array, n: int, q: int) -> Array:
    """Return the slopes of Σ weighted′ e in A₁ … Aₙ and −S₁ … −S_q, summed over any stack.

    One pass backwards in time serves all the coefficients at once.
    """
    length, m = y.shape[-2:]
    adjoint = divide(weighted[..., n:, :][..., ::-1, :], S.swapaxes(1, 2))[..., ::-1, :]
    adjoint = adjoint.reshape(-1, m).T
    return np.array(
        [
            adjoint @ x[..., n - j : length - j, :].reshape(-1, m)
            for x, last in ((y, n), (e, q))
            for j in range(1, last + 1)
        ]
    )


def _unseen_pulls(S: Array, A: Array, precision: Array, unseen: Array, q: int) -> Array:
    """Return what the uncertainty of filled values adds to the slopes.

    They are bilinear in the record, so its lag sums act as pairs of records: an impulse in each
    channel, and that channel's column of the sums.
    """
    n, reach, m = len(A) - 1, len(unseen) - 1, len(precision)
    impulses, columns = np.zeros((2, m, n + 2 * reach + _DECAY, m))
    impulses[:, n + reach] = np.eye(m)
    columns[:, n : n + 2 * reach + 1] = two_sided(unseen).transpose(2, 0, 1)
    weighted = _errors(S, A, columns, n) @ precision
    return _pulls(S, weighted, impulses, _errors(S, A, impulses, n), n, q)
