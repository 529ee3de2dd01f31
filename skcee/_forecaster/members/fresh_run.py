"""Running the members over rows of their own, with nothing carried over from training."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, left_aligned, zero_filled
from skcee._forecaster.members.model import UNKNOWN_STD, Members, integrated_groups, seeded
from skcee._signals.predictor import Pass, Predictor


class FreshRun(NamedTuple):
    """A pass of each member from its first observed value, in column ``starts`` of ``n_rows``.

    That value sets the level of a member with differences. The diffuse start is accurate only near
    that level, and would grow over leading gaps.
    """

    members: Members
    found: Pass
    n_observed: Array
    starts: Array
    n_rows: int

    @classmethod
    def of(cls, members: Members, x: Array, lengths: Array, *wanted: str) -> "FreshRun":
        """Run over ``x``, a row a member, and keep the fields of ``Pass`` that are named."""
        recipes, starts = members.recipes, np.isnan(x).argmin(axis=1)
        first = zero_filled(x[np.arange(len(x)), starts]) * (recipes.start_up > 0)
        aligned, lengths = left_aligned(x - first[:, None], starts), lengths - starts
        predictor = Predictor(integrated_groups(recipes, members.sigma, members.a))
        found = predictor.run(seeded(aligned, recipes.lag, lengths), *wanted, lengths=lengths)
        levelled = members._replace(level=members.level + first)
        return cls(levelled, found, count(x), starts, x.shape[1])

    def in_rows(self, values: Array) -> Array:
        """Put results back in the columns of ``x``, with NaN where they rest on no data yet."""
        known = np.where(self.found.std < UNKNOWN_STD, values, np.nan)
        columns = np.arange(self.n_rows) - self.starts[:, None]
        return np.where(columns < 0, np.nan, np.take_along_axis(known, columns.clip(0), 1))
