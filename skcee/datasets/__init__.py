"""Two public-domain series to try the library on."""

from importlib import resources

import pandas as pd

__all__ = ["load_co2", "load_sunspots"]


def load_sunspots() -> pd.Series:
    """Return the yearly mean sunspot numbers, 1700 to 2008.

    The data are in the public domain. They come from NOAA's National Geophysical Data Center,
    by way of statsmodels.

    Returns
    -------
    Series
        309 values, each dated 1 January.

    Examples
    --------
    >>> from skcee.datasets import load_sunspots
    >>> load_sunspots().idxmax().year
    1957
    """
    return _load("sunspots", "YS")


def load_co2() -> pd.Series:
    """Return the weekly CO2 concentration at Mauna Loa in ppm, March 1958 to December 2001.

    The data are in the public domain. They are from C. D. Keeling and T. P. Whorf (2004),
    "Atmospheric CO2 concentrations derived from flask air samples at sites in the SIO network",
    Carbon Dioxide Information Analysis Center, by way of statsmodels.

    Returns
    -------
    Series
        2,284 weeks, with NaN for those not measured.

    Examples
    --------
    >>> from skcee.datasets import load_co2
    >>> int(load_co2().isna().sum())
    59
    """
    return _load("co2", "W-SAT")


def _load(name: str, freq: str) -> pd.Series:
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="ascii") as file:
        return pd.read_csv(file, index_col="date", parse_dates=True)[name].asfreq(freq)
