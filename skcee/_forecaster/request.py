"""What a user has asked of the forecaster."""

import numbers
from typing import Any, NamedTuple, TypeVar

import numpy as np

from skcee._base.parameters import order_and_numerator
from skcee._common import Array, check_order, check_size
from skcee._labels.calendar import calendar_periods, has_days, rows_a_zoned_day
from skcee._labels.timeline import Timeline
from skcee._selection.specification import Specification

Periods = tuple[float, ...]  # In increasing order, and empty for no season.
_Count = TypeVar("_Count", int, Array)

# A longer season has too many phases to learn one by one, so it gets harmonics.
LONGEST_DIFFERENCED = 60
USUAL_PERIODS = (4, 7, 12, 24, 52)
ROWS_A_DAY = (24, 48, 96, 144, 288)  # Seasons that are days, and so are expected to have a week.
SPARE_SAMPLES = 4  # Beyond one cycle: the fewest with which a season can be tested.
_MOST_STEPS = 10_000_000  # Each takes a few microseconds.


class Settings(NamedTuple):
    """What a fitted model keeps of its parameters. ``limits`` is None for "auto"."""

    limits: tuple[float, float] | None
    warns_of_shocks: bool  # In place of judging new rows, as release 0.3 did.
    takes_medians: bool = False  # As release 0.2 did.
    holds_doubts: bool = False
    keeps_means: bool = False  # Release 0.3 rounded small sales up, and had no skew.


class Request(NamedTuple):
    """Checked parameters; None is "auto".

    ``calendar`` has the seasons that the index suggests. ``rows_a_zoned_day`` is 0 unless the rows
    are hours, or parts of them, in a zone.
    """

    periods: Periods | None
    differences: int | None
    seasonal_differences: int | None
    log: bool | None
    remainder: Specification
    shocks: bool | None = None
    special_days: bool | None = None
    limits: tuple[float, float] | None = None
    calendar: Periods = ()
    rows_a_zoned_day: int = 0

    @property
    def is_plain(self) -> bool:
        """Whether one seasonal ARIMA model was asked for, to which "auto" adds nothing."""
        return self.is_settled and not self.remainder.is_search

    @property
    def finds_shocks(self) -> bool:
        """Whether outliers and shifts are looked for."""
        return not self.is_plain if self.shocks is None else self.shocks

    @property
    def finds_days(self) -> bool:
        """Whether special days are looked for, given dates."""
        return not self.is_plain if self.special_days is None else self.special_days

    @property
    def settings(self) -> Settings:
        """What the fitted model keeps."""
        is_free = self.limits is None and self.is_plain
        return Settings(
            limits=(-np.inf, np.inf) if is_free else self.limits,
            warns_of_shocks=False,
            holds_doubts=self.finds_shocks,
            keeps_means=True,
        )

    def on(self, timeline: Timeline) -> "Request":
        """Add what the dates of some rows say."""
        return self._replace(
            calendar=calendar_periods(timeline),
            rows_a_zoned_day=rows_a_zoned_day(timeline),
            special_days=self.finds_days and has_days(timeline),
        )

    def samples_needed(self, n_regressors: _Count) -> _Count:
        """Return the fewest observed values that can be fitted."""
        lag = self.lag_of(self.periods or ()) if self.seasonal_differences else 0
        needed = self.remainder.samples_needed + (self.differences or 0) + lag + n_regressors
        # A member with one difference more must have the samples for a model that is given.
        return needed + (self.differences is None and self.remainder.is_demanding)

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
        _choice(estimator, "shocks", (True, False)),
        _choice(estimator, "special_days", (True, False)),
        _limits(estimator.limits),
    )
    if request.seasonal_differences and request.periods is not None:
        if not request.lag_of(request.periods):
            raise ValueError(
                "seasonal_differences=1 needs a period that is a whole number above 1; got "
                f"{estimator.period!r}. Round it, or leave seasonal_differences at 'auto'."
            )
        check_order(request.lag_of(request.periods), "A period that is differenced")
    return request


def check_horizon(steps: Any, name: str, n_series: int) -> int:
    """Return the rows of a forecast, if they are within the limits of time and memory."""
    if check_size(steps, name, 1, n_series) > _MOST_STEPS:
        raise ValueError(
            f"{name} is {steps}, above the limit of {_MOST_STEPS:,} steps in a forecast. Ask for "
            "fewer."
        )
    return int(steps)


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


def _limits(limits: Any) -> tuple[float, float] | None:
    if isinstance(limits, str) and limits == "auto":
        return None
    ends = list(limits) if isinstance(limits, tuple | list | np.ndarray) else []
    if len(ends) == 2 and all(end is None or isinstance(end, numbers.Real) for end in ends):
        low, high = (float(o if end is None else end) for end, o in zip(ends, (-np.inf, np.inf)))
        if low < high:
            return low, high
    raise ValueError(
        "limits must be 'auto' or (low, high), with low below high and None for no limit; got "
        f"{limits!r}."
    )
