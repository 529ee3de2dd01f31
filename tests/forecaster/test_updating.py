"""Which series an update judges again or fits again, and from when."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster.events.effects import NEVER
from skcee._forecaster.fitting import fit_ensemble
from skcee._forecaster.request import forecast_request
from skcee._forecaster.updating import _miss_rate, updated
from tests.forecaster.data import noise
from tests.forecaster.parts import block_of

REQUEST = forecast_request(Forecaster(period=1))


@pytest.fixture(scope="module")
def model():
    """Three series of noise, the last of which ends in a wild value, and a constant."""
    X = np.r_[50 + noise((3, 120), 0), np.full((1, 120), 5)]
    X[2, -1] = 90
    return fit_ensemble(block_of(X), REQUEST)[0]


def after(model, X):
    return updated(model, block_of(X, model.origin.now), lambda: REQUEST)


def test_the_rate_of_misses_is_an_exponential_mean_that_passes_over_gaps():
    white = np.where(noise((3, 30), 0) > 0.7, nan, 2 * noise((3, 30), 1))
    expected = [0, 0.3, 0.9]
    for i, row in enumerate(white):
        for error in row[~np.isnan(row)]:
            expected[i] += 0.1 * ((abs(error) > 1.96) - expected[i])
    assert_allclose(_miss_rate(np.array([0, 0.3, 0.9]), white), expected)


def test_only_a_large_error_or_an_open_event_has_a_series_judged_again(model):
    found = after(model, [[50, 51, 50], [50, 80, 50], [50, 51, 50], [5, 5, 5]])
    assert_array_equal(found.since, [NEVER, 120, 119, NEVER])
    assert_array_equal(np.isnan(found.white[:3]), [[0, 0, 0], [0, 1, 0], [0, 0, 0]])
    assert_array_equal(found.model.events.outliers[:2], [[1, 2], [121, 119]])
    assert not (found.was_lost | found.was_revived).any()


def test_a_first_row_that_is_called_a_shock_was_still_missed(model):
    found = after(model, [[50, 50], [80, 50], [50, 50], [5, 5]])
    assert_allclose(found.model.recent.miss_rate[:3], [0, 0.09, 0])


def test_a_zero_is_suspect_however_small_its_error():
    model = fit_ensemble(block_of(noise((2, 60), 0)), REQUEST)[0]
    assert_array_equal(after(model, [[0.1, 0], [0.1, 0.1]]).since, [60, NEVER])


def test_a_series_of_counts_or_with_no_rows_kept_is_not_judged(model):
    model = model._replace(
        counts=model.counts._replace(share=np.array([1, 0.5, 0, 0])),
        recent=model.recent._replace(n_rows=np.array([96, 96, 0, 96])),
    )
    assert_array_equal(after(model, [[80], [80], [80], [5]]).since, [NEVER, 120, NEVER, NEVER])


def test_a_constant_that_moves_is_fitted_again_until_it_has_settled(model):
    model = model.take(np.array([3]))
    first = after(model, 5 + noise(10, 0))
    assert (first.was_revived, first.was_lost, first.since) == (True, False, 24)
    assert (first.model.origin.now, first.model.origin.lead) == (130, 0)
    assert first.model.recent.refit_until == 178
    second = after(first.model, 5 + noise(48, 1))
    assert second.was_revived
    assert not after(second.model, [5.0]).was_revived


def test_a_series_that_keeps_missing_is_fitted_again_if_it_kept_its_rows(model):
    model = model.take(np.arange(3))
    recent = model.recent._replace(
        miss_rate=np.array([0.7, 0.6, 0.7]), n_rows=np.array([96, 96, 0])
    )
    found = after(model._replace(recent=recent), [[50], [50], [50]])
    assert_array_equal([found.was_lost, found.was_revived], [[1, 0, 0], [0, 0, 0]])
    assert found.since[0] == 24
    older = model._replace(recent=recent, settings=model.settings._replace(holds_doubts=False))
    assert not after(older, [[50], [50], [50]]).was_lost.any()


def test_a_shock_with_no_zeros_is_judged_without_the_request(model):
    rows = block_of([[50], [80], [50], [5]], 120)
    assert updated(model, rows, lambda: pytest.fail("It is slow to make.")).since[1] == 120


@pytest.mark.filterwarnings("ignore:.*marks it as open")
@pytest.mark.parametrize("level", [-100, 100, 1000])
@pytest.mark.parametrize("n_new", [1, 3])
def test_a_new_jump_is_expected_to_pass_where_earlier_ones_did(level, n_new):
    x = level + noise(400 + n_new, 0)
    x[np.r_[40, 110, 170, 250][:, None] + np.arange(4)] += 30
    x[400:] += 30
    model = Forecaster().fit(x[:400]).update(x[400:])
    assert_allclose(model.forecast(3), level, atol=1)
    assert (model.forecast_interval(1)[1] > level + 28).all()
