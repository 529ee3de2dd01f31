"""Covariances of several channels by Nuttall and Strand's multichannel form of Burg's method.

At order k, the forward errors f[t] = Σ Wⱼ y[t−j] and the backward errors b[t] = Σ Vⱼ y[t−k+j] have
unit covariance in the model. The next reflection X = E f[t] b[t−1]′ solves

    R_ff X + X R_bb = 2 R_fb,

where the R are sums of products of the errors over the record.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._realization.matrix.moments import cholesky_pair
from skcee._realization.matrix.polynomials import block_toeplitz, lengthened, side_by_side

# In |W|², for channels of unit variance: past it, an error drowns in the rounding of the lags.
_LARGEST_TAPS = 1e11
_NOISE_FLOORS = (0.0, 1e-9, 1e-7, 1e-5, 1e-3)


class Lattice(NamedTuple):
    """Positive lags C₀ … Cₙ, and the whitening filters W and V of each order that they imply."""

    lags: Array
    forward: list[Array]
    backward: list[Array]
    noise_floor: float

    @property
    def log_determinants(self) -> Array:
        """Of the one-step error covariance at each order."""
        return np.array([-2 * np.log(taps[0].diagonal()).sum() for taps in self.forward])

    def best_order(self, n_rows: float, charge: float) -> int:
        """Return the order that is best when each coefficient costs ``charge`` in −2 log L."""
        sizes = self.lags[0].size * np.arange(len(self.lags))
        return int((n_rows * self.log_determinants + charge * sizes).argmin())


def fit_lattice(
    y: Array,
    lengths: Array,
    order: int,
    method: str = "burg",
    unseen: Array | None = None,
    floor: float = 0.0,
) -> Lattice:
    """Estimate the lags of channels of about unit variance, with noise of at least ``floor``.

    y is (R, T, m), with zeros past each record's length. ``unseen`` is what the errors of
    filled-in values are expected to add to each sum of products. White noise is added only where
    the lags would be singular.
    """
    for noise in (level for level in _NOISE_FLOORS if level >= floor):
        try:
            return _recursion(y, lengths, order, method, unseen, noise)
        except np.linalg.LinAlgError:
            continue
    raise FloatingPointError("The channels' products are not finite. Rescale the series.")


def lattice_of(lags: Array) -> Lattice:
    """Return Whittle's autoregressions: the recursion on the sums that known lags would give."""
    length = len(lags) + 1
    return fit_lattice(
        np.zeros((1, length, lags.shape[1])),
        np.array([length]),
        len(lags) - 1,
        "burg",
        length * lags,
    )


def _recursion(
    y: Array, lengths: Array, order: int, method: str, unseen: Array | None, floor: float
) -> Lattice:
    length, m = int(lengths.sum()), y.shape[2]
    identity, flat = np.eye(m), y.reshape(-1, m)
    extra = np.zeros((order + 1, m, m)) if unseen is None else unseen[: order + 1].copy()
    extra[0] += floor * length * identity
    added = block_toeplitz(extra) if extra.any() else None
    lags = lengthened((flat.T @ flat + extra[0])[None] / length, order + 1)
    W = V = cholesky_pair(lags[0])[1][None]
    forward, backward, rotation = [W], [V], np.empty((2 * m, 2 * m))
    if method == "biased":  # Burg's method on a record padded with zeros.
        y, lengths = np.pad(y, ((0, 0), (order, order), (0, 0))), lengths + 2 * order
    f = b = (W[0] @ y.reshape(-1, m).T).reshape(m, len(y), -1)
    is_ragged = lengths.min() < y.shape[1]

    for k in range(1, order + 1):
        errors = np.concatenate([f[..., 1:], b[..., :-1]])
        if is_ragged:
            errors *= np.arange(k, y.shape[1]) < lengths[:, None]
        errors = errors.reshape(2 * m, -1)
        # Both filters, as they act on (y[t] … y[t−k]).
        taps = np.zeros((2 * m, (k + 1) * m))
        taps[:m, :-m], taps[m:, m:] = side_by_side(W), side_by_side(V[::-1])
        sums = errors @ errors.T
        if added is not None:
            sums += taps @ added[: (k + 1) * m, : (k + 1) * m] @ taps.T
        (left, right), (U, Z) = np.linalg.eigh([sums[:m, :m], sums[m:, m:]])
        if not left[0] + right[0] > 0:
            raise np.linalg.LinAlgError
        X = U @ (2 * (U.T @ sums[:m, m:] @ Z) / (left[:, None] + right)) @ Z.T

        # X = Σ Wⱼ Cₖ₋ⱼ V₀′ gives the next lag.
        rest = taps[:m, m:] @ lags[k - 1 :: -1].reshape(-1, m)
        lags[k] = np.linalg.solve(W[0], np.linalg.solve(V[0], X.T).T - rest)
        first, second = np.linalg.inv(np.linalg.cholesky([identity - X @ X.T, identity - X.T @ X]))
        rotation[:m, :m], rotation[:m, m:] = first, -first @ X
        rotation[m:, :m], rotation[m:, m:] = -second @ X.T, second
        f, b = (rotation @ errors).reshape(2, m, len(y), -1)
        W, V = (rotation @ taps).reshape(2, m, k + 1, m).swapaxes(1, 2)
        V = V[::-1]
        if not (W * W).sum() + (V * V).sum() < _LARGEST_TAPS:
            raise np.linalg.LinAlgError
        forward.append(W)
        backward.append(V)
    return Lattice(lags, forward, backward, floor)
