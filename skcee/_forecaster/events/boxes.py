"""The one measure of a shock: what it adds to the likelihood, as a regressor in a pilot model.

A *box* is 1 from one row up to another. A spike is a box of one row, and a shift one with no end.
The pilots are a level that wanders, with a drift, seen through noise. Their changes d have a
tridiagonal covariance Ω. In d a box is +1 at its first edge i and −1 at its second, j. So with Q
for Ω⁻¹ less the drift's part, and s = Q d, it takes

    (sᵢ − sⱼ)² / (Qᵢᵢ − 2 Qᵢⱼ + Qⱼⱼ)

off the sum of squares. One solve gives that for every j, and a few likely i are tried.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skcee._common import Array
from skcee._forecaster.arrays.robust import deviation
from skcee._forecaster.arrays.statistics import mean, zero_filled

_MEMORIES = np.array([0.0, 0.5, 0.8, 0.95])[:, None, None]  # θ, from a random walk to mere noise.
# Rows of a gap over which a noisy level moves. More would explain away any jump after a pause.
_MOST_WANDERED = 4
_TAMED = 3.0  # Robust deviations: other shocks must not hide this one.
_LEAST_CALM = 0.02  # The share of the variance that is noise, however many shocks there are.
_NEAR = 8  # Changes on either side of an edge.
_SAY_OF_NEAR = 0.8  # Their share in the noise that a box must stand out from, if they are stormy.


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
    """Q and s for each pilot, series and edge: (P, B, T). Edge i leads to observed value i."""

    def __init__(self, changes: Array, steps: Array) -> None:
        self.is_edge = steps > 0
        self.n_edges = self.is_edge.sum(axis=1)
        wandered = np.where(_MEMORIES > 0, np.minimum(steps, _MOST_WANDERED), steps)
        diagonal = np.where(self.is_edge, (1 - _MEMORIES) ** 2 * wandered + 2 * _MEMORIES, 1)
        beside = -_MEMORIES * (self.is_edge & _next(self.is_edge))
        self.shape, flat, links = diagonal.shape, diagonal.ravel(), beside.ravel()[:-1]
        self._factors = lapack.dpttrf(flat, links)[:2]
        forward = self._factors[0].reshape(self.shape)
        backward = lapack.dpttrf(flat[::-1], links[::-1])[0][::-1].reshape(self.shape)
        inverse = 1 / (forward + backward - diagonal)

        pull = self._solve(steps)
        precision = (pull * steps).sum(axis=2, keepdims=True)
        self._drift = pull / np.sqrt(precision)
        self.drift = (pull * changes).sum(axis=2, keepdims=True) / precision
        self.scores = self._solve(changes) - pull * self.drift
        self.diagonal = inverse - self._drift**2
        self.beside = -beside / forward * _next(inverse) - self._drift * _next(self._drift)
        self.squares = (self.scores * changes).sum(axis=2)
        log_determinant = np.log(forward).sum(axis=2) + np.log(precision[:, :, 0])
        # Times this, the sums of squares rank the pilots as their likelihoods do.
        self.weights = np.exp((log_determinant - log_determinant[0]) / (self.n_edges - 1))

    def _solve(self, values: Array) -> Array:
        flat = np.broadcast_to(values, self.shape).ravel()
        return lapack.dpttrs(*self._factors, flat)[0].reshape(self.shape)

    def against(self, anchors: Array) -> tuple[Array, Array]:
        """Return the score and the precision of the box from an edge, (P, B, 1), to each other."""
        column = self._solve(1.0 * (np.arange(self.shape[2]) == anchors))
        column -= self._drift * _at(self._drift, anchors)
        precision = _at(self.diagonal, anchors) - 2 * column + self.diagonal
        return _at(self.scores, anchors) - self.scores, precision


def _next(values: Array) -> Array:
    return np.concatenate([values[..., 1:], values[..., :1]], axis=-1)


def _at(values: Array, places: Array) -> Array:
    """Return ``take_along_axis`` on the last axis, in a third of its time."""
    starts = np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1)
    return values.take(starts + places)


class _Best(NamedTuple):
    """A box for each pilot and series, (P, B, 1), by its edges; a shift has −1 for its second.

    ``cost`` is the sum of squares that it leaves, with the charge for its length.
    """

    first: Array
    second: Array
    score: Array
    precision: Array
    cost: Array


def _search(pilots: _Pilots) -> _Best:
    """Start from the best shift and the best spike, and move one edge at a time."""
    squares, places = pilots.squares[:, :, None], np.arange(pilots.shape[2])
    charges = 2 * np.log(places.clip(1))  # For a box of each length.

    def left_by(scores: Array, precisions: Array, is_possible: Array) -> Array:
        gains = scores**2 / np.where(is_possible, precisions, np.inf)
        return np.maximum(squares - gains, 1e-12 * squares + 1e-300)

    def with_first_edge(best: _Best, first: Array) -> _Best:
        scores, precisions = pilots.against(first)
        costs = left_by(scores, precisions, pilots.is_edge & (places != first))
        costs *= 1 + charges[np.abs(places - first)] / pilots.n_edges[:, None]
        second = costs.argmin(axis=2)[:, :, None]
        found = _Best(first, second, *(_at(v, second) for v in (scores, precisions, costs)))
        return _Best(*(np.where(found.cost < best.cost, *pair) for pair in zip(found, best)))

    shifts = left_by(pilots.scores, pilots.diagonal, pilots.is_edge)
    edge = shifts.argmin(axis=2)[:, :, None]
    best = _Best(
        edge, 0 * edge - 1, *(_at(v, edge) for v in (pilots.scores, pilots.diagonal, shifts))
    )
    spikes = left_by(
        pilots.scores - _next(pilots.scores),
        pilots.diagonal - 2 * pilots.beside + _next(pilots.diagonal),
        pilots.is_edge & _next(pilots.is_edge),
    )
    best = with_first_edge(with_first_edge(best, edge), spikes.argmin(axis=2)[:, :, None])
    return with_first_edge(best, np.where(best.second < 0, best.first, best.second))


def best_boxes(x: Array) -> Boxes:
    """Search each row of ``x``, which has at least four values and NaN in its gaps."""
    times = np.argsort(np.isnan(x), axis=1, kind="stable")
    changes = np.diff(_at(x, times), prepend=np.nan)
    steps, changes = np.diff(times, prepend=0) * ~np.isnan(changes), zero_filled(changes)
    pilots, rows = _Pilots(changes, steps), np.arange(len(x))
    found = _search(pilots)
    pilot = (found.cost[:, :, 0] * pilots.weights).argmin(axis=0)
    first, second, score, precision, cost = (field[pilot, rows, 0] for field in found)
    size, is_shift = score / precision, second < 0
    charge = 2 * np.log(np.where(is_shift, 1, np.abs(second - first)))
    left, freedom = cost / (1 + charge / pilots.n_edges), pilots.n_edges - 2

    # With no box, another pilot may do better.
    without = (pilots.squares * pilots.weights).min(axis=0) / pilots.weights[pilot, rows]
    rest = np.where(pilots.is_edge, changes - pilots.drift[pilot, rows] * steps, np.nan)
    rest[rows, first] -= size
    rest[rows, second] += size * ~is_shift
    noise = left * _calm_share(rest, first, np.where(is_shift, first, second))
    is_reversed = ~is_shift & (second < first)
    first, second = np.where(is_reversed, [second, first], [first, second])
    return Boxes(
        start=times[rows, first],
        stop=np.where(is_shift, -1, times[rows, second - 1] + 1),
        size=np.where(is_reversed, -size, size),
        variance=left / freedom / precision,
        evidence=freedom * np.log1p((without - left).clip(0) / noise) - charge,
    )


def _calm_share(changes: Array, *edges: Array) -> Array:
    """Return the noise beside a box, over the variance of all the changes.

    Other shocks are held in, and a stormy stretch sets its own standard.
    """
    limits = _TAMED * deviation(changes)[:, None]
    held, places = changes.clip(-limits, limits) ** 2, np.arange(changes.shape[1])
    is_near = np.any([np.abs(places - edge[:, None]) <= _NEAR for edge in edges], axis=0)
    usual, local = mean(held), mean(np.where(is_near, held, np.nan))
    noise = usual + _SAY_OF_NEAR * (local - usual).clip(0)
    return np.maximum(noise / (mean(changes**2) + 1e-300), _LEAST_CALM)
