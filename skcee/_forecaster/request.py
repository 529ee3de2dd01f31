"""What a user has asked of the forecaster."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from skcee._base.parameters import order_and_numerator
from skcee._common import check_order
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


def forecast_request(estimator: Any) -> Request:
    """Check the forecaster's parameters."""
    order, numerator = order_and_numerator(estimator.order, estimator.zeros, ("auto", "cv"))
    is_validated = isinstance(estimator.zeros, str) and estimator.zeros == "cv"
    request = Request(
        _periods(estimator.period),
        _choice(estimator, "differences", (0, 1, 2)),
        _choice(estimator, "seasonal_differences", (0, 1)),
        _choice(estimator, "log", (True, False)),
        Specification(order, numerator, None, "burg", False, is_validated, None),
    )
    if request.seasonal_differences and request.periods is not None:
        if not request.lag_of(request.periods):
            raise ValueError(
                "seasonal_differences=1 needs a period that is a whole number above 1; got "
                f"{estimator.period!r}. Round it, or leave seasonal_differences at 'auto'."
            )
        check_order(request.lag_of(request.periods), "A period that is differenced")
    return request


def _choice(estimator: Any, name: str, allowed: tuple[Any, ...]) -> Any:
    value = getattr(estimator, name)
    if isinstance(value, str) and value == "auto":
        return None
    if not isinstance(value, numbers.Integral | np.bool_) or value not in allowed:
        raise ValueError(f"{name} must be 'auto' or one of {allowed}; got {value!r}.")
    return type(allowed[0])(value)


def _periods(period: Any) -> Periods | None:
    if isinstance(period, str) and period == "auto":
        return None
    given: Any = period if isinstance(period, tuple | list | np.ndarray) else [period]
    for value in given:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (is_number and (value == 1 or 2 <= value < np.inf)):
            raise ValueError(
                "period must be 'auto', 1 for no season, or the samples in a season: a number of "
                f"at least 2, or a tuple of them; got {period!r}."
            )
    return tuple(sorted({int(p) if p == int(p) else float(p) for p in given} - {1}))
