"""Maximum likelihood over a numerator of joint channels, with A(z) following through the CEE.

The errors obey S e = A y, so a change moves them by de = S⁻¹(dA y − dS e), which gives
Gauss–Newton steps on log det Σ e e′.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._realization.matrix_moments import cholesky_pair
from skcee._realization.matrix_newton import MatrixRoot
from skcee._realization.matrix_polynomials import root_radius, side_by_side
from skcee._selection.vector_record import Score, VectorRecord
from skcee._signals.vector_recursions import divide, lagged

_LARGEST_RADIUS = 0.999  # Nearer the circle, A(z) no longer matches the lags after rounding.
_MAX_STEPS = 10  # Most candidates take one to three.
_WORTHWHILE_GAIN = 0.5  # In −2 log L: half of one parameter's sampling error.
_FRACTIONS = (1, 0.5, 0.2, 0.05)  # Of a step, tried in turn.
# The curvature only sets the pace, so the first rows serve: this many values, or so many for each
# parameter. The gradient, which sets the result, uses them all.
_CURVATURE_VALUES, _CURVATURE_VALUES_EACH = 3000, 50


class Solved(NamedTuple):
    """A numerator, solved on a record and scored."""

    root: MatrixRoot
    score: Score


def refine(record: VectorRecord, solved: Solved, is_shared: bool, to_beat: float) -> Solved:
    """Improve the numerator, until steps gain little or promise no deviance below ``to_beat``."""
    m, q = record.m, len(solved.root.K)
    problem = record.problem(len(solved.root.model.A) - 1)
    changes = np.kron(np.eye(q), np.eye(m).ravel()) if is_shared else np.eye(q * m * m)
    changes = changes.reshape(-1, q, m, m)
    for _ in range(_MAX_STEPS if q else 0):
        root, deviance = solved.root, solved.score.deviance
        dA, dK = problem.sensitivity(root, changes)
        step, promised = _direction(record, solved, dA, changes)
        if deviance - 3 * promised > to_beat:
            break
        for fraction in _FRACTIONS:
            if not fraction * promised > _WORTHWHILE_GAIN:
                return solved
            S = root.model.S[: q + 1].copy()
            S[1:] += fraction * np.tensordot(step, changes, 1)
            if root_radius(S) > _LARGEST_RADIUS:
                continue
            moved = problem.solve(S, root.K + fraction * np.tensordot(step, dK, 1), max_stages=1)
            if moved.reached == 1 and (score := record.score(moved.model)).deviance < deviance:
                solved = Solved(moved, score)
                break
        if deviance - solved.score.deviance < _WORTHWHILE_GAIN:
            break
    return solved


def _direction(record: VectorRecord, solved: Solved, dA: Array, dS: Array) -> tuple[Array, float]:
    """Return the step in each of the changes, and the gain in −2 log L that it promises."""
    S, e, y = solved.root.model.S, solved.score.errors, record.filled
    n, q, length = dA.shape[1], dS.shape[1], len(e)
    # The first n errors hold the unknown start, and are left out.
    whiten = cholesky_pair(e[n:].T @ e[n:] / (length - n))[1]
    weighted = e[n:] @ whiten.T @ whiten
    # The gradient is Σ e′Q⁻¹de. One pass backwards in time serves all the changes at once.
    adjoint = divide(weighted[::-1], S.swapaxes(1, 2))[::-1]
    pulls = [
        adjoint.T @ x[n - j : length - j]
        for x, last in ((y, n), (e, q))
        for j in range(1, last + 1)
    ]
    changes = np.concatenate([dA, -dS], axis=1)
    gradient = np.tensordot(changes, np.array(pulls), 3)

    stop = min(length, n + max(_CURVATURE_VALUES, _CURVATURE_VALUES_EACH * len(dS)) // record.m)
    past = np.hstack([lagged(y, range(1, n + 1), n, stop), lagged(e, range(1, q + 1), n, stop)])
    slopes = divide(past @ side_by_side(changes).swapaxes(1, 2), S) @ whiten.T
    slopes = slopes.reshape(len(dS), -1)
    curvature = slopes @ slopes.T * ((length - n) / (stop - n))
    if not np.isfinite(curvature).all():
        return gradient, 0.0
    step = -np.linalg.lstsq(curvature, gradient, rcond=1e-10)[0]
    return step, float(-gradient @ step)
