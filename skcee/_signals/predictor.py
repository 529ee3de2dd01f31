"""The exact one-step predictors of a panel of series, in the units of the data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.moments import positive_real_numerator, state_covariance
from skcee._signals import kalman
from skcee._signals.kalman import State
from skcee._signals.lag_products import CHUNK
from skcee._signals.smoother import SMOOTHED_AT_ONCE, Blocks, smoothed
from skcee._signals.stretches import Filters

_LARGE_STACK = 2000
_MOST_ENTRIES = 1 << 19  # Of the bands or the covariances in one call: a few megabytes.


class Group(NamedTuple):
    """The series of a panel that share an order.

    ``prior`` is the covariance of the first state, or None if passes start only from the origin.
    """

    rows: Array
    filters: Filters
    level: Array
    rho: Array
    prior: Array | None
    origin: State | None = None

    def state(self, from_origin: bool, lead: tuple[int, ...] = ()) -> State:
        """Return the forecast origin, or the state before any data of ``lead`` records."""
        if from_origin and self.origin is not None:
            return self.origin
        assert self.prior is not None
        return State(np.zeros((*lead, *self.prior.shape[:2])), self.prior)

    def take(self, part: Array | slice) -> "Group":
        """Return some of the series."""
        filters = Filters(self.filters.sigma[part], self.filters.a[part])
        origin = None if self.origin is None else self.origin.take(part)
        level, rho = self.level[part], self.rho[part]
        prior = None if self.prior is None else self.prior[part]
        return Group(self.rows[part], filters, level, rho, prior, origin)

    def blocks(self, i: int, length: int) -> Blocks:
        """Return one series' model for unit noise, in blocks for a record of some length."""
        assert self.prior is not None
        sigma, a = self.filters.sigma[i], self.filters.a[i]
        size = min(max(SMOOTHED_AT_ONCE, self.filters.order), length)
        Mt, Nt = kalman.block_maps(sigma[None], a[None], size)
        prior = kalman.square_root(self.prior[i]).T
        return Blocks(Mt, Nt[:size], 1, prior, lambda x, z: lfilter(sigma - a, sigma, x, zi=z)[1])

    def parts(self, length: int) -> Iterator["Group"]:
        """Cut the group so that a pass over ``length`` samples stays within bounds of memory."""
        size = self.filters.order + 1
        count = max(1, _MOST_ENTRIES // (size * (min(length, CHUNK) + 2 * size)))
        if count >= len(self.rows):
            yield self
            return
        for start in range(0, len(self.rows), count):
            yield self.take(slice(start, start + count))


def stationary_prior(sigma: Array, a: Array, unit_covariances: Array) -> Array:
    """Return the stationary covariance of each state, given c₀ … cₙ for unit noise."""
    return state_covariance(sigma, a, positive_real_numerator(a, unit_covariances))


class Pass(NamedTuple):
    """What a pass over data gives, one series a row. Only what was asked for is filled in."""

    mean: Array
    std: Array
    white: Array
    log_likelihood: Array
    log_density: Array
    after: Any  # The predictor whose origin is the end of the data.


class Predictor:
    """Runs each series' model over its record. It never changes: a pass returns a new one."""

    def __init__(self, groups: list[Group]) -> None:
        self.groups = groups
        self.n_series = sum(len(group.rows) for group in groups)

    @classmethod
    def joined(cls, groups: list[Group]) -> "Predictor":
        """Merge the groups that share an order, up to a size at which a copy would cost memory."""
        if len(groups) == 1:
            return cls(groups)
        by_order: dict[tuple[int, int], list[Group]] = {}
        entries: dict[int, int] = {}
        for group in groups:
            n = group.filters.order
            entries[n] = entries.get(n, 0) + len(group.rows) * n * n
            by_order.setdefault((n, entries[n] // (4 * _MOST_ENTRIES)), []).append(group)
        return cls([same[0] if len(same) == 1 else _merged(same) for same in by_order.values()])

    @classmethod
    def side_by_side(cls, parts: list["Predictor"]) -> "Predictor":
        """Join predictors, numbering each one's series on from those before it."""
        offsets = np.cumsum([0] + [part.n_series for part in parts])
        groups = [g._replace(rows=g.rows + i) for p, i in zip(parts, offsets) for g in p.groups]
        # Large stacks gain no speed from merging, and the copy would double their memory.
        return cls(groups) if offsets[-1] > _LARGE_STACK * len(parts) else cls.joined(groups)

    def run(
        self,
        X: Array,
        *wanted: str,
        from_origin: bool = False,
        colour: bool = False,
        lengths: Array | None = None,
    ) -> Pass:
        """Pass over ``X``, (n_series, n_samples), keeping the fields of ``Pass`` that are named.

        With ``colour``, X holds standardised innovations, and ``mean`` is the record they make.
        With ``lengths``, each row ends there, and is padded with NaN. A leading axis holds records
        that share their gaps, and every result then has it too.
        """
        *lead, count, width = X.shape
        mean, std, white = [
            np.empty(X.shape if name in wanted else 0) for name in ("mean", "std", "white")
        ]
        log_density = np.zeros((*lead, width if "log_density" in wanted else 0))
        log_likelihood, after = np.zeros(X.shape[:-1]), []
        is_scored = "log_likelihood" in wanted or "log_density" in wanted
        for group in (part for whole in self.groups for part in whole.parts(width)):
            rows = slice(None) if len(group.rows) == count == 1 else group.rows
            state = group.state(from_origin, tuple(lead))
            level, rho = group.level[:, None], group.rho[:, None]
            for span in (slice(start, start + CHUNK) for start in range(0, width, CHUNK)):
                cells = ..., rows, span
                x = X[cells] * rho if colour else X[cells] - level
                sizes = None if lengths is None else (lengths[rows] - span.start).clip(0, CHUNK)
                guess, variance, state = group.filters.run(x, state, colour, sizes)
                if "mean" in wanted:
                    mean[cells] = guess + (level + x * np.sqrt(variance) if colour else level)
                if not (is_scored or "std" in wanted or "white" in wanted):
                    continue
                spread = rho * np.sqrt(variance)
                innovations = (x - guess) / spread
                if "std" in wanted:
                    std[cells] = spread
                if "white" in wanted:
                    white[cells] = innovations
                if is_scored:
                    terms = np.square(innovations)
                    terms += np.log(variance)
                    terms += 2 * np.log(np.sqrt(2 * np.pi) * rho)
                    terms[np.isnan(x)] = 0
                    log_likelihood[..., rows] -= terms.sum(axis=-1) / 2
                    if "log_density" in wanted:
                        log_density[..., span] -= terms.sum(axis=-2) / 2
            after.append(Group(*group[:5], state))
        return Pass(mean, std, white, log_likelihood, log_density, Predictor.joined(after))

    def take(self, rows: Array) -> "Predictor":
        """Return the predictor of some series, numbered in the order given."""
        places = np.full(self.n_series, -1)
        places[rows] = np.arange(len(rows))
        groups = [
            (group if own.all() else group.take(own))._replace(rows=places[group.rows[own]])
            for group in self.groups
            if (own := places[group.rows] >= 0).any()
        ]
        return Predictor(groups)

    def advanced(self, X: Array) -> "Predictor":
        """Return the predictor whose origin has moved past ``X``."""
        return self.run(X, from_origin=True).after

    def continued(self, white: Array) -> Array:
        """Return the futures that standardised innovations, (paths, n_series, steps), make."""
        groups = []
        for group in self.groups:
            mean, covariance = group.state(True)
            means = np.broadcast_to(mean, (len(white), *mean.shape))
            groups.append(group._replace(origin=State(means, covariance)))
        return Predictor(groups).run(white, "mean", from_origin=True, colour=True).mean

    def filled(self, records: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of each gap in records of (R, n_series, T)."""
        mean, std = np.zeros((2, *records.shape))
        has_gaps = np.isnan(records.sum(axis=2))
        for group in self.groups:
            for i in np.flatnonzero(has_gaps[:, group.rows].any(axis=0)).tolist():
                row, blocks = group.rows[i], group.blocks(i, records.shape[2])
                for k in np.flatnonzero(has_gaps[:, row]).tolist():
                    x, variance = smoothed(
                        (records[k, row] - group.level[i]) / group.rho[i], blocks
                    )
                    mean[k, row] = group.level[i] + group.rho[i] * x
                    std[k, row] = group.rho[i] * np.sqrt(variance)
        return mean, std

    def forecast(self, steps: int, with_std: bool) -> tuple[Array, Array]:
        """Return the means after the origin, and their standard deviations if wanted."""
        origin = self.groups[0].origin
        shape = (*(() if origin is None else origin.mean.shape[:-2]), self.n_series)
        mean, std = np.empty((*shape, steps)), np.empty((*shape, steps * with_std))
        for group in (part for whole in self.groups for part in whole.parts(steps)):
            sigma, a, state = group.filters.sigma, group.filters.a, group.state(True)
            if with_std:
                guess, variance = kalman.forecast(sigma, a, steps, state)
                std[..., group.rows, :] = group.rho[:, None] * np.sqrt(variance)
            else:
                guess = kalman.forecast_mean(a, steps, state)
            mean[..., group.rows, :] = guess + group.level[:, None]
        return mean, std


def _merged(groups: list[Group]) -> Group:
    filters, origins = [group.filters for group in groups], [group.origin for group in groups]
    stack = Filters(
        np.concatenate([f.sigma for f in filters]), np.concatenate([f.a for f in filters])
    )
    known = [origin for origin in origins if origin is not None]
    origin = None
    if known:
        means, covariances = zip(*known)
        origin = State(np.concatenate(means, axis=-2), np.concatenate(covariances))
    rows, level, rho = map(np.concatenate, zip(*((g.rows, g.level, g.rho) for g in groups)))
    priors = [group.prior for group in groups if group.prior is not None]
    prior = np.concatenate(priors) if len(priors) == len(groups) else None
    return Group(rows, stack, level, rho, prior, origin)
