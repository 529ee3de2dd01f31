"""The estimators, for tests that hold for all of them."""

from functools import partial

from skcee import (
    CovarianceExtensionFilter,
    CovarianceExtensionForecaster,
    FilterBankSpectrum,
    VectorCovarianceExtensionFilter,
)

FORECASTERS = [
    CovarianceExtensionFilter,
    CovarianceExtensionForecaster,
    VectorCovarianceExtensionFilter,
]
ESTIMATORS = [*FORECASTERS, partial(FilterBankSpectrum, (0.1, 0.3))]
