"""What a user has asked of a fit."""

from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._signals.covariances import default_max_order

LONGEST_REACH = 2048  # A week of five-minute samples. Finding the poles of more takes minutes.


class Specification(NamedTuple):
    """Checked parameters. ``order`` and ``numerator`` are None where they are to be chosen."""

    order: int | None
    numerator: Array | None
    max_order: int | None
    method: str
    center: bool
    cross_validate: bool
    splitter: Any
    longest_reach: int = LONGEST_REACH

    @property
    def lowest_order(self) -> int:
        """The order given, or the least that holds the zeros given."""
        if self.order is not None:
            return self.order
        return 0 if self.numerator is None else len(self.numerator) - 1

    @property
    def is_free(self) -> bool:
        """Whether the order and the zeros are both left to the default search."""
        return self.order is None and self.numerator is None and not self.cross_validate

    @property
    def is_search(self) -> bool:
        """Whether anything is left to choose."""
        return self.order is None or self.numerator is None

    @property
    def is_demanding(self) -> bool:
        """Whether white noise, which needs no samples, would be no answer to it."""
        return self.lowest_order > 0 or self.cross_validate

    @property
    def samples_needed(self) -> int:
        """The fewest observed values that can be fitted."""
        least = max(self.lowest_order + 1, 3 if self.order is None else 2)
        return max(least, 3) + 3 if self.cross_validate else least

    def top_order(self, n_observed: int, longest: float = np.inf) -> int:
        """Return the highest order that a search may try, given the ``longest`` record."""
        if self.order is not None:
            return self.order
        top = min(default_max_order(n_observed), self.longest_reach)
        if self.max_order is not None:
            top = min(self.max_order, n_observed // 2)
        return max(int(min(top, longest / 2)), self.lowest_order)
