"""Cutting records into stretches, and running each through the form of the filter that suits it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from skcee._common import EPS, Array
from skcee._realization.polynomials import step_down
from skcee._signals import kalman
from skcee._signals.kalman import Prediction, State
from skcee._signals.recursions import ragged

# Ω holds |σ|², which squares the conditioning. Past this gain it would keep under 10 digits.
_DELICATE_GAIN = 1e5
_FIRST_BLOCK = 512  # Zeros out to radius 0.96 have forgotten the start by then.
_MOST_BAND_ENTRIES = 1 << 18  # For one record: keeps its band in the cache.
_FEW_STEPS = 2  # Up to here, stepping costs less than setting up a band.
# Rough costs in microseconds: of a gap and the stretch after it, of a step, and of an entry of P.
_GAP_COST, _STEP_COST, _ENTRY_COST = 400, 40, 0.012
_OBSERVED, _MISSING, _MIXED = range(3)


class Filters:
    """A stack of filters σ/a of one order, each of shape (B, n + 1)."""

    def __init__(self, sigma: Array, a: Array) -> None:
        self.sigma, self.a, self.order = sigma, a, a.shape[1] - 1

    @cached_property
    def _is_delicate(self) -> Array:
        with np.errstate(all="ignore"):
            damping = (1 - step_down(self.sigma) ** 2).prod(axis=1)
        return ~((self.sigma**2).sum(axis=1) < _DELICATE_GAIN * damping)

    def run(
        self, x: Array, state: State, colour: bool = False, lengths: Array | None = None
    ) -> Prediction:
        """Predict each sample of ``x``, (B, T), from those before it; NaN is a missing sample.

        With ``lengths``, each record ends there, and is padded with NaN.
        """
        rows, gaps = np.arange(len(x)), np.isnan(x)
        if not self.order:
            return Prediction(np.zeros(x.shape), np.ones(x.shape), state)
        if lengths is None:
            lengths = np.full(len(x), x.shape[1])
        if not gaps.any():
            return self._observe(rows, x, lengths, state, colour)
        if lengths.all() and (gaps.sum(axis=1) + lengths == x.shape[1]).all():
            return self._observe(rows, np.where(gaps, 0, x), lengths, state, colour)

        mean, variance = np.zeros(x.shape), np.ones(x.shape)
        state = state.take(rows)
        plans = [self._plan(row[:length]) if length else [] for row, length in zip(gaps, lengths)]
        for turn in range(max(map(len, plans))):
            due = np.array(
                [(row, *plan[turn]) for row, plan in enumerate(plans) if turn < len(plan)]
            )
            for kind in set(due[:, 1].tolist()):
                rows, _, starts, stops = due[due[:, 1] == kind].T
                stretch = ragged([x[row] for row in rows], starts, stops - starts)
                arguments = rows, stretch, stops - starts, state.take(rows), colour
                if kind == _OBSERVED:
                    found = self._observe(*arguments)
                else:
                    form = kalman.run_missing if kind == _MISSING else kalman.run_mixed
                    found = self._apply(form, *arguments)
                state.mean[rows], state.covariance[rows] = found.state
                for i, (row, start, stop) in enumerate(zip(rows, starts, stops)):
                    mean[row, start:stop] = found.mean[i, : stop - start]
                    variance[row, start:stop] = found.variance[i, : stop - start]
        return Prediction(mean, variance, state)

    def _plan(self, gaps: Array) -> list[tuple[int, int, int]]:
        """List one record's stretches, as kind, start and stop."""
        cuts = [0, *(np.flatnonzero(gaps[1:] != gaps[:-1]) + 1).tolist(), len(gaps)]
        inner = cuts[-2] - cuts[1]
        # Segments step side by side, so no more than three passes over one take turns.
        stepping = _STEP_COST * min(inner, 768) + _ENTRY_COST * inner * (self.order + 2) ** 2
        kinds = [_MISSING if missing else _OBSERVED for missing in gaps[cuts[:-1]].tolist()]
        if len(kinds) > 3 and stepping < _GAP_COST * len(kinds) / 2:
            cuts, kinds = [*cuts[:2], *cuts[-2:]], [kinds[0], _MIXED, kinds[-1]]
        return list(zip(kinds, cuts, cuts[1:]))

    def _apply(self, form: Callable[..., Any], rows: Array, *arguments: Any) -> Any:
        return form(self.sigma[rows], self.a[rows], *arguments)

    def _observe(
        self, rows: Array, x: Array, lengths: Array, state: State, colour: bool
    ) -> Prediction:
        """Run over observed samples: in blocks while the state is uncertain, then all at once."""
        if not state.covariance.any():
            return self._settled(rows, x, lengths, state, colour)
        mean, variance = np.zeros(x.shape), np.ones(x.shape)
        live, start, state = np.arange(len(x)), 0, state.take(np.arange(len(x)))
        # An autoregression knows its state after n samples.
        block = max(_FIRST_BLOCK, self.order) if self.sigma[rows, 1:].any() else self.order

        def advance(part: Array, stop: int, form: Callable[..., Prediction]) -> None:
            sizes, span = np.minimum(lengths[part], stop) - start, slice(start, stop)
            found = form(rows[part], x[part, span], sizes, state.take(part), colour)
            mean[part, span], variance[part, span] = found.mean, found.variance
            state.mean[part], state.covariance[part] = found.state

        while live.size:
            is_uncertain = state.covariance[live].any(axis=(1, 2))
            if not is_uncertain.all():
                advance(live[~is_uncertain], x.shape[1], self._settled)
                live = live[is_uncertain]
            if live.size:
                advance(live, start + block, self._uncertain)
            start, live = start + block, live[lengths[live] > start + block]
            block = max(block, min(2 * block, _MOST_BAND_ENTRIES // self.order))
        return Prediction(mean, variance, state)

    def _settled(self, rows: Array, *arguments: Any) -> Prediction:
        return self._apply(kalman.run_settled, rows, *arguments)

    def _uncertain(
        self, rows: Array, x: Array, lengths: Array, state: State, colour: bool
    ) -> Prediction:
        """Run one block by the band where that is accurate, and otherwise by steps."""
        is_stepped, found = self._is_delicate[rows] | (x.shape[1] <= _FEW_STEPS), None
        if not is_stepped.any():
            found = self._apply(kalman.run_observed, rows, x, lengths, state, colour)
        if found is None and (is_stepped.all() or len(rows) == 1):
            found = self._apply(kalman.run_mixed, rows, x, lengths, state, colour)
        if found is None:  # Each record must go the way that it would alone.
            half = np.arange(len(rows)) < len(rows) // 2
            first = is_stepped if is_stepped.any() else half
            found = Prediction(np.empty(x.shape), np.empty(x.shape), state.take(first | ~first))
            for part in (first, ~first):
                one = self._uncertain(rows[part], x[part], lengths[part], state.take(part), colour)
                found.mean[part], found.variance[part] = one.mean, one.variance
                found.state.mean[part], found.state.covariance[part] = one.state
            return found
        # What is left is then the rounding of the band's own entries.
        noise = 64 * EPS * (self.sigma[rows] ** 2).sum(axis=1) * np.where(is_stepped, EPS**0.5, 1)
        covariance = found.state.covariance
        covariance[np.abs(covariance).max(axis=(1, 2)) < noise] = 0
        return found
