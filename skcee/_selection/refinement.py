"""Maximum likelihood over the zeros, with the poles following through the CEE."""

from collections.abc import Callable

import numpy as np

from skcee._common import Array
from skcee._realization.newton import find_root, sensitivity
from skcee._realization.polynomials import apply, contracted, is_schur, padded, solve_each
from skcee._selection.candidates import SEARCH_TOLERANCE, Batch
from skcee._selection.criterion import CALIBRATION_WEIGHT
from skcee._selection.proposals import MOST_FREE_ZEROS
from skcee._signals.likelihood import Evaluation

LARGEST_RADIUS = 0.999  # Nearer the circle, a(z) no longer matches the lags after rounding.
_MAX_STEPS = 15  # Most candidates take one to three.
_WORTHWHILE_GAIN = 0.2  # In −2 log L: a fifth of one parameter's sampling error.
_TRUSTED_GAIN_PER_SAMPLE = 0.03  # Past it, a quadratic cannot tell how much there is to gain.
_FRACTIONS = np.array([1, 0.5, 0.2, 0.05, 0])  # Of a step, tried in turn; the last gives up.


def refine(batch: Batch, wanted: Array, to_beat: Callable[[], Array]) -> None:
    """Take Gauss–Newton steps in σ for the ``wanted`` candidates, in place.

    A candidate stops once it promises no deviance below its entry in ``to_beat()``.
    """
    chosen = np.flatnonzero((wanted & np.isfinite(batch.deviance))[batch.solved])
    if not chosen.size:
        return
    count, size = batch.x.shape
    counts = batch.records.n_observed[batch.structures.series]
    step, dx = np.zeros((2, count, size))  # Of σ, and of x along with it.
    promised, (tries, n_steps) = np.zeros(count), np.zeros((2, count), int)
    evaluation, moved = batch.evaluation, batch.solved[chosen]

    while True:
        if moved.size:
            step[moved], dx[moved], gain = _direction(batch, moved, evaluation, chosen)
            gain *= counts[moved]
            is_trusted = gain < _TRUSTED_GAIN_PER_SAMPLE * counts[moved]
            is_hopeless = is_trusted & (batch.deviance[moved] - 2 * gain > to_beat()[moved])
            promised[moved], tries[moved] = np.where(is_hopeless, 0, gain), 0

        # Shorten each step until it keeps the zeros inside the circle.
        while (live := (_FRACTIONS[tries] * promised > _WORTHWHILE_GAIN).nonzero()[0]).size:
            fraction = _FRACTIONS[tries[live], None]
            sigma = batch.sigma[live] + fraction * step[live]
            is_inside = is_schur(contracted(sigma[:, : MOST_FREE_ZEROS + 1], 1 / LARGEST_RADIUS))
            if is_inside.all():
                break
            tries[live[~is_inside]] += 1
        else:
            return

        guess = batch.x[live] + fraction * dx[live]
        x, solved, _ = find_root(
            batch.M[live], sigma, guess, tolerance=SEARCH_TOLERANCE, max_stages=1
        )
        tries[live] += 1
        live, sigma, x, moved = live[solved], sigma[solved], x[solved], live[:0]
        if live.size:
            evaluation, deviance = batch.measure(live, sigma, x)
            gain = batch.deviance[live] - deviance
            better = live[gain > 0]
            batch.sigma[better], batch.x[better] = sigma[gain > 0], x[gain > 0]
            batch.deviance[better], promised[better] = deviance[gain > 0], 0
            n_steps[better] += 1
            chosen = ((gain >= _WORTHWHILE_GAIN) & (n_steps[live] < _MAX_STEPS)).nonzero()[0]
            moved = live[chosen]


def _direction(
    batch: Batch, rows: Array, evaluation: Evaluation, chosen: Array
) -> tuple[Array, Array, Array]:
    """Return the Newton step in σ, the change of x with it, and the gain it promises a sample."""
    x, n_zeros = batch.x[rows], batch.structures.n_zeros[rows]
    q, lead = int(n_zeros.max()), x[:, :1]
    # dx/dσ is (C, n + 1, q), and a = x/x₀.
    dx = sensitivity(batch.M[rows], x, batch.sigma[rows], q)
    lead_slope = dx[:, 0] / lead
    gradient, hessian = evaluation.derivatives(
        chosen, (dx - x[:, :, None] * lead_slope[:, None]) / lead[:, :, None]
    )
    # The charge for ρ² is r − 1 − log r, where r is the errors' variance times x₀².
    ratio, slope = evaluation.variance[chosen, None] * lead**2, gradient + 2 * lead_slope
    gradient = gradient + CALIBRATION_WEIGHT * (ratio - 1) * slope
    hessian = hessian + (CALIBRATION_WEIGHT * ratio * slope)[:, :, None] * slope[:, None]
    if n_zeros.min() < q:
        is_free = np.arange(q) < n_zeros[:, None]
        hessian = np.where(is_free[:, :, None] & is_free[:, None], hessian, np.eye(q))
        gradient = np.where(is_free, gradient, 0)
    step = -solve_each(hessian, gradient[:, :, None])[:, :, 0]
    return padded(step, x.shape[1], 1), apply(dx, step), -(gradient * step).sum(axis=1) / 2
