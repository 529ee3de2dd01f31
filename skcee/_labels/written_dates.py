"""Dates written as numbers or as local text. They are not read, but must not pass for others."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

# As text, with a slash for each separator.
_FORMATS = (
    *("%m/%d/%Y", "%d/%m/%Y", "%m/%Y", "%b/%Y", "%B/%Y"),
    *("%d/%b/%Y", "%d/%B/%Y", "%b/%d/%Y", "%B/%d/%Y"),
    *("%m/%d/%y", "%d/%m/%y", "%b/%y", "%d/%b/%y"),
)
_DATE_PART = r"^\s*(\w+(?:[-./, ]+\w+){1,2}?)(?:[T ]+\d+:.*)?\s*$"
_YEARS = range(1800, 2200)


def readings_of_text(index: pd.Index) -> list[pd.DatetimeIndex]:
    """Return the dates that text labels could mean: 01/02/2024 has two readings."""
    if not (isinstance(index[0], str) and re.match(_DATE_PART, index[0])):
        return []
    parts = index.astype(str).str.extract(_DATE_PART, expand=False)
    text, found = parts.str.replace(r"[-./, ]+", "/", regex=True), []
    for form in () if text.hasnans else _FORMATS:
        with suppress(ValueError):
            dates = pd.to_datetime(text, format=form)
            # A year of two digits may pass from one century to the next.
            if "Y" in form or dates.is_monotonic_increasing or dates.is_monotonic_decreasing:
                found.append(dates)
    return found


def refuse_dates_as_numbers(times: pd.Index) -> None:
    """Refuse distinct, sorted times such as 202312, which as a count would go on to 202313."""
    if times.dtype.kind not in "iuf" or len(times) < 2 or (times % 1 != 0).any():
        return
    numbers = times.to_numpy(np.int64)
    if (call := _conversion(numbers)) is not None:
        raise ValueError(
            f"The times, such as {numbers[-1]}, look like dates written as numbers, and would be "
            f"counted as if they were not. Convert them with {call}. If they are a count, "
            "subtract the first from them all."
        )


def _conversion(numbers: np.ndarray) -> str | None:
    digits = len(str(numbers[0]))
    text, (years, months) = "X['ds'].astype(int).astype(str)", np.divmod(numbers, 100)
    is_monthly = months.min() == 1 and months.max() == 12 and len(numbers) > 12
    if digits == 4 and is_monthly and years[-1] < 100:
        return f"pandas.to_datetime({text}, format='%y%m')"
    years, parts = np.divmod(numbers, 10 ** max(digits - 4, 0))
    if digits < 5 or years[0] not in _YEARS or years[-1] not in _YEARS or not parts.all():
        return None
    form = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H"}.get(digits)
    if form and (digits > 6 or parts.max() <= 12):
        dates = pd.to_datetime(numbers.astype(str), format=form, errors="coerce")
        return None if dates.hasnans else f"pandas.to_datetime({text}, format='{form}')"
    if years[0] == years[-1]:  # Within a year, weeks and quarters count as they should.
        return None
    if digits == 6 and parts.max() <= 53:
        return f"pandas.to_datetime({text} + '1', format='%G%V%u')"
    if digits == 5 and parts.max() <= 4:
        return f"pandas.PeriodIndex({text}.str.replace(r'(?=.$)', 'Q', regex=True), freq='Q')"
    return None
