"""The estimators, for tests that hold for all of them."""

from skcee import CovarianceExtensionFilter, CovarianceExtensionForecaster

FORECASTERS = [CovarianceExtensionFilter, CovarianceExtensionForecaster]
ESTIMATORS = [*FORECASTERS]
