"""Maximum likelihood over the zeros, with the poles following through the CEE."""

import numpy as np

from skcee._common import Array
from skcee._realization.newton import find_root, sensitivity
from skcee._realization.polynomials import contracted, is_schur, padded, solve_each
from skcee._selection.candidates import Candidate
from skcee._selection.criterion import CALIBRATION_WEIGHT
from skcee._selection.record import Record

_LARGEST_RADIUS = 0.999
_MAX_ITERATIONS = 15
_WORTHWHILE_GAIN = 0.2  # In −2 log L: a fifth of one parameter's sampling error.
_TRUSTED_GAIN_PER_SAMPLE = 0.03


def refine(record: Record, candidate: Candidate, to_beat: float = np.inf) -> Candidate:
    """Take Gauss–Newton steps in σ while they promise a deviance below ``to_beat``."""
    for _ in range(_MAX_ITERATIONS):
        if candidate.evaluation is None:
            break
        x, n_zeros = candidate.x, len(candidate.sigma) - 1
        dx = sensitivity(candidate.M[None], x[None], padded(candidate.sigma, len(x))[None])
        dx = dx[0, :, :n_zeros]
        gradient, hessian = candidate.evaluation.derivatives(
            (dx - x[:, None] / x[0] * dx[0]) / x[0]
        )
        ratio, ratio_slope = candidate.variance_ratio, gradient + 2 * dx[0] / x[0]
        gradient = gradient + CALIBRATION_WEIGHT * (ratio - 1) * ratio_slope
        hessian = hessian + CALIBRATION_WEIGHT * ratio * ratio_slope[:, None] * ratio_slope
        step = -solve_each(hessian[None], gradient[None, :, None])[0, :, 0]

        promised = -record.n_observed * (gradient @ step) / 2
        # Far from the optimum, the quadratic model cannot tell how much there is to gain.
        is_trusted = promised < _TRUSTED_GAIN_PER_SAMPLE * record.n_observed
        is_hopeless = is_trusted and candidate.deviance - 2 * promised > to_beat
        if is_hopeless or not promised > _WORTHWHILE_GAIN:
            break
        previous, candidate = candidate, _backtrack(record, candidate, step, dx, promised)
        if previous.deviance - candidate.deviance < _WORTHWHILE_GAIN:
            break
    return candidate


def _backtrack(
    record: Record, candidate: Candidate, step: Array, dx: Array, promised: float
) -> Candidate:
    """Return the first improvement along a shrinking step, or the candidate itself."""
    for fraction in (1, 0.5, 0.2, 0.05):
        if fraction * promised < _WORTHWHILE_GAIN:
            break
        sigma = candidate.sigma + padded(fraction * step, len(candidate.sigma), 1)
        if not is_schur(contracted(sigma, 1 / _LARGEST_RADIUS)):
            continue
        guess = candidate.x + fraction * dx @ step
        numerator = padded(sigma, len(guess))[None]
        root = find_root(candidate.M[None], numerator, guess[None], tolerance=1e-4, max_stages=1)
        if root.converged[0]:
            trial = Candidate(candidate.structure, sigma, candidate.M, root.x[0]).measure(record)
            if trial.deviance < candidate.deviance:
                return trial
    return candidate
