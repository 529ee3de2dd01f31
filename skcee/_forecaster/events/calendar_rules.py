"""The names that a day has in every year, as numbers: kind × 10,000 + month × 100 + detail.

A name that it has in every month has the month 0, or 1 for an nth weekday, or 2 and 3 for a day
that moves back or on from a weekend.
"""

from functools import lru_cache

import numpy as np
from dateutil.easter import easter

from skcee._common import Array

DATE, WEEKDAY, AFTER_WEEKDAY, EASTER, MONDAY_AFTER, FRIDAY_BEFORE, MONTHLY = range(1, 8)
N_CODES = 80_000
_DAYS_A_PAGE = 1024
_LAST = 5  # In place of an n, for the last such weekday of a month.
_EASTER_SPAN = range(-49, 61)  # From the Sunday before Lent to Corpus Christi.
# Not the standard library's, which follow the locale.
_MONTHS = ["January", "February", "March", "April", "May", "June", "July", "August"]
_MONTHS += ["September", "October", "November", "December"]
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_LAST_DAY, _LAST_WORKING_DAY, _FIRST_WORKING_DAY = 32, 33, 34
_MOVES = {2: "or the Friday before", 3: "or the Monday after"}
_ENDS = {_LAST_DAY: "last", _LAST_WORKING_DAY: "last working", _FIRST_WORKING_DAY: "first working"}
# In most years the 4th such weekday is also the last, so these holidays tie with other names.
WELL_KNOWN = (
    10_000 * WEEKDAY + 550,  # Memorial Day, and Britain's spring holiday.
    10_000 * WEEKDAY + 850,  # Britain's summer holiday.
    10_000 * WEEKDAY + 1143,  # Thanksgiving.
    10_000 * AFTER_WEEKDAY + 1143,  # Black Friday.
)


def weekdays(days: Array) -> Array:
    """Return 0 for Monday, given days since 1970."""
    return (days + 3) % 7


def names_of(days: Array) -> Array:
    """Return each day's names, a column a day; 0 is no name."""
    pages, places = np.unique(days // _DAYS_A_PAGE, return_inverse=True)
    names = np.hstack([_page_of_names(page) for page in pages.tolist() or [0]])
    return names[:, places * _DAYS_A_PAGE + days % _DAYS_A_PAGE]


@lru_cache(maxsize=64)  # A fit asks several times, and a table's series share their days.
def _page_of_names(page: int) -> Array:
    days = page * _DAYS_A_PAGE + np.arange(_DAYS_A_PAGE)

    def date(kind: int, back: int) -> Array:
        return 10_000 * kind + np.add(*_parts(days - back)[:2])

    names, weekday = [date(DATE, 0)], weekdays(days)
    for kind, back in ((WEEKDAY, 0), (AFTER_WEEKDAY, 1)):
        month, day, is_last = _parts(days - back)
        base, n = 10_000 * kind + month + weekdays(days - back), (day + 6) // 7
        names += [(base + 10 * n) * (n < _LAST), (base + 10 * _LAST) * is_last]
    years, own = np.unique(days.astype("M8[D]").astype("M8[Y]").astype(int), return_inverse=True)
    sundays = np.array([easter(int(np.clip(year + 1970, 1, 9999))) for year in years], "M8[D]")
    apart = days - sundays.astype(int)[own] - _EASTER_SPAN.start
    names.append((10_000 * EASTER + apart) * ((apart >= 0) & (apart < len(_EASTER_SPAN))))
    names += [date(MONDAY_AFTER, back) * (weekday == 0) for back in (1, 2)]
    return np.array([*names, date(FRIDAY_BEFORE, -1) * (weekday == 4), *_monthly_names(days)])


def _parts(days: Array) -> tuple[Array, Array, Array]:
    """Return 100 times each day's month, its day of that, and whether it is in the last week."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    is_last = (dates + 7).astype("M8[M]") > months
    return 100 * (months.astype(int) % 12 + 1), (dates - months).astype(int) + 1, is_last


def _monthly_names(days: Array) -> list[Array]:
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    first, last = months.astype("M8[D]"), (months + 1).astype("M8[D]") - 1
    day, base = (dates - first).astype(int) + 1, 10_000 * MONTHLY
    nth, weekday = (day + 6) // 7, base + 100 + weekdays(days)
    return [
        (base + day) * (day < 31),
        (base + _LAST_DAY) * (dates == last),
        (base + _LAST_WORKING_DAY) * (dates == np.busday_offset(last, 0, "backward")),
        (base + _FIRST_WORKING_DAY) * (dates == np.busday_offset(first, 0, "forward")),
        (weekday + 10 * nth) * (nth < _LAST),
        (weekday + 10 * _LAST) * (dates + 7 > last),
        *_paydays(days),
    ]


def _paydays(days: Array) -> list[Array]:
    """Return the names of each working day as a day of the month, or in place of one."""
    weekday = weekdays(days)

    def name(move: int, ahead: int) -> Array:
        _, day, _ = _parts(days + ahead)
        # At the month's ends these would be its last and its first working day.
        return (10_000 * MONTHLY + 100 * move + day) * ((day <= 28) & (day > (move == 3)))

    stand_ins = [name(2, k) * (weekday == 4) + name(3, -k) * (weekday == 0) for k in (1, 2)]
    return [name(2, 0) * (weekday < 5), name(3, 0) * (weekday < 5), *stand_ins]


def moved_from(code: int) -> list[int]:
    """Return the names of the working days to which a date's holiday may move."""
    kind, date = divmod(code, 10_000)
    return [10_000 * moved + date for moved in (MONDAY_AFTER, FRIDAY_BEFORE)] * (kind == DATE)


def in_words(code: int) -> str:
    """Spell a name out, such as "4th Thursday of November"."""
    kind, rest = divmod(code, 10_000)
    if kind == EASTER:
        apart = rest + _EASTER_SPAN.start
        days = f"{abs(apart)} day{'s' * (abs(apart) > 1)} {'before' if apart < 0 else 'after'} "
        return days * bool(apart) + "Easter"
    if kind == MONTHLY and rest < 100:
        return f"{_ENDS[rest]} day of the month" if rest in _ENDS else f"day {rest} of the month"
    if kind == MONTHLY and rest // 100 in _MOVES:
        return f"day {rest % 100} of the month, {_MOVES[rest // 100]}"
    month, detail = "the month" if kind == MONTHLY else _MONTHS[rest // 100 - 1], rest % 100
    if kind in (WEEKDAY, AFTER_WEEKDAY, MONTHLY):
        nth = ("1st", "2nd", "3rd", "4th", "last")[detail // 10 - 1]
        return (
            "day after the " * (kind == AFTER_WEEKDAY)
            + f"{nth} {_WEEKDAYS[detail % 10]} of {month}"
        )
    forms = {
        DATE: "{}",
        MONDAY_AFTER: "Monday after {} at a weekend",
        FRIDAY_BEFORE: "Friday before {} on a Saturday",
    }
    return forms[kind].format(f"{detail} {month}")
