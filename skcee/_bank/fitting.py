"""From one series and a band to its filter-bank spectrum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skcee._bank.design import design_bank
from skcee._bank.factored import FactoredSpectrum, Roots
from skcee._bank.interpolant import BankFit, fit_bank
from skcee._common import Array
from skcee._signals.covariances import check_reach

MAX_BANK_ORDER = 500  # Each of some dozens of steps finds the eigenvectors of a matrix this large.
SHORTEST_RECORD = 10  # Room for one pair of poles, and three samples a parameter.
_FELT_FLOOR = 0.01  # Added noise counts once it is this share of the band's lowest density.


class BandSpectra(NamedTuple):
    """A spectrum a series, with the band in the units of ``fs``."""

    band: tuple[float, float]
    fs: float
    spectra: list[FactoredSpectrum]


def fit_band(x: Array, low: float, high: float, order: int | None, radius: float | None) -> BankFit:
    """Fit a record with no gaps, for a band in radians.

    ``noise_floor`` is over the variance, and 0 unless it shows. A constant has no power or roots.
    """
    with np.errstate(over="ignore"):
        reach = np.ptp(x, keepdims=True)
    if not reach:
        none = Roots(np.zeros(0), np.zeros(0))
        return BankFit(FactoredSpectrum(none, none, 0.0), 0.0, 0.0)
    check_reach(reach)
    y = x - x.mean()
    variance = float(y @ y) / len(y)
    y /= np.sqrt(variance)
    spectrum, floor, unsettled = fit_bank(y, *design_bank(y, low, high, order, radius))
    lowest = spectrum.density(np.linspace(low, high, 65)).min(initial=spectrum.noise_variance)
    is_felt = floor > _FELT_FLOOR * lowest
    scaled = replace(spectrum, noise_variance=spectrum.noise_variance * variance)
    return BankFit(scaled, floor * is_felt, unsettled)
