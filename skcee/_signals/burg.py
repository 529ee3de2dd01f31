"""Burg's and the biased covariance estimates, from lag products in O(n²)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from skcee._common import Array
from skcee._signals.lag_products import LagProducts

METHODS = ("burg", "biased")
# Below this share of the power, a prediction error drowns in the rounding of the lags.
_LEAST_RESOLVED = 1e-12
_MOST_ALONE = 3  # Up to this many records, each one's own recursion is quicker than the stack's.
FIRST_NOISE_FLOOR = 1e-8  # With less, rounding a(z) would move the lags of a pure tone.


class Autoregression(NamedTuple):
    """A stack of positive sequences and the AR models that they imply.

    ``errors[:, m]`` is the prediction error variance at order m, over c₀. ``noise_floor`` is the
    white noise that had to be added, over the record's power.
    """

    correlations: Array
    polynomial: Array
    reflections: Array
    errors: Array
    noise_floor: Array


def autoregression(products: LagProducts, method: str) -> Autoregression:
    """Estimate each record's correlations, adding white noise only where they would be singular."""
    sums = products.sums / products.sums[:, :1]
    edges = products.edges / np.sqrt(products.sums[:, :1, None])
    if method == "biased":
        edges = edges[:, :0]  # Burg's method on a record padded with zeros.
    lengths = products.lengths if edges.size else None
    fit = _recursion(sums, edges, 0.0, lengths)
    floor = FIRST_NOISE_FLOOR
    while (singular := np.flatnonzero(~_is_resolved(fit))).size:
        for field, repaired in zip(
            fit, _recursion(sums[singular], edges[singular], floor, lengths)
        ):
            field[singular] = repaired
        floor *= 10
        if floor > 1e3:
            raise FloatingPointError("The lag products are not finite. Rescale the series.")
    return fit


def _is_resolved(fit: Autoregression) -> Array:
    with np.errstate(all="ignore"):
        return fit.errors.min(axis=1) > _LEAST_RESOLVED * (fit.polynomial**2).sum(axis=1)


def _recursion(sums: Array, edges: Array, floor: float, lengths: Array | None) -> Autoregression:
    """Run Burg's recursion without the data."""
    if len(sums) <= _MOST_ALONE and lengths is None:
        each = [_alone(*record, floor) for record in zip(sums, edges)]
        correlations, polynomial, reflections = map(np.array, zip(*each))
    else:
        correlations, polynomial, reflections = _stacked(sums, edges, floor, lengths)
    with np.errstate(all="ignore"):
        errors = np.cumprod(1 - reflections**2, axis=1)
    floors = np.full(len(sums), floor)
    return Autoregression(correlations, polynomial, -reflections[:, 1:], errors, floors)


def _alone(sums: Array, edges: Array, floor: float) -> tuple[Array, Array, Array]:
    """Return one record's correlations, a(z), and 0 followed by the reflections.

    Burg's sums are those of the record padded with zeros, less those at its two edges. So four
    short sequences go through the lattice in its place: an impulse, which gives a(z); the lag sums;
    and both edges. They are interleaved in pairs, and the backward errors slide along a buffer.
    """
    size, dot = len(sums), blas.ddot
    forward, ends = np.zeros((2, 2 * size))
    forward[0], forward[1::2] = 1, sums
    forward[1] += floor
    ends[: edges.size] = edges.T.ravel()
    backward, ends_back = np.zeros((2, 4 * size))
    backward[2 * size :], ends_back[2 * size :] = forward, ends
    rotation, reflections, lags = np.zeros(5), np.zeros(size), np.zeros(size)
    lags[-1] = 1  # Kept reversed.
    # The arguments after the arrays are a count, and then each one's offset and stride.
    for m in range(1, size):
        at = 2 * (size - m)
        backward[at + 1] = forward[2 * m + 1]
        cross = dot(forward, backward, m, 0, 2, at + 1, 2) - dot(ends, ends_back, 2 * m, 0, 1, at)
        at_edges = dot(ends, ends, 2 * m) + dot(ends_back, ends_back, 2 * m, at, 1, at)
        power = dot(forward, forward, m, 0, 2, 1, 2) - at_edges / 2
        reflections[m] = k = cross / power if power else np.nan
        rotation[2] = rotation[3] = -k
        blas.drotm(forward, backward, rotation, 2 * size, 0, 1, at, 1, True, True)
        blas.drotm(ends, ends_back, rotation, 2 * size, 0, 1, at, 1, True, True)
        lags[-m - 1] = -dot(forward, lags, m, 2, 2, size - m)
    return lags[::-1], forward[::2], reflections


def _stacked(
    sums: Array, edges: Array, floor: float, lengths: Array | None
) -> tuple[Array, Array, Array]:
    """Return the same for all the records at once.

    At order m it minimises a′Φa, where Φ is twice the Toeplitz matrix of the lag sums less the
    products that reach over an edge. Only Φa and the first row of Φ are carried along. A record
    among several has no products left once m passes its entry in ``lengths``.
    """
    count, size = sums.shape
    rows = np.zeros((count, 4, size))  # a, e₀, Φa, Φe₀
    rows[:, :2, 0] = 1
    rows[:, 3] = 2 * sums
    rows[:, 2:, 0] = 2 * (sums[:, :1] + floor)
    a = rows[:, 0, :, None]
    # Kept reversed, so that the newest values come first in each slice below.
    backward_edges = edges[:, :, ::-1].copy()
    edge_columns = backward_edges.transpose(0, 2, 1)
    backward_lags = np.zeros((count, 1, size))
    backward_lags[:, :, -1] = 1
    reflections = np.zeros((count, 1, size))
    with np.errstate(all="ignore"):
        for m in range(1, size):
            if lengths is not None:
                backward_edges[:, lengths == m - 1] = 0
            old, products = a[:, :m], rows[:, 2:, :m]
            products -= rows[:, :2, :m] @ edge_columns[:, -m:] @ backward_edges[:, :, -m:]
            np.matmul(rows[:, 3:, m:0:-1], old, out=rows[:, 2:3, m : m + 1])
            k = reflections[:, :, m : m + 1]
            np.divide(rows[:, 2:3, m:0:-1] @ old, rows[:, 2:3, :m] @ old, out=k)
            pair = rows[:, ::2, : m + 1]
            pair -= k * pair[:, :, ::-1]
            backward_lags[:, :, -m - 1 : -m] = -(backward_lags[:, :, -m:] @ a[:, 1 : m + 1])
    return backward_lags[:, 0, ::-1].copy(), rows[:, 0], reflections[:, 0]


def error_variances(correlations: Array) -> Array:
    """Return the prediction error variance at each order, by Schur's recursion on one sequence."""
    forward, backward, errors = correlations[1:].copy(), correlations[:-1].copy(), [1.0]
    for m in range(len(forward)):
        ahead, behind = forward[m:], backward[: len(forward) - m]
        if not abs(ahead.item(0)) < behind.item(0):  # Only rounding error is left to predict.
            return np.r_[errors, np.full(len(ahead), errors[-1])]
        k = ahead.item(0) / behind.item(0)
        blas.drotm(ahead, behind, (0.0, 0.0, -k, -k, 0.0), overwrite_x=True, overwrite_y=True)
        errors.append(errors[-1] * (1 - k * k))
    return np.array(errors)
