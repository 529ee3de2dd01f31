"""The one measure of a shock: what it adds to the likelihood, as a regressor in a pilot model.

A *box* is 1 from one row up to another. A spike is a box of one row, and a shift one with no end.
The pilots are a level that wanders, with a drift, seen through noise. Their changes d have a
tridiagonal covariance Ω. In d a box is +1 at its first edge i and −1 at its second, j. So with Q
for Ω⁻¹ less the drift's part, and s = Q d, it takes

    (sᵢ − sⱼ)² / (Qᵢᵢ − 2 Qᵢⱼ + Qⱼⱼ)

off the sum of squares. One column of Q gives that for every j, and a few likely i are tried.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skcee._common import Array
from skcee._forecaster.arrays.robust import deviation
from skcee._forecaster.arrays.statistics import along, differenced, mean, row_offsets
from skcee._realization.polynomials import windows
from skcee._stacks import concatenate

_MEMORIES = np.array([0.0, 0.5, 0.8, 0.95])[:, None, None]  # θ, from a random walk to mere noise.
_WANDER, _NOISE = (1 - _MEMORIES) ** 2, 2 * _MEMORIES  # Their shares in a change's variance.
# Rows of a gap over which a noisy level moves. More would explain away any jump after a pause.
_MOST_STEPS = np.where(_MEMORIES > 0, 4, np.inf)
_TAMED = 3.0  # Robust deviations: other shocks must not hide this one.
_LEAST_CALM = 0.02  # The share of the variance that is noise, however many shocks there are.
_NEAR = 8  # Changes on either side of an edge.
_SAY_OF_NEAR = 0.8  # Their share in the noise that a box must stand out from, if they are stormy.
_ENTRIES_AT_ONCE = 1 << 12  # Keeps the temporaries in the cache.


class Boxes(NamedTuple):
    """Each series' best box, from row ``start`` up to ``stop``, which is −1 for a shift.

    ``evidence`` is its gain in −2 log L, less 2 log of its length if it has ended. ``variance`` is
    that of its ``size``.
    """

    start: Array
    stop: Array
    size: Array
    variance: Array
    evidence: Array


class _Pilots:
    """Q and s for each pilot, series and edge: (P, B, T). Edge i leads to observed value i.

    Where there is no edge, Q's ``diagonal`` is infinite, so that no box can use it.
    """

    def __init__(self, changes: Array, steps: Array) -> None:
        is_edge = steps > 0
        self.n_edges = is_edge.sum(axis=1)
        diagonal = np.where(is_edge, _WANDER * np.minimum(steps, _MOST_STEPS) + _NOISE, 1.0)
        beside = -_MEMORIES * (is_edge & _next(is_edge))
        shape, flat, links = diagonal.shape, diagonal.ravel(), beside.ravel()[:-1]
        pivots, lower, _ = lapack.dpttrf(flat, links)
        forward = pivots.reshape(shape)
        backward = lapack.dpttrf(flat[::-1], links[::-1])[0][::-1].reshape(shape)
        inverse, ratios = 1 / (forward + backward - diagonal), -beside / forward
        # Up a column from its diagonal, Ω⁻¹ falls by one of these ratios at each edge.
        logs = np.log(ratios + 1e-20)
        self._log_fall = logs.cumsum(axis=2) - logs
        self._log_top = np.log(2 * inverse) + self._log_fall

        right = np.empty((2, *shape))
        right[0], right[1] = steps, changes
        solved = lapack.dpttrs(pivots, lower, right.reshape(2, -1).T, overwrite_b=True)[0]
        pull, scores = solved.T.reshape(right.shape)
        precision = np.einsum("pbt,bt->pb", pull, steps)
        self._drift = pull / np.sqrt(precision)[:, :, None]
        self.drift = np.einsum("pbt,bt->pb", pull, changes) / precision
        self.scores = scores - pull * self.drift[:, :, None]
        self.diagonal = inverse - self._drift**2 + np.where(is_edge, 0.0, np.inf)
        self.beside = ratios * _next(inverse) - self._drift * _next(self._drift)
        self.squares = np.einsum("pbt,bt->pb", self.scores, changes)
        log_determinant = np.log(forward).sum(axis=2) + np.log(precision)
        # Times this, the sums of squares rank the pilots as their likelihoods do.
        self.weights = np.exp((log_determinant - log_determinant[0]) / (self.n_edges - 1))
        self.offsets = row_offsets(diagonal)

    def against(self, anchors: Array) -> tuple[Array, Array]:
        """Return the score and the precision of the box from an edge, (…, P, B, 1), to each."""
        cells = self.offsets + anchors
        # Of the two ways to reach an entry, the one from the wrong side of the diagonal is larger.
        top, fall = self._log_top, self._log_fall
        twice = np.exp(np.minimum(top - fall.take(cells), top.take(cells) - fall))
        precision = 2 * self._drift.take(cells) * self._drift - twice
        precision += self.diagonal
        precision += self.diagonal.take(cells)
        precision.put(row_offsets(precision) + anchors, np.inf)
        return self.scores.take(cells) - self.scores, precision


def _next(values: Array) -> Array:
    return np.concatenate([values[..., 1:], values[..., :1]], axis=-1)


def _search(pilots: _Pilots) -> Array:
    """Start from the best shift and the best spike, and move one edge at a time.

    Returns, for each pilot and series, the box's two edges, of which a shift's second is −1; its
    score and precision; and the sum of squares that it leaves, with the charge for its length.
    """
    squares, (_, count, length) = pilots.squares[:, :, None], pilots.scores.shape
    floor, rows = 1e-12 * squares + 1e-300, np.arange(count)
    spans = np.maximum(np.abs(np.arange(1 - length, length)), 1)
    # For each series, first edge and second edge.
    charges = windows(1 + 2 * np.log(spans) / pilots.n_edges[:, None], length)[:, ::-1]

    def left_by(scores: Array, precisions: Array) -> Array:
        return np.maximum(squares - scores * scores / precisions, floor)

    def with_first_edge(first: Array) -> Array:
        scores, precisions = pilots.against(first)
        costs = left_by(scores, precisions)
        costs *= charges[rows, first[..., 0]]
        second = costs.argmin(axis=-1, keepdims=True)
        cells = row_offsets(costs) + second
        return np.array([first, second, *[v.take(cells) for v in (scores, precisions, costs)]])

    def better(best: Array, other: Array) -> Array:
        return np.where(other[-1] < best[-1], other, best)

    shifts = left_by(pilots.scores, pilots.diagonal)
    edge = shifts.argmin(axis=2, keepdims=True)
    own = [v.take(pilots.offsets + edge) for v in (pilots.scores, pilots.diagonal, shifts)]
    spikes = left_by(
        pilots.scores - _next(pilots.scores),
        pilots.diagonal - 2 * pilots.beside + _next(pilots.diagonal),
    )
    boxes = with_first_edge(np.array([edge, spikes.argmin(axis=2, keepdims=True)]))
    best = better(better(np.array([edge, 0 * edge - 1, *own]), boxes[:, 0]), boxes[:, 1])
    moved = np.where(best[1] < 0, best[0], best[1]).astype(int)
    return better(best, with_first_edge(moved))[..., 0]


def best_boxes(x: Array) -> Boxes:
    """Search each row of ``x``, which has at least four values and NaN in its gaps."""
    size = max(1, _ENTRIES_AT_ONCE // x.shape[1])
    return concatenate([_best_boxes(x[i : i + size]) for i in range(0, len(x), size)])


def _best_boxes(x: Array) -> Boxes:
    times, rows = np.isnan(x).argsort(axis=1, kind="stable"), np.arange(len(x))
    changes, steps = differenced(along(x, times), 1), differenced(times, 1)
    is_gap = np.isnan(changes)
    changes[is_gap] = steps[is_gap] = 0
    pilots = _Pilots(changes, steps)
    found = _search(pilots)
    pilot = (found[-1] * pilots.weights).argmin(axis=0)
    found = found[:, pilot, rows]
    edges, (score, precision, cost) = found[:2].astype(int), found[2:]
    size, is_shift = score / precision, edges[1] < 0
    edges[1, is_shift] = edges[0, is_shift]
    first, second = edges
    charge = 2 * np.log(np.maximum(np.abs(second - first), 1))
    left, freedom = cost / (1 + charge / pilots.n_edges), pilots.n_edges - 2

    # With no box, another pilot may do better.
    without = (pilots.squares * pilots.weights).min(axis=0) / pilots.weights[pilot, rows]
    rest = changes - pilots.drift[pilot, rows, None] * steps
    rest[rows, first] -= size
    rest[rows, second] += size * ~is_shift
    rest[is_gap] = np.nan
    noise = left * _calm_share(rest, edges)
    return Boxes(
        start=times[rows, np.minimum(first, second)],
        stop=np.where(is_shift, -1, times[rows, np.maximum(first, second) - 1] + 1),
        size=np.where(second < first, -size, size),
        variance=left / freedom / precision,
        evidence=freedom * np.log1p(np.maximum(without - left, 0) / noise) - charge,
    )


def _calm_share(changes: Array, edges: Array) -> Array:
    """Return the noise beside a box, over the variance of all the changes.

    Other shocks are held in, and a stormy stretch sets its own standard.
    """
    squares = changes * changes
    held = np.minimum(squares, (_TAMED * deviation(changes)[:, None]) ** 2)
    is_near = np.abs(np.arange(changes.shape[1]) - edges[:, :, None]) <= _NEAR
    near = np.where(is_near[0] | is_near[1], held, np.nan)
    usual, local, whole = mean(np.array([held, near, squares]))
    noise = usual + _SAY_OF_NEAR * np.maximum(local - usual, 0)
    return np.maximum(noise / (whole + 1e-300), _LEAST_CALM)
