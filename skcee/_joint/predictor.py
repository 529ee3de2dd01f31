"""The exact one-step predictor of joint channels, with any of them missing in any row.

It works in the basis L⁻¹y, where Q = LL′. The state is its mean plus ``root`` times white noise.
While the root matters, rows go through a square-root Kalman filter a block at a time; once
complete rows have made it negligible, they go through the inverse filter. Records along a
leading axis share their gaps.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skcee._common import Array
from skcee._joint.recursions import multiply, run_filter
from skcee._realization.matrix.moments import VectorModel, matched_state_covariance
from skcee._realization.matrix.polynomials import lengthened, trimmed
from skcee._realization.polynomials import padded
from skcee._signals.predictor import Pass
from skcee._signals.smoother import SMOOTHED_AT_ONCE, Blocks, smoothed

_BLOCK_ENTRIES = 48  # In smaller blocks the calls cost most, and in larger ones the factorisation.
_NEGLIGIBLE_ROOT = 1e-7  # In units of the noise. Its effect on a prediction is its square.
_LEAST_SAVED = 96  # States. Fewer do not pay for taking A(z) out first.
_PANEL = 32  # Columns that LAPACK reflects at once.
_UNKNOWN = 1e100  # A standard deviation that leaves no weight to its entry.
_STRETCH_ENTRIES = 1 << 19  # Bounds the temporaries of the inverse filter.


class VectorState(NamedTuple):
    """The mean (…, nm) and a square root (nm, r) of the covariance."""

    mean: Array
    root: Array


class _Rows(NamedTuple):
    """Results for some rows, each (…, T, m). ``pivot`` is what ``white`` was divided by."""

    mean: Array
    std: Array
    white: Array
    pivot: Array


class Dynamics:
    """A model, ready to be run over rows of zero-mean channels."""

    def __init__(self, model: VectorModel, lags: Array) -> None:
        white, self.root, self.inverse = model.whitened()
        self.S, self.A, self.m = white.S, white.A, len(self.root)
        self.size = (len(self.A) - 1) * self.m
        self.block = max(_BLOCK_ENTRIES // self.m, len(self.A) - 1, 1)
        values, vectors = np.linalg.eigh(
            matched_state_covariance(white, self.inverse @ lags @ self.inverse.T)
        )
        is_kept = values > _NEGLIGIBLE_ROOT**2
        self.prior = VectorState(
            np.zeros(self.size), vectors[:, is_kept] * np.sqrt(values[is_kept])
        )
        self._maps: dict[int, Array] = {}
        self._blocks: dict[int, tuple[Array, ...]] = {}

    @cached_property
    def _moving_average(self) -> "Dynamics":
        """The dynamics of A(z) y, which is all that n complete rows leave uncertain."""
        S = trimmed(self.S)
        model = VectorModel(S, lengthened(S[:1], len(S)), np.eye(self.m))
        lags = np.array([np.einsum("jab,jcb->ac", S[k:], S[: len(S) - k]) for k in range(len(S))])
        # The basis is kept, so that the states add; the rows come back in the channels' own.
        return Dynamics(model.in_basis(self.root, self.inverse), self.root @ lags @ self.root.T)

    def start(self, lead: tuple[int, ...] = ()) -> VectorState:
        """Return the state before any data of ``lead`` records."""
        return VectorState(np.zeros((*lead, self.size)), self.prior.root)

    def block_map(self, length: int) -> Array:
        """Return the matrix from (state, noise of ``length`` rows) to (the rows, next state)."""
        if length not in self._maps:
            m, size = self.m, self.size
            s, a = self.S.reshape(-1, m), self.A[1:].reshape(-1, m)
            # Row block t gathers y[t], and the blocks after it are the state at that time.
            matrix = np.eye(length * m + size, size + length * m)
            matrix[size:] = 0
            for t in range(0, length * m, m):
                matrix[t : t + m + size, size + t : size + t + m] = s
                matrix[t + m : t + m + size] -= a @ matrix[t : t + m]
            rows = matrix[: length * m].reshape(length, m, -1)
            rows[:] = self.root @ rows
            if length not in (1, self.block):  # The remainders of records come in every length.
                return matrix
            self._maps[length] = matrix
        return self._maps[length]

    def run(
        self, x: Array, state: VectorState, colour: bool, negligible: float = _NEGLIGIBLE_ROOT
    ) -> Iterator[tuple[slice, _Rows, VectorState]]:
        """Pass over the rows of ``x``. With ``colour`` they are innovations, and ``mean`` is y."""
        length, start = x.shape[-2], 0
        gaps = np.append(
            np.isnan(x if x.ndim == 2 else x[0]).ravel().nonzero()[0] // self.m, length
        )
        n_zeros = (len(trimmed(self.S)) - 1) * self.m
        while start < length:
            stop = min(gaps[gaps.searchsorted(start)], start + _STRETCH_ENTRIES // self.m)
            is_long = stop == length or stop - start >= self.block
            if state.root.size == 0 and is_long:
                rows, state = self._settled(x[..., start:stop, :], state, colour)
            elif (
                is_long
                and not colour
                and self.size - n_zeros >= _LEAST_SAVED
                and np.abs(state.root[n_zeros:]).max() < negligible
            ):
                rows, state = self._without_poles(x[..., start:stop, :], state, negligible)
            else:
                stop = min(start + self.block, length)
                rows, state = self._uncertain(x[..., start:stop, :], state, colour)
                is_felt = np.abs(state.root).max(axis=0, initial=0) >= negligible
                state = VectorState(state.mean, state.root[:, is_felt])
            yield slice(start, stop), rows, state
            start = stop

    def _settled(self, x: Array, state: VectorState, colour: bool) -> tuple[_Rows, VectorState]:
        before = state.mean.reshape(*x.shape[:-2], -1, self.m)
        if colour:
            y, after = run_filter(self.S, self.A, x, before)
            mean, white = y @ self.root.T, x
        else:
            white, after = run_filter(self.A, self.S, x @ self.inverse.T, -before)
            mean, after = x - white @ self.root.T, -after
        rows = _Rows(mean, np.linalg.norm(self.root, axis=1), white, self.root.diagonal())
        return rows, VectorState(after.reshape(state.mean.shape), state.root)

    def _without_poles(
        self, x: Array, state: VectorState, negligible: float
    ) -> tuple[_Rows, VectorState]:
        """Run complete rows through the smaller filter of A(z) y, less the state's mean."""
        (*lead, length, m), rest = x.shape, self._moving_average
        driven = multiply(self.A, x @ self.inverse.T)
        driven[..., : len(self.A) - 1, :] -= state.mean.reshape(*lead, -1, m)
        w, found = driven[..., :length, :] @ self.root.T, _Rows(*np.empty((4, *x.shape)))
        own = VectorState(rest.start(tuple(lead)).mean, state.root[: rest.size])
        for span, rows, own in rest.run(w, own, False, negligible):  # noqa: B007, B020
            for whole, part in zip(found, rows):
                whole[..., span, :] = part
        mean = padded(own.mean, self.size) - driven[..., length:, :].reshape(state.mean.shape)
        after = VectorState(mean, padded(own.root.T, self.size).T)
        return found._replace(mean=found.mean + (x - w)), after

    def _block_parts(self, length: int) -> tuple[Array, ...]:
        """Return M′ and N′ of ``block_map``, and which entries precede or share a row with each."""
        if length not in self._blocks:
            if len(self._blocks) > 1:  # The remainders of records come in every length.
                self._blocks.popitem()
            matrix, times = self.block_map(length), np.arange(length * self.m) // self.m
            noise = padded(matrix[:, self.size :], len(matrix)).T
            masks = times[:, None] < times, times[:, None] == times
            self._blocks[length] = matrix[:, : self.size].T.copy(), noise, *masks
        return self._blocks[length]

    def _uncertain(self, x: Array, state: VectorState, colour: bool) -> tuple[_Rows, VectorState]:
        """Triangularise the joint square root of the block's entries and the next state.

        Row j of the triangle is then how each of those depends on the j-th standardised
        innovation, and its last rows hold what stays unknown. A missing entry gets so much noise
        of its own that its row vanishes, while its column still predicts it.
        """
        Mt, Nt, is_earlier, is_beside = self._block_parts(x.shape[-2])
        entries, count, rank = x.reshape(*x.shape[:-2], -1), len(is_earlier), state.root.shape[1]
        gaps = np.isnan(entries if x.ndim == 2 else entries[0]).nonzero()[0]
        loads = np.zeros((rank + len(gaps) + 1, len(Nt)), order="F")
        loads[:rank] = state.root.T @ Mt
        if gaps.size:
            loads[rank + np.arange(len(gaps)), gaps] = _UNKNOWN
            whole = np.square(loads[:rank, gaps]).sum(axis=0) + np.square(Nt[:, gaps]).sum(axis=0)
        triangle = lapack.dtpqrt(0, min(len(Nt), _PANEL), Nt, loads, overwrite_b=True)[0]
        shares = triangle[:count] * np.sign(triangle.diagonal()[:count, None])
        expected, own = state.mean @ Mt, shares[:, :count]
        white = entries.copy() if colour else entries - expected[..., :count]
        white[..., gaps] = 0
        if not colour:
            white = lapack.dtrtrs(own.T, white.T, lower=1)[0].T
        after = expected[..., count:] + white @ shares[:, count:]

        # A row is predicted from the innovations of earlier rows only, not from its own channels.
        known, pivots = own * is_earlier, own.diagonal().copy()
        mean = expected[..., :count] + white @ (own if colour else known)
        variance = np.einsum("ij,ij->j", own, own * is_beside)
        if gaps.size:
            variance[gaps] = np.abs(whole - np.square(known[:, gaps]).sum(axis=0))
            white[..., gaps] = pivots[gaps] = np.nan
        if colour:
            mean[..., gaps] = np.nan
        shape = x.shape[-2:]
        std, pivots = np.sqrt(variance).reshape(shape), pivots.reshape(shape)
        rows = _Rows(mean.reshape(x.shape), std, white.reshape(x.shape), pivots)
        return rows, VectorState(after, triangle[count:, count:].T)

    def blocks(self, length: int) -> Blocks:
        """Return the model in blocks, for a record of some length."""
        n_rows = min(max(SMOOTHED_AT_ONCE // self.m, len(self.A) - 1, 1), length)
        matrix, known = self.block_map(n_rows).T, self.prior.root[:, :0]

        def run_settled(x: Array, mean: Array) -> Array:
            return self._settled(x.reshape(-1, self.m), VectorState(mean, known), False)[1].mean

        Mt, Nt = matrix[: self.size], matrix[self.size :]
        return Blocks(Mt, Nt, self.m, self.prior.root.T, run_settled)

    def forecast(self, state: VectorState, steps: int, with_std: bool) -> tuple[Array, Array]:
        """Return the means of the next rows, and their standard deviations if wanted."""
        zeros, lead = np.zeros((steps, self.m)), state.mean.shape[:-1]
        rest, before = np.broadcast_to(zeros, (*lead, steps, self.m)), state.mean
        mean = run_filter(self.S, self.A, rest, before.reshape(*lead, -1, self.m))[0] @ self.root.T
        if not with_std:
            return mean, zeros[:0]
        # Follow the state's own root, and the response to one row of noise, which then sums.
        matrix, entries = self.block_map(self.block), self.block * self.m
        carried = np.hstack(
            [matrix[:, : self.size] @ state.root, matrix[:, self.size :][:, : self.m]]
        )
        lasting, fading = zeros, zeros.copy()
        for start in range(0, steps, self.block):
            squares = (carried[:entries] ** 2).reshape(self.block, self.m, -1)[: steps - start]
            fading[start : start + self.block] = squares[..., : -self.m].sum(axis=2)
            lasting[start : start + self.block] = squares[..., -self.m :].sum(axis=2)
            if np.abs(carried[entries:]).max(initial=0) < _NEGLIGIBLE_ROOT**2:
                break
            carried = matrix[:, : self.size] @ carried[entries:]
        return mean, np.sqrt(lasting.cumsum(axis=0) + fading)


class VectorPredictor(NamedTuple):
    """Runs a model over records, one channel a row, in their units. A pass returns a new one."""

    dynamics: Dynamics
    level: Array
    origin: VectorState

    def run(self, X: Array, *wanted: str, from_origin: bool = False, colour: bool = False) -> Pass:
        """Pass over ``X``, as ``Predictor.run`` does.

        ``white`` is by the Cholesky factor of each row's error covariance, so a channel's
        ``log_likelihood`` is given the past and the channels before it in its row.
        """
        x = X.swapaxes(-1, -2)
        state = self.origin if from_origin else self.dynamics.start(x.shape[:-2])
        kept = {name: np.empty(x.shape if name in wanted else (0, 0)) for name in _KEPT}
        log_density, log_likelihood = np.zeros(x.shape[:-1]), np.zeros(X.shape[:-1])
        centred = np.subtract(x, 0 if colour else self.level, order="C")
        for span, rows, after in self.dynamics.run(centred, state, colour):
            state = after
            for name in kept.keys() & wanted:
                kept[name][..., span, :] = getattr(rows, name) + (
                    self.level if name == "mean" else 0
                )
            if "log_likelihood" in wanted or "log_density" in wanted:
                terms = rows.white**2 / 2 + np.log(np.sqrt(2 * np.pi) * rows.pivot)
                terms[np.isnan(terms)] = 0
                log_likelihood -= terms.sum(axis=-2)
                log_density[..., span] = -terms.sum(axis=-1)
        mean, std, white = (kept[name].swapaxes(-1, -2) for name in _KEPT)
        return Pass(mean, std, white, log_likelihood, log_density, self._replace(origin=state))

    def advanced(self, X: Array) -> "VectorPredictor":
        """Return the predictor whose origin has moved past ``X``."""
        return self.run(X, from_origin=True).after

    def continued(self, white: Array) -> Array:
        """Return the futures that standardised innovations, (paths, m, steps), make."""
        origin = self.origin._replace(mean=np.tile(self.origin.mean, (len(white), 1)))
        return self._replace(origin=origin).run(white, "mean", from_origin=True, colour=True).mean

    def filled(self, records: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of each gap in records of (R, m, T)."""
        blocks, rows = self.dynamics.blocks(records.shape[2]), records.swapaxes(1, 2) - self.level
        found = np.array([smoothed(own.ravel(), blocks) for own in rows])
        mean, variance = found.swapaxes(0, 1).reshape(2, *rows.shape)
        return (mean + self.level).swapaxes(1, 2), np.sqrt(variance).swapaxes(1, 2)

    def forecast(self, steps: int, with_std: bool) -> tuple[Array, Array]:
        """Return the means after the origin, and their standard deviations if wanted."""
        mean, std = self.dynamics.forecast(self.origin, steps, with_std)
        return (mean + self.level).swapaxes(-1, -2), np.broadcast_to(
            std, (*mean.shape[:-2], *std.shape)
        ).swapaxes(-1, -2).copy()


_KEPT = ("mean", "std", "white")
