"""What a user has asked of the forecaster."""

from typing import NamedTuple

from skcee._selection.specification import Specification

Periods = tuple[float, ...]  # In increasing order, and empty for no season.

# A longer season has too many phases to learn one by one, so it gets harmonics.
LONGEST_DIFFERENCED = 60
USUAL_PERIODS = (4, 7, 12, 24, 52)
SPARE_SAMPLES = 4  # Beyond one cycle: the fewest with which a season can be tested.


class Request(NamedTuple):
    """Checked parameters; None is "auto". ``calendar`` has the seasons that the index suggests."""

    periods: Periods | None
    differences: int | None
    seasonal_differences: int | None
    log: bool | None
    remainder: Specification
    calendar: Periods = ()

    @property
    def is_settled(self) -> bool:
        """Whether the differences and the transform are all given, which leaves one member."""
        has_season = self.seasonal_differences is not None or self.periods == ()
        return has_season and self.differences is not None and self.log is not None

    def lag_of(self, periods: Periods) -> int:
        """Return the season that may be differenced, or 0."""
        whole = [int(period) for period in periods if period == int(period)]
        is_allowed = whole and (whole[0] <= LONGEST_DIFFERENCED or self.seasonal_differences)
        return whole[0] if is_allowed else 0
