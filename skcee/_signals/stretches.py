"""Cutting records into stretches, and running each through the form of the filter that suits it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from skcee._common import EPS, Array
from skcee._realization.polynomials import degrees, solve_each, step_down, symmetrizer
from skcee._signals import kalman
from skcee._signals.kalman import Prediction, State
from skcee._signals.recursions import ragged
from skcee._signals.stepping import run_steps
from skcee._stacks import groups_of

# Ω holds |σ|², which squares the conditioning. Past this gain it would keep under 10 digits.
_DELICATE_GAIN = 1e5
_LONGEST_SOLVED = 32  # Up to here, one solve is quicker than a step for each coefficient.
_MOST_IN_A_GAP = 100.0  # The variance of a prediction, up to which a band keeps 6 digits of it.
_FIRST_BLOCK = 512  # Zeros out to radius 0.96 have forgotten the start by then.
_MOST_BAND_ENTRIES = 1 << 18  # For one record: keeps its band in the cache.
_BLOCK_ORDERS = 8  # A band runs n rows past its block, so a block is at least this many n.
_FEW_STEPS = 2  # Up to here, stepping costs less than setting up a band.
_HIGHEST_STEPPED = 8  # Up to this order, steps side by side are quicker than blocks.
_OBSERVED, _MISSING, _BLOCKS, _STEPS = range(4)


class Filters:
    """A stack of filters σ/a of one order, each of shape (B, n + 1)."""

    def __init__(self, sigma: Array, a: Array) -> None:
        self.sigma, self.a, self.order = sigma, a, a.shape[1] - 1

    @cached_property
    def _is_delicate(self) -> Array:
        sigma = self.sigma[:, : degrees(self.sigma).max() + 1]
        if sigma.shape[1] == 1:
            return np.zeros(len(sigma), bool)
        if sigma.shape[1] < _LONGEST_SOLVED:
            unit = np.zeros((*sigma.shape, 1))
            unit[:, 0] = 2
            power = solve_each(symmetrizer(sigma), unit)[:, 0, 0]  # That of 1/σ.
        else:
            with np.errstate(all="ignore"):
                power = 1 / (1 - step_down(sigma) ** 2).prod(axis=1)
        return ~((power > 0) & (power < _DELICATE_GAIN / (sigma * sigma).sum(axis=1)))

    def run(
        self, x: Array, state: State, colour: bool = False, lengths: Array | None = None
    ) -> Prediction:
        """Predict each sample of ``x``, (…, B, T), from those before it; NaN is a missing sample.

        Records along the leading axes share their gaps. With ``lengths``, each record ends there,
        and is padded with NaN.
        """
        count, width = x.shape[-2:]
        rows, gaps = np.arange(count), np.isnan(x if x.ndim == 2 else x[0])
        if not self.order:
            return Prediction(np.zeros(x.shape), np.ones(gaps.shape), state)
        if lengths is None:
            lengths = np.full(count, width)
        if not np.count_nonzero(gaps):
            return self._observe(rows, x, lengths, state, colour)
        is_whole = (gaps.sum(axis=1) + lengths == width) & (lengths > 0)
        if is_whole.all():
            return self._observe(rows, np.where(gaps, 0, x), lengths, state, colour)

        result = Prediction(np.zeros(x.shape), np.ones(gaps.shape), state.take(rows))
        mean, variance, state = result
        if (own := rows[is_whole]).size:
            filled = np.where(gaps[own], 0, x[..., own, :])
            result.put(own, self._observe(own, filled, lengths[own], state.take(own), colour))
        plans = {row: self._plan(gaps[row, : lengths[row]]) for row in rows[~is_whole].tolist()}
        forms: dict[int, Callable[..., Prediction]] = {
            _OBSERVED: self._observe,
            _MISSING: partial(self._apply, kalman.run_missing),
            _BLOCKS: partial(self._apply, kalman.run_blocks),
            _STEPS: partial(self._apply, run_steps),
        }
        for turn in range(max(map(len, plans.values()))):
            due = np.array([(row, *plan[turn]) for row, plan in plans.items() if turn < len(plan)])
            for kind in set(due[:, 1].tolist()):
                rows, _, starts, stops = due[due[:, 1] == kind].T
                stretch = ragged(x, starts, stops - starts, rows)
                found = forms[kind](rows, stretch, stops - starts, state.take(rows), colour)
                state.put(rows, found.state)
                for i, (row, start, stop) in enumerate(zip(rows, starts, stops)):
                    mean[..., row, start:stop] = found.mean[..., i, : stop - start]
                    variance[row, start:stop] = found.variance[i, : stop - start]
        return result

    def run_roughly(self, x: Array, state: State, lengths: Array) -> Prediction:
        """Do the same for (K, B, T) in one band, gaps and all, where that keeps six digits.

        A diffuse start leaves few more.
        """
        if self._is_delicate.all():
            return self.run(x, state, lengths=lengths)
        if self._is_delicate.any():
            every = np.arange(len(lengths))
            found = Prediction(np.empty(x.shape), np.empty(x.shape[1:]), state.take(every))
            for _, rows in groups_of(self._is_delicate):
                own = self._some(rows).run_roughly(x[:, rows], state.take(rows), lengths[rows])
                found.put(rows, own)
            return found
        return self._run_band(x, state, lengths)

    def _some(self, rows: Array) -> "Filters":
        some = Filters(self.sigma[rows], self.a[rows])
        some._is_delicate = self._is_delicate[rows]
        return some

    def _run_band(self, x: Array, state: State, lengths: Array) -> Prediction:
        width, is_nan = x.shape[-1], np.isnan(x[0])
        gaps = is_nan & (np.arange(width) < lengths[:, None])
        has_gaps, found = gaps.any(), None
        if width <= (_MOST_BAND_ENTRIES // self.order if has_gaps else 2 * _FIRST_BLOCK):
            filled, marks = np.where(is_nan, 0.0, x), gaps if has_gaps else None
            found = kalman.run_observed(self.sigma, self.a, filled, lengths, state, False, marks)
        if found is None:
            return self.run(x, state, lengths=lengths)
        _forget_rounding(found.state.covariance, self.sigma, EPS)

        # Some records must go exactly, up to their last gap that the band cannot hold.
        if has_gaps and (is_vague := gaps & (found.variance > _MOST_IN_A_GAP)).any():
            stops, head = (is_vague * np.arange(1, width + 1)).max(axis=1), 2 * self.order
            is_early = (stops <= head) & (lengths > head)  # As for a gap in the start-up.
            for stop, rows in groups_of(np.where(is_early, head, width) * (stops > 0)):
                if stop:
                    given = x[:, rows], state.take(rows), lengths[rows]
                    found.put(rows, self._some(rows)._exactly_up_to(stop, *given))
        return found

    def _exactly_up_to(self, stop: int, x: Array, state: State, lengths: Array) -> Prediction:
        head = self.run(x[..., :stop], state, lengths=np.minimum(lengths, stop))
        if stop == x.shape[-1]:
            return head
        rest = self.run_roughly(x[..., stop:], head.state, lengths - stop)
        mean = np.concatenate([head.mean, rest.mean], axis=-1)
        return Prediction(mean, np.hstack([head.variance, rest.variance]), rest.state)

    def _plan(self, gaps: Array) -> list[tuple[int, int, int]]:
        """List one record's stretches, as kind, start and stop."""
        if not len(gaps):
            return []
        cuts = [0, *(np.flatnonzero(gaps[1:] != gaps[:-1]) + 1).tolist(), len(gaps)]
        kinds = [_MISSING if missing else _OBSERVED for missing in gaps[cuts[:-1]].tolist()]
        inner, n = cuts[-2] - cuts[1], self.order
        # Rough costs in microseconds. Segments step side by side, so at most three passes over one
        # take turns.
        by_stretches = len(kinds) * (200 + 5e-4 * n**3)
        if n <= _HIGHEST_STEPPED:
            kind, cost = _STEPS, 40 * min(inner, 768) + 0.012 * inner * (n + 2) ** 2
        else:
            kind, cost = _BLOCKS, 300 + inner * (2 + 5e-4 * n**2)
        if len(kinds) > 3 and cost < by_stretches:
            cuts, kinds = [*cuts[:2], *cuts[-2:]], [kinds[0], kind, kinds[-1]]
        return list(zip(kinds, cuts, cuts[1:]))

    def _apply(self, form: Callable[..., Any], rows: Array, *arguments: Any) -> Any:
        return form(self.sigma.take(rows, 0), self.a.take(rows, 0), *arguments)

    def _observe(
        self, rows: Array, x: Array, lengths: Array, state: State, colour: bool
    ) -> Prediction:
        """Run over observed samples: in blocks while the state is uncertain, then all at once."""
        settled = partial(self._apply, kalman.run_settled)
        if not np.count_nonzero(state.covariance):
            return settled(rows, x, lengths, state, colour)
        mean, variance = np.zeros(x.shape), np.ones(x.shape[-2:])
        live, start = np.arange(len(rows)), 0
        state = state.take(live)
        # An autoregression knows its state after n samples.
        has_zeros = self.sigma[rows, 1:].any()
        block = max(_FIRST_BLOCK, _BLOCK_ORDERS * self.order) if has_zeros else self.order

        def advance(part: Array, stop: int, form: Callable[..., Prediction]) -> None:
            sizes, span = np.minimum(lengths[part], stop) - start, slice(start, stop)
            found = form(rows[part], x[..., part, span], sizes, state.take(part), colour)
            mean[..., part, span], variance[part, span] = found.mean, found.variance
            state.put(part, found.state)

        while live.size:
            is_uncertain = state.covariance[live].any(axis=(1, 2))
            if not is_uncertain.all():
                advance(live[~is_uncertain], x.shape[-1], settled)
                live = live[is_uncertain]
            if live.size:
                advance(live, start + block, self._uncertain)
            start, live = start + block, live[lengths[live] > start + block]
            block = max(block, min(2 * block, _MOST_BAND_ENTRIES // self.order))
        return Prediction(mean, variance, state)

    def _uncertain(
        self,
        rows: Array,
        x: Array,
        lengths: Array,
        state: State,
        colour: bool,
    ) -> Prediction:
        """Run one block by the band where that is accurate, and otherwise by a general form."""
        is_stepped, found = self._is_delicate[rows] | (x.shape[-1] <= _FEW_STEPS), None
        if not is_stepped.any():
            found = self._apply(kalman.run_observed, rows, x, lengths, state, colour)
        if found is None and (is_stepped.all() or len(rows) == 1):
            is_stack = self.order <= _HIGHEST_STEPPED < len(rows)  # Which shares each step.
            form = run_steps if is_stack or x.shape[-1] <= _FEW_STEPS else kalman.run_blocks
            found = self._apply(form, rows, x, lengths, state, colour)
        if found is None:  # Each record must go the way that it would alone.
            every = np.arange(len(rows))
            first = is_stepped if is_stepped.any() else every < len(rows) // 2
            found = Prediction(np.empty(x.shape), np.empty(x.shape[-2:]), state.take(every))
            for part in (every[first], every[~first]):
                own = rows[part], x[..., part, :], lengths[part], state.take(part), colour
                found.put(part, self._uncertain(*own))
            return found
        unit = np.where(is_stepped, EPS**1.5, EPS)
        _forget_rounding(found.state.covariance, self.sigma[rows], unit)
        return found


def _forget_rounding(covariance: Array, sigma: Array, unit: Array | float) -> None:
    """Take each state as known if all that is left of its covariance is rounding error."""
    covariance[np.abs(covariance).max(axis=(1, 2)) < 64 * unit * (sigma * sigma).sum(axis=1)] = 0
