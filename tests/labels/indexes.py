"""Regular indexes of every kind, with no ``freq`` set unless it cannot be inferred."""

from contextlib import suppress

import numpy as np
import pandas as pd

N = 60


def unset(index):
    return type(index)(index, freq=None)


def dates(start, freq, **kwargs):
    return pd.date_range(start, periods=N, freq=freq, name="when", **kwargs)


REGULAR = {
    "daily": unset(dates("2020-01-01", "D")),
    "weekly in seconds": unset(dates("2020-01-04", "W-SAT", unit="s")),
    "month ends": unset(dates("2020-01-31", "ME")),
    "mid-month": unset(dates("2020-01-15", pd.DateOffset(months=1))),
    "twice a month": unset(dates("2020-01-01", "SMS")),
    "quarters": unset(dates("2020-01-01", "QS")),
    "business days": unset(dates("2020-01-01", "B")),
    "with holidays": dates("2020-01-01", pd.offsets.CDay(holidays=["2020-01-20", "2020-03-20"])),
    "business hours": dates("2020-01-01 09:00", "bh"),
    "Berlin hours into summer": unset(dates("2021-03-25 18:00", "h", tz="Europe/Berlin")),
    "Berlin hours out of summer": unset(dates("2021-10-29 12:00", "h", tz="Europe/Berlin")),
    "Berlin days": unset(dates("2021-02-01", "D", tz="Europe/Berlin")),
    "fixed zone": unset(dates("2020-01-01T00:00+05:30", "15min")),
    "15-minute periods": pd.period_range("2020-01-01", periods=N, freq="15min"),
    "2-month periods": pd.period_range("2020-01", periods=N, freq="2M", name="when"),
    "every other month": pd.period_range("2020-01", periods=2 * N, freq="M")[::2],
    "durations": unset(pd.timedelta_range(0, periods=N, freq="250ms")),
    "years": pd.Index(np.arange(1950, 1950 + N), name="year"),
    "fives": pd.Index(1000 + 5 * np.arange(N)),
    "quarter seconds": pd.Index(np.arange(N) / 4),
    "range": pd.RangeIndex(N),
}
with suppress(AttributeError):  # pandas itself cannot read the zones of every dateutil.
    REGULAR["dateutil zone"] = dates("2021-02-01", "D", tz="dateutil/Europe/Berlin")
