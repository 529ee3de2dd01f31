"""Forecasts, spectra and stable ARMA models, through the Covariance Extension Equation."""

from skcee import datasets
from skcee._common import unpickled as unpickled
from skcee._displays.forecast import ForecastDisplay
from skcee._displays.residuals import ResidualDisplay
from skcee._displays.roots import PoleZeroDisplay
from skcee._displays.spectrum import SpectrumDisplay
from skcee._estimators.bank_spectrum import FilterBankSpectrum
from skcee._estimators.filter import CovarianceExtensionFilter
from skcee._estimators.forecaster import CovarianceExtensionForecaster
from skcee._estimators.vector_filter import VectorCovarianceExtensionFilter
from skcee._realization.extension import solve_cee
from skcee._realization.filter import ShapingFilter
from skcee._realization.hankel import HankelRealization, algebraic_degree, hankel_realization
from skcee._realization.interpolation import nevanlinna_pick
from skcee._realization.matrix_extension import MatrixCEESolution, solve_matrix_cee
from skcee._realization.positive_degree import PositiveDegree, positive_degree
from skcee._realization.solution import CEESolution
from skcee._realization.vector_filter import VectorShapingFilter
from skcee._realization.zeros import zero_grid
from skcee._signals.covariances import estimate_covariances

__version__ = "0.2.0"

__all__ = [
    "CEESolution",
    "CovarianceExtensionFilter",
    "CovarianceExtensionForecaster",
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
    "datasets",
    "estimate_covariances",
    "hankel_realization",
    "nevanlinna_pick",
    "positive_degree",
    "solve_cee",
    "solve_matrix_cee",
    "zero_grid",
]
