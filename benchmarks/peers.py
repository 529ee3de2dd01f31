"""From a record to a 12-step forecast, for skcee and each peer, with the order given.

Each job also returns its numerator and denominator, and imports its own package, so that a new
process pays for that one alone.
"""

import os

import numpy as np

STEPS = 12
os.environ["RAYON_NUM_THREADS"] = "1"


def skcee(x, n):
    from skcee import CovarianceExtensionFilter

    model = CovarianceExtensionFilter(n).fit(x)
    return model.forecast(STEPS), model.numerator_, model.denominator_


def rustima(x, n):
    from rustima import SARIMAXModel

    result = SARIMAXModel(x, order=(n, 0, n)).fit()
    taps = np.asarray(result.params)
    return result.forecast(STEPS), np.r_[1, taps[n : 2 * n]], np.r_[1, -taps[:n]]


def aeon(x, n):
    from aeon.forecasting.stats import ARIMA

    model = ARIMA(n, 0, n)
    return model.iterative_forecast(x, STEPS), np.r_[1, model.theta_], np.r_[1, -model.phi_]


def statsforecast(x, n):
    from statsforecast.models import ARIMA

    model = ARIMA(order=(n, 0, n)).fit(x)
    taps = model.model_["model"]
    return model.predict(STEPS)["mean"], np.r_[1, taps["theta"]], np.r_[1, -taps["phi"]]


def statsmodels(x, n):
    from statsmodels.tsa.arima.model import ARIMA

    result = ARIMA(x, order=(n, 0, n)).fit()
    return result.forecast(STEPS), result.polynomial_ma, result.polynomial_ar


def rustima_batch(X, n):
    from rustima import sarimax_batch_fit, sarimax_batch_forecast

    columns, order, no_season = list(X.T.copy()), (n, 0, n), (0, 0, 0, 0)
    taps = [np.asarray(fit["params"]) for fit in sarimax_batch_fit(columns, order, no_season)]
    return sarimax_batch_forecast(columns, order, no_season, taps, STEPS)


JOBS = (skcee, rustima, aeon, statsforecast, statsmodels)
