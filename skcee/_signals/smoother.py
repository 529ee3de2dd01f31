"""The exact mean and variance of each missing value, given all the observed ones.

The state is its mean plus a root times white noise ξ. A block's values and the state after it are
linear in ξ and in the block's own noise. A rotation of those gives three parts: the innovations of
the observed values, the next state's ξ′, and a rest that no observed value depends on. Going back,
what the later blocks say of ξ′ passes on to the block's gaps and to ξ. Nothing is inverted but the
innovations' own triangle, so a spectrum may span as much as it does in the square-root filter.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skcee._common import EPS, Array

SMOOTHED_AT_ONCE = 80  # With fewer values the calls cost most, and with more the rotations.
_NEGLIGIBLE_ROOT = 1e-10  # In units of the noise.


class Blocks(NamedTuple):
    """A model whose next values and then state are ``Mt``′ z + ``Nt``′ e, for white noise e.

    Each row has ``n_channels`` values. The first state has the mean 0 and the square root
    ``prior``′. ``run_settled`` takes a known state over whole rows.
    """

    Mt: Array
    Nt: Array
    n_channels: int
    prior: Array
    run_settled: Callable[[Array, Array], Array]


class _Link(NamedTuple):
    """What one block leaves for the way back. Its *unknowns* are its gaps, and then ξ.

    ``shift`` is their mean given the values so far, and ``loads`` how they depend on ξ′.
    ``learnt`` is the covariance of ξ that the block's own values explain.
    """

    gaps: Array
    shift: Array
    loads: Array
    learnt: Array


def smoothed(x: Array, model: Blocks) -> tuple[Array, Array]:
    """Fill the NaN in a record of zero mean, flattened row by row; also return the variances."""
    size, length, m = len(model.Nt), len(x), model.n_channels
    gaps = np.flatnonzero(np.isnan(x))
    x, variance = np.r_[x, np.full(size, np.nan)], np.zeros(length + size)
    mean, root, start, links = np.zeros(len(model.Mt)), model.prior, 0, []
    # Past the last gap, values say something of it for as long as the state is unsure.
    while gaps.size and start < length and (len(root) or start <= gaps[-1]):
        if not len(root) and (stop := gaps[gaps.searchsorted(start)] // m * m) > start + size:
            mean, start = model.run_settled(x[start:stop], mean), stop
        span = slice(start, start + size)
        link, variance[span], mean, root = _forward(model, x[span], mean, root)
        links.append(link._replace(gaps=start + link.gaps))
        start += size

    later_mean, later_learnt = np.zeros(len(root)), np.zeros((len(root), len(root)))
    for own, shift, loads, learnt in reversed(links):
        unknowns, weighted, k = shift + later_mean @ loads, later_learnt @ loads, len(own)
        x[own] = unknowns[:k]
        variance[own] -= np.einsum("ij,ij->j", loads[:, :k], weighted[:, :k])
        later_mean, later_learnt = unknowns[k:], learnt + loads[:, k:].T @ weighted[:, k:]
    return x[:length], variance[:length].clip(0)


def _forward(
    model: Blocks, x: Array, mean: Array, root: Array
) -> tuple[_Link, Array, Array, Array]:
    """Return a block's link, its values' variances so far, and the next state's mean and root."""
    size, n_states, rank = len(x), len(mean), len(root)
    is_gap = np.isnan(x)
    gaps, seen = np.flatnonzero(is_gap), np.flatnonzero(~is_gap)
    # A row for each white input, and a column for each of the seen values, z′, the gaps and ξ.
    columns = np.r_[seen, size : size + n_states, gaps]
    table = np.zeros((rank + size, len(columns) + rank), order="F")
    table[:rank, : len(columns)] = (root @ model.Mt)[:, columns]
    table[rank:, : len(columns)] = model.Nt[:, columns]
    table[:rank, len(columns) :] = np.eye(rank)
    expected = np.r_[(mean @ model.Mt)[columns], np.zeros(rank)]
    rounding = 64 * EPS * np.abs(table[:, len(seen) : len(seen) + n_states]).max(initial=0)

    shares, shift = table[:0, len(seen) :], expected[len(seen) :]
    if seen.size:
        work = 64 * table.shape[1]
        triangle, tau = lapack.dgeqrf(table[:, : len(seen)], work, overwrite_a=True)[:2]
        rotated = lapack.dormqr("L", "T", triangle, tau, table[:, len(seen) :], work, True)[0]
        errors = x[seen] - expected[: len(seen)]
        white = lapack.dtrtrs(triangle[: len(seen)], errors, trans=1)[0]
        shares, table = rotated[: len(seen)], rotated[len(seen) :]
        shift = shift + white @ shares

    directions, sizes, rows = np.linalg.svd(table[:, :n_states], full_matrices=False)
    is_felt = sizes > _NEGLIGIBLE_ROOT + rounding
    variance, of_xi = np.zeros(size), shares[:, n_states + len(gaps) :]
    variance[gaps] = np.square(table[:, n_states : n_states + len(gaps)]).sum(axis=0)
    loads = directions[:, is_felt].T @ table[:, n_states:]
    link = _Link(gaps, shift[n_states:], loads, of_xi.T @ of_xi)
    return link, variance, shift[:n_states], sizes[is_felt, None] * rows[is_felt]
