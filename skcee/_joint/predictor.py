"""The exact one-step predictor of joint channels, with any of them missing in any row.

It works in the basis L⁻¹y, where Q = LL′. The state is its mean plus ``root`` times white noise.
While the root matters, rows go through a square-root Kalman filter a block at a time; once
complete rows have made it negligible, they go through the inverse filter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from skcee._common import Array
from skcee._joint.recursions import run_filter
from skcee._realization.matrix.moments import VectorModel, matched_state_covariance
from skcee._signals.predictor import Pass

_BLOCK_ENTRIES = 48  # In smaller blocks the calls cost most, and in larger ones the factorisation.
_NEGLIGIBLE_ROOT = 1e-7  # In units of the noise. Its effect on a prediction is its square.
_STRETCH_ENTRIES = 1 << 19  # Bounds the temporaries of the inverse filter.


class VectorState(NamedTuple):
    """The mean (nm,) and a square root (nm, r) of the covariance."""

    mean: Array
    root: Array


class _Rows(NamedTuple):
    """Results for some rows, each (T, m). ``pivot`` is what ``white`` was divided by."""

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

    def block_map(self, length: int) -> Array:
        """Return the matrix from (state, noise of ``length`` rows) to (the rows, next state)."""
        if length not in self._maps:
            m, size, a = self.m, self.size, self.A[1:].reshape(-1, self.m)
            # Row block t gathers y[t], and the blocks after it are the state at that time.
            matrix = np.eye(length * m + size, size + length * m)
            matrix[size:] = 0
            for t in range(0, length * m, m):
                matrix[t : t + m + size, size + t : size + t + m] += self.S.reshape(-1, m)
                matrix[t + m : t + m + size] -= a @ matrix[t : t + m]
                matrix[t : t + m] = self.root @ matrix[t : t + m]
            if length not in (1, self.block):  # The remainders of records come in every length.
                return matrix
            self._maps[length] = matrix
        return self._maps[length]

    def run(
        self, x: Array, state: VectorState, colour: bool, negligible: float = _NEGLIGIBLE_ROOT
    ) -> Iterator[tuple[slice, _Rows, VectorState]]:
        """Pass over the rows of ``x``. With ``colour`` they are innovations, and ``mean`` is y."""
        gaps, start = np.r_[np.flatnonzero(np.isnan(x).any(axis=1)), len(x)], 0
        while start < len(x):
            stop = min(gaps[np.searchsorted(gaps, start)], start + _STRETCH_ENTRIES // self.m)
            if state.root.size == 0 and (stop == len(x) or stop - start >= self.block):
                rows, state = self._settled(x[start:stop], state, colour)
            else:
                stop = min(start + self.block, len(x))
                rows, state = self._uncertain(x[start:stop], state, colour)
                if np.abs(state.root).max(initial=0) < negligible:
                    state = VectorState(state.mean, state.root[:, :0])
            yield slice(start, stop), rows, state
            start = stop

    def _settled(self, x: Array, state: VectorState, colour: bool) -> tuple[_Rows, VectorState]:
        before = state.mean.reshape(-1, self.m)
        if colour:
            y, after = run_filter(self.S, self.A, x, before)
            mean, white = y @ self.root.T, x
        else:
            white, after = run_filter(self.A, self.S, x @ self.inverse.T, -before)
            mean, after = x - white @ self.root.T, -after
        rows = _Rows(mean, np.linalg.norm(self.root, axis=1), white, self.root.diagonal())
        return rows, VectorState(after.ravel(), state.root)

    def _uncertain(self, x: Array, state: VectorState, colour: bool) -> tuple[_Rows, VectorState]:
        """Triangularise the joint square root of (observed entries, next state, missing entries).

        Row j of the triangle is then how each of those depends on the j-th standardised
        innovation, and its rows past the observed ones hold what stays unknown.
        """
        matrix, entries, size = self.block_map(len(x)), x.ravel(), self.size
        seen, unseen = np.flatnonzero(~np.isnan(entries)), np.flatnonzero(np.isnan(entries))
        count, order = len(seen), np.concatenate([seen, x.size + np.arange(size), unseen])
        moved = matrix[order]
        expected = moved[:, :size] @ state.mean
        loads = np.hstack([moved[:, :size] @ state.root, moved[:, size:]]).T
        triangle = np.triu(lapack.dgeqrf(loads, lwork=64 * len(order), overwrite_a=True)[0])
        triangle[:count] *= np.sign(triangle.diagonal()[:count, None])
        white = entries[seen]
        if count and not colour:
            white = lapack.dtrtrs(triangle[:count, :count], white - expected[:count], trans=1)[0]
        own = slice(count, count + size)
        after = VectorState(expected[own] + white @ triangle[:count, own], triangle[own, own].T)

        # A row is predicted from the innovations of earlier rows only, not from its own channels.
        position = np.argsort(order)[: x.size]
        shares, times = triangle[:, position], np.arange(x.size) // self.m
        known = shares[:count] * (times[seen, None] < times)
        mean = expected[position] + white @ (shares[:count] if colour else known)
        shares[:count] -= known
        whites, pivots = np.full((2, x.size), np.nan)
        whites[seen], pivots[seen] = white, triangle.diagonal()[:count]
        if colour:
            mean[unseen] = np.nan
        fields = mean, np.sqrt(np.einsum("ij,ij->j", shares, shares)), whites, pivots
        return _Rows(*(field.reshape(x.shape) for field in fields)), after

    def forecast(self, state: VectorState, steps: int, with_std: bool) -> tuple[Array, Array]:
        """Return the means of the next rows, and their standard deviations if wanted."""
        zeros = np.zeros((steps, self.m))
        mean = run_filter(self.S, self.A, zeros, state.mean.reshape(-1, self.m))[0] @ self.root.T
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
        x, state = X.T, self.origin if from_origin else self.dynamics.prior
        kept = {name: np.empty(x.shape if name in wanted else (0, 0)) for name in _KEPT}
        log_density, log_likelihood = np.zeros(len(x)), np.zeros(len(X))
        centred = np.subtract(x, 0 if colour else self.level, order="C")
        for span, rows, after in self.dynamics.run(centred, state, colour):
            state = after
            for name in kept.keys() & wanted:
                kept[name][span] = getattr(rows, name) + (self.level if name == "mean" else 0)
            if "log_likelihood" in wanted or "log_density" in wanted:
                terms = rows.white**2 / 2 + np.log(np.sqrt(2 * np.pi) * rows.pivot)
                terms[np.isnan(terms)] = 0
                log_likelihood -= terms.sum(axis=0)
                log_density[span] = -terms.sum(axis=1)
        mean, std, white = (kept[name].T for name in _KEPT)
        return Pass(mean, std, white, log_likelihood, log_density, self._replace(origin=state))

    def advanced(self, X: Array) -> "VectorPredictor":
        """Return the predictor whose origin has moved past ``X``."""
        return self.run(X, from_origin=True).after

    def forecast(self, steps: int, with_std: bool) -> tuple[Array, Array]:
        """Return the means after the origin, and their standard deviations if wanted."""
        mean, std = self.dynamics.forecast(self.origin, steps, with_std)
        return (mean + self.level).T, std.T


_KEPT = ("mean", "std", "white")
