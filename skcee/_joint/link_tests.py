"""Whether one channel's past helps to predict another: F tests in a long autoregression."""

import numpy as np
from scipy.special import fdtrc

from skcee._common import Array
from skcee._joint.record import VectorRecord
from skcee._joint.recursions import lag_gram
from skcee._realization.matrix.polynomials import block_toeplitz, lengthened

# Times AIC's order. Lags that it leaves out pass for links, most of all in filtered channels.
_MARGIN = 1.25


def link_pvalues(record: VectorRecord, longest: int, least: int) -> Array:
    """Return the p-value of each ``[source, target]``, given all the other channels.

    The order is chosen up to ``longest``, and is ``least`` if that is more.
    """
    m, lattice = record.m, record.lattice
    if m == 1 or not longest:
        return np.full((m, m), np.nan)
    if len(lattice.lags) > longest:
        best, longest = lattice.best_order(record.n_rows, 2), len(lattice.lags) - 1
    else:
        gram, n_rows = _gram(record, longest)
        factor = np.linalg.cholesky(np.roll(gram, (-m, -m), (0, 1)))[-m:].reshape(m, -1, m)
        left = np.cumsum(np.einsum("akb,ckb->kac", factor, factor)[::-1], axis=0)[::-1]
        sizes = m * m * np.arange(longest + 1)
        best = int((n_rows * np.linalg.slogdet(left)[1] + 2 * sizes).argmin())
    order = max(min(round(_MARGIN * best), longest), least, 1)
    gram, n_rows = _gram(record, order)
    inverse = np.linalg.inv(gram[m:, m:])
    taps = inverse @ gram[m:, :m]
    noise = (gram[:m, :m] - gram[:m, m:] @ taps).diagonal()
    # What a source's lags add to a target is their taps, weighed by the inverse of their own block.
    blocks = np.einsum("kjlj->jkl", inverse.reshape(order, m, order, m))
    own = taps.reshape(order, m, m).swapaxes(0, 1)
    gains = (own * np.linalg.solve(blocks, own)).sum(axis=1) / noise
    freedom = n_rows - order * m - 1
    if freedom < 1:
        return np.full((m, m), np.nan)
    return fdtrc(order, freedom, gains.clip(0) * freedom / order * _seen(record, gram, order))


def _gram(record: VectorRecord, order: int) -> tuple[Array, int]:
    """Return the mean products of (y[t] … y[t − order]), with what filled values leave out."""
    gram, n_rows = lag_gram(record.filled, record.lengths, order, order)
    gram = gram.reshape((order + 1) * record.m, -1)
    if record.unseen is not None:
        gram += _unseen(record, order)
    return gram + (1e-12 + record.lattice.noise_floor) * np.eye(len(gram)), n_rows


def _unseen(record: VectorRecord, order: int) -> Array:
    assert record.unseen is not None
    return block_toeplitz(lengthened(record.unseen[: order + 1], order + 1)) / record.lengths.sum()


def _seen(record: VectorRecord, gram: Array, order: int) -> Array | float:
    """Return the share of each link's information that the gaps leave.

    It is the product of the shares that they leave of the target's errors, and of what the source
    alone knows in its least seen mix of lags.
    """
    if record.unseen is None:
        return 1.0
    m, precision = record.m, np.linalg.inv(gram)
    unseen = _unseen(record, order)
    hidden = (precision @ unseen @ precision).reshape(order + 1, m, order + 1, m)
    own = precision.reshape(hidden.shape)
    shares = np.linalg.solve(np.einsum("kjlj->jkl", own), np.einsum("kjlj->jkl", hidden))
    sources = 1 - np.linalg.eigvals(shares).real.max(axis=1)
    errors = np.linalg.solve(precision[:m, :m], precision[:m])
    targets = 1 - (errors @ unseen @ errors.T).diagonal() / (errors @ gram @ errors.T).diagonal()
    return np.outer(sources.clip(0), targets.clip(0))
