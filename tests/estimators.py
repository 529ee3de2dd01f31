"""The estimators, for tests that hold for all of them."""

from skcee import CovarianceExtensionFilter

FORECASTERS = [CovarianceExtensionFilter]
ESTIMATORS = [*FORECASTERS]
