"""Stated limits, and the calls that other tools make."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

import skcee
from skcee import CovarianceExtensionFilter, estimate_covariances, positive_degree, solve_cee
from tests import oracles
from tests.processes import KNOWN, pair, simulate, system, with_gaps

RECORD = simulate(KNOWN["notch22"], 2000)
MODEL = CovarianceExtensionFilter().fit(RECORD)


@pytest.mark.parametrize(
    "call",
    [
        lambda: CovarianceExtensionFilter(zeros=np.full(4001, 0.1)).fit(RECORD),
        lambda: solve_cee([1, 0.5], np.zeros(4001)),
        lambda: positive_degree(estimate_covariances(RECORD, 500)),
        lambda: MODEL.forecast(10**10),
        lambda: MODEL.forecast_interval(10**10),
        lambda: MODEL.sample(10**10),
        lambda: MODEL.spectral_density(n_points=10**10),
        lambda: MODEL.filters_[0].covariances(10**10),
    ],
)
def test_sizes_past_a_limit_are_refused(call):
    with pytest.raises(ValueError, match="above the limit of"):
        call()


def test_many_lags_of_a_small_model_still_get_their_degree():
    result = positive_degree(oracles.true_covariances(KNOWN["notch22"], 500))
    assert (result.lower, result.upper) == (2, 2)


def test_the_innovations_go_by_either_name():
    white = MODEL.transform(RECORD)
    assert_allclose(MODEL.inverse_transform(X=white), RECORD, atol=1e-9)
    assert_allclose(MODEL.inverse_transform(E=white), RECORD, atol=1e-9)
    with pytest.raises(TypeError, match="once"):
        MODEL.inverse_transform(white, E=white)


def test_a_splitter_may_require_y():
    class NeedsY(TimeSeriesSplit):
        def split(self, X, y, groups=None):
            return super().split(X)

    one, other = (
        CovarianceExtensionFilter(zeros="cv", cv=kind(2)).fit(RECORD)
        for kind in (NeedsY, TimeSeriesSplit)
    )
    assert one.filters_ == other.filters_


@pytest.mark.parametrize("name", [name for name in skcee.__all__ if name[0].isupper()])
def test_the_source_of_a_class_can_be_shown(name):
    assert f"class {name}" in inspect.getsource(getattr(skcee, name))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("zeros", [pair(0.999, 1) * 2, pair(0.99, 1) * 3, [0.999] * 3], ids=str)
@pytest.mark.parametrize("share", [0, 0.1])
def test_crowded_zeros_predict_finitely(zeros, share):
    x = with_gaps(simulate(system([0.5], zeros), 1500), share)
    model = CovarianceExtensionFilter(len(zeros), zeros).fit(x)
    mean, std = model.predict(x, return_std=True)
    assert np.isfinite(mean).all()
    assert (std >= np.sqrt(model.noise_variance_) * (1 - 1e-9)).all()
    assert np.nanstd(x - mean) < np.nanstd(x)
