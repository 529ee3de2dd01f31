"""Matrix polynomials p(z) = p₀ + p₁z⁻¹ + … as arrays (n + 1, m, m), and block matrices of them."""

import numpy as np

from skcee._common import Array

MAX_CHANNELS = 256
MAX_STATES = 2048  # Channels times order: the side of the matrices whose eigenvalues are the poles.


def check_dimensions(n_channels: int, order: int) -> None:
    """Refuse a model too large to solve in minutes."""
    if n_channels > MAX_CHANNELS:
        raise ValueError(
            f"There are {n_channels} channels, above the limit of {MAX_CHANNELS} for one joint "
            "model. Rows are time, so transpose the data if need be; or keep fewer channels, with "
            "PCA for instance; or give each its own model with CovarianceExtensionFilter."
        )
    if n_channels * order > MAX_STATES:
        raise ValueError(
            f"The order {order} with {n_channels} channels makes {n_channels * order} states, "
            f"above the limit of {MAX_STATES}: the time grows with their cube. Use an order of at "
            f"most {MAX_STATES // n_channels}, or fewer channels."
        )


def shared(sigma: Array, n_channels: int) -> Array:
    """Return σ(z) I."""
    return sigma[:, None, None] * np.eye(n_channels)


def is_shared(p: Array) -> bool:
    """Tell whether ``p`` is a scalar polynomial times the identity."""
    return not np.count_nonzero(p != shared(p[:, 0, 0], p.shape[1]))


def lengthened(p: Array, length: int) -> Array:
    """Return ``p`` with zeros up to ``length`` along its first axis."""
    return np.concatenate([p, np.zeros((length - len(p), *p.shape[1:]))])


def trimmed(p: Array) -> Array:
    """Return ``p`` without its trailing zero coefficients."""
    return p if np.count_nonzero(p[-1]) else p[: np.nonzero(p.any(axis=(1, 2)))[0][-1] + 1]


def drawn_in(p: Array, factor: float) -> Array:
    """Return the polynomial whose roots are those of ``p`` times ``factor``."""
    return p * factor ** np.arange(len(p))[:, None, None]


def in_basis(p: Array, forward: Array, backward: Array) -> Array:
    """Return the monic ``p`` for the channels ``forward @ y``; ``backward`` is the inverse."""
    if is_shared(p):
        return p
    return np.concatenate([p[:1], forward @ p[1:] @ backward])


def side_by_side(blocks: Array) -> Array:
    """Turn (…, k, m, m) into the block row (…, m, km)."""
    *batch, count, m, _ = blocks.shape
    return blocks.swapaxes(-3, -2).reshape(*batch, m, count * m)


def into_blocks(row: Array) -> Array:
    """Undo :func:`side_by_side`."""
    *batch, m, width = row.shape
    return row.reshape(*batch, m, width // m, m).swapaxes(-3, -2)


def block_matrix(blocks: Array, positions: Array) -> Array:
    """Return the matrix whose block (i, j) is ``blocks[positions[i, j]]``, or 0 if out of range."""
    count, m, _ = blocks.shape
    inside = np.where((positions >= 0) & (positions < count), positions, count)
    rows, columns = positions.shape
    return lengthened(blocks, count + 1)[inside].swapaxes(1, 2).reshape(rows * m, columns * m)


def two_sided(lags: Array) -> Array:
    """Return C₋ₙ … Cₙ, where C₋ₖ = Cₖ′."""
    return np.concatenate([lags[:0:-1].swapaxes(1, 2), lags])


def block_toeplitz(lags: Array) -> Array:
    """Return the covariance of (y[t], y[t−1] … y[t−n]), for Cₖ = E y[t+k] y[t]′."""
    k = np.arange(len(lags))
    return block_matrix(two_sided(lags), len(lags) - 1 + k - k[:, None])


def companion(p: Array) -> Array:
    """Return J − pH: the block upper shift, less p₁ … pₙ stacked in its first block column."""
    m = p.shape[1]
    matrix = np.eye((len(p) - 1) * m, k=m)
    matrix[:, :m] -= p[1:].reshape(-1, m)[:, : len(matrix)]
    return matrix


def determinant_roots(p: Array) -> Array:
    """Return the nm roots of det p(z), largest first."""
    short, found = trimmed(p), np.zeros((len(p) - 1) * p.shape[1], complex)
    if is_shared(short):  # Eigenvalues repeated m times would be found less accurately.
        values = np.roots(short[:, 0, 0]).repeat(p.shape[1])
    else:
        values = np.linalg.eigvals(companion(short))
    found[: len(values)] = values
    return found[np.lexsort((-found.imag, -np.abs(found)))]


def root_radius(p: Array) -> float:
    """Return the largest modulus of a root of det p(z)."""
    return float(np.abs(determinant_roots(p)).max(initial=0))
