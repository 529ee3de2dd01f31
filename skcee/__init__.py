"""Stable ARMA models, spectra and forecasts, through the Covariance Extension Equation."""

from skcee import datasets
from skcee._backtest.loop import backtest
from skcee._bank.estimator import FilterBankSpectrum
from skcee._common import unpickled as unpickled
from skcee._displays.forecast import ForecastDisplay
from skcee._displays.residuals import ResidualDisplay
from skcee._displays.roots import PoleZeroDisplay
from skcee._displays.spectrum import SpectrumDisplay
from skcee._filter.estimator import CovarianceExtensionFilter
from skcee._forecaster.estimator import CovarianceExtensionForecaster
from skcee._forecaster.regressor import CovarianceExtensionRegressor
from skcee._imputer.estimator import CovarianceExtensionImputer
from skcee._joint.estimator import VectorCovarianceExtensionFilter
from skcee._realization.extension import solve_cee
from skcee._realization.filter import ShapingFilter
from skcee._realization.hankel import HankelRealization, algebraic_degree, hankel_realization
from skcee._realization.interpolation import nevanlinna_pick
from skcee._realization.matrix.extension import MatrixCEESolution, solve_matrix_cee
from skcee._realization.matrix.filter import VectorShapingFilter
from skcee._realization.positive_degree import PositiveDegree, positive_degree
from skcee._realization.solution import CEESolution
from skcee._realization.zeros import zero_grid
from skcee._signals.covariances import estimate_covariances

__version__ = "0.4.0"

__all__ = [
    "CEESolution",
    "CovarianceExtensionFilter",
    "CovarianceExtensionForecaster",
    "CovarianceExtensionImputer",
    "CovarianceExtensionRegressor",
    "FilterBankSpectrum",
    "ForecastDisplay",
    "HankelRealization",
    "MatrixCEESolution",
    "PoleZeroDisplay",
    "PositiveDegree",
    "ResidualDisplay",
    "ShapingFilter",
    "SpectrumDisplay",
    "VectorCovarianceExtensionFilter",
    "VectorShapingFilter",
    "algebraic_degree",
    "backtest",
    "datasets",
    "estimate_covariances",
    "hankel_realization",
    "nevanlinna_pick",
    "positive_degree",
    "solve_cee",
    "solve_matrix_cee",
    "zero_grid",
]
