"""Long autoregressions and their reductions, against the likelihood of the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcee import ShapingFilter, estimate_covariances
from skcee._selection import reach
from skcee._selection.criterion import penalty
from skcee._selection.fitting import fit_under
from skcee._selection.long_models import LongModels
from skcee._selection.reduction import Reduced
from skcee._selection.results import Panel
from skcee._signals.floors import floor_noise
from skcee._signals.leftover import Leftover
from tests.oracles import kalman_filter, true_covariances
from tests.processes import KNOWN, recorded, simulate, with_gaps
from tests.selection.test_reduction import pilot_of
from tests.selection.test_sizes import FREE

X = 3 * simulate(KNOWN["notch22"], 2000)[None] + 40


def long_models(spec=FREE, floor=0.0, x=X):
    return LongModels(x, spec, 40.0, floor, np.array([50.0]), 60)


def model_of(fits):
    return ShapingFilter(fits.sigma[0], fits.a[0], fits.noise_variance[0])


@pytest.mark.parametrize("floor", [0, 0.08])
def test_each_order_is_judged_by_its_likelihood_on_the_record_plus_the_floor(floor):
    long, x = long_models(floor=floor), X[0] + np.sqrt(50 * floor) * floor_noise((2000,))
    fits, trials = long.autoregression(5)
    deviance = -2 * kalman_filter(model_of(fits), x, 40).llf
    assert long.deviances[5] == pytest.approx(deviance, abs=8)
    assert trials.score[0] == pytest.approx(-(long.deviances[5] + penalty(5, 2000)) / 4000)
    assert (trials.family[0], trials.order[0], trials.n_zeros[0]) == ("autoregression", 5, 0)
    assert_allclose(model_of(fits).covariances(5), estimate_covariances(x - 40, 5, center=False))


def test_gaps_raise_the_charge_by_their_luck():
    long = long_models(x=with_gaps(np.random.default_rng(0).standard_normal(500), 0.2)[None] + 40)
    assert long.total(7, 3) == pytest.approx(7 + penalty(3, 400) / 0.8**2, rel=0.15)


def test_given_zeros_stay_in_a_long_model():
    fits, trials = long_models(FREE._replace(numerator=np.array([1, 0.5]))).autoregression(9)
    assert (trials.family[0], trials.order[0], fits.mean[0]) == ("given", 9, 40)
    assert trials.sigma.tolist() == [[1, 0.5]]


def test_a_reduced_model_has_its_own_lags_in_the_datas_units_and_must_promise_to_win():
    long = long_models()
    fits = long.reduced(60, np.inf)
    lags, sample = (
        true_covariances(model_of(fits)),
        estimate_covariances(X[0] - 40, 2, center=False),
    )
    assert fits.n_parameters[0] == 4
    assert_allclose(fits.estimates.variance * fits.estimates.correlations[0], lags)
    assert fits.departure[0] == pytest.approx(np.abs(lags - sample).max() / sample[0])
    assert fits.noise_variance[0] == pytest.approx(9, rel=0.05)
    total = -2 * kalman_filter(model_of(fits), X[0], 40).llf + penalty(4, 2000)
    assert long.reduced(60, total + 15) is not None
    assert long.reduced(60, total - 15) is None


def test_the_bands_raise_an_order_only_to_one_that_also_predicts_better():
    fits, trials = fit_under(X, FREE._replace(order=1, numerator=np.array([1, 0.9])), np.zeros(1))
    left, long = Leftover(Panel.of(fits, trials, X, False)[1][None]), long_models()
    assert 6 <= long.order_by_bands(fits, np.inf, left, 0) <= 30
    assert long.order_by_bands(fits, long.deviances[40], left, 0) == 48
    assert long.order_by_bands(fits, -np.inf, left, 0) == 0
    assert (
        long_models(FREE._replace(numerator=np.ones(49))).order_by_bands(fits, np.inf, left, 0)
        == 60
    )


def test_a_floor_is_a_share_of_each_series_own_variance():
    both, spec = np.vstack([X, 10 * X]), FREE._replace(order=0, numerator=np.ones(1))
    fits, trials = fit_under(both, spec, np.array([0, 0.5]))
    assert_allclose(fits.estimates.variance, both.var(axis=1) * [1, 1.5], rtol=0.05)
    assert fits.estimates.noise_floor.tolist() == [0, 0.5]
    judged = reach._Judged.of(fits, trials, both, False)
    for i, variance in enumerate(fits.estimates.variance):
        white = (both[i] - fits.mean[i]) / np.sqrt(variance) + 0.5**0.5 * i * floor_noise((2000,))
        assert_allclose(judged.white[i], white, atol=1e-12)
        assert judged.deviance[i] == pytest.approx(
            white @ white + 2000 * np.log(2 * np.pi * variance)
        )


def test_innovations_are_read_over_each_series_own_span_if_that_is_long_enough():
    white = np.random.default_rng(0).standard_normal((5, 300))
    white[1, :50] = white[2, 250:] = white[3, 199:] = np.nan
    found = {tuple(rows): left for rows, left in reach._leftovers(white, np.arange(5) < 4)}
    assert set(found) == {(0,), (1, 2)}
    assert_allclose(found[1, 2].values[:, 0], [white[1, 50:], white[2, :250]], rtol=1e-6)
    for rows, expected in (([0, 0], white[0]), ([1, 1], white[1, 50:]), ([0, 3], white[0])):
        ((_, left),) = reach._leftovers(white[rows], np.ones(2, bool))
        assert_allclose(left.values[:, 0], [expected] * rows.count(rows[0]), rtol=1e-6)
    cases = {(20, 10, True): 1, (19, 10, True): 0, (50, 8, True): 0, (20, 10, False): 0}
    for (count, length, is_wanted), expected in cases.items():
        assert len(list(reach._leftovers(np.ones((count, 1, length)), [is_wanted]))) == expected


def test_only_the_series_with_an_echo_reaches_back_to_it_and_only_within_its_bounds():
    noise = np.random.default_rng(0).standard_normal((3, 1000))
    noise[1] = 5 + lfilter([1], np.r_[1, np.zeros(49), -0.7], noise[1])
    panel = reach.fit_panel(noise, FREE._replace(numerator=np.ones(1)))
    assert panel.fits.order.tolist() == [0, 50, 0]
    assert not panel.diagnostics.spectrum_miss.any()
    for asked in ({"max_order": 45}, {"longest_reach": 45}, {"order": 2}):
        panel = reach.fit_panel(noise, FREE._replace(numerator=np.ones(1), **asked))
        assert panel.fits.order.max() <= 45
        assert (panel.diagnostics.spectrum_miss > 2).tolist() == [False, True, False]
        assert panel.diagnostics.is_cut_short.tolist() == [False, "order" not in asked, False]


def test_the_pilot_that_is_reduced_is_the_autoregression_of_unit_variance(monkeypatch):
    pilots, long = [], long_models()
    monkeypatch.setattr("skcee._selection.long_models.reduce_pilot", lambda p, *_: pilots.append(p))
    long.reduced(9, np.inf)
    model = model_of(long.autoregression(9)[0])
    expected = pilot_of(
        ShapingFilter([1], model.denominator, 1 / model.covariances(0)[0] * model.noise_variance), 9
    )
    assert_allclose(pilots[0].whitener, expected.whitener)
    assert_allclose(pilots[0].state_covariance, expected.state_covariance, atol=1e-10)


def test_a_reduction_keeps_its_own_variance_unless_a_root_is_outside_the_circle():
    def as_fits(zero, pole):
        A = np.reshape([1, -pole], (2, 1, 1))
        return long._as_fits(Reduced(np.array([1, -zero]), A, np.array([[3.0]]), 1))

    long = long_models()
    fits = as_fits(0.0, 0.5)
    assert fits.order.tolist() == [1]
    assert_allclose(fits.estimates.variance, 4 * np.mean((X - 40) ** 2))
    assert_allclose(fits.estimates.correlations, [[1, 0.5]])
    assert as_fits(1.1, 0.5) is as_fits(0.2, 1.1) is None


def test_each_long_model_returns_to_its_own_series_and_forecasts_from_its_end():
    noise = np.random.default_rng(0).standard_normal((2, 1000))
    x = np.array(
        [lfilter([1], np.r_[1, np.zeros(n - 1), -0.7], e) for n, e in zip((40, 50), noise)]
    )
    panel = reach.fit_panel(x, FREE._replace(numerator=np.ones(1), center=False))
    assert np.abs(panel.fits.a + 0.7).argmin(axis=1).tolist() == [40, 50]
    expected = -(panel.fits.a[:, 1:] * x[:, :-51:-1]).sum(axis=1)
    assert_allclose(panel.predictor.forecast(1, False)[0][:, 0], expected)


def test_trials_reach_as_far_as_the_longest_allows():
    noise = np.random.default_rng(0).standard_normal((3, 1, 500))
    x = lfilter([1], np.r_[1, np.zeros(49), -0.7], noise)
    x[0, 0, 30:] = np.nan
    assert reach.fit_panel(x, FREE._replace(numerator=np.ones(1))).fits.order[0] == 50


def test_only_a_search_that_is_free_to_choose_zeros_tries_a_reduction(monkeypatch):
    monkeypatch.setattr(LongModels, "reduced", lambda *_: calls.append(1))
    x = lfilter([1], np.r_[1, np.zeros(29), -0.7], np.random.default_rng(0).standard_normal(500))
    for asked in ({}, {"numerator": np.ones(1)}, {"cross_validate": True}):
        calls = []
        reach.fit_panel(x[None], FREE._replace(**asked))
        assert len(calls) == (not asked)


def test_the_miss_of_a_filtered_record_is_the_same_in_any_unit_and_at_any_level():
    x = recorded(lambda f: np.where((f > 0.1) & (f < 0.2), 1, 1e-9), n_samples=2000)
    x[10] = np.nan
    spec = FREE._replace(order=2, numerator=np.ones(1))
    panel = reach.fit_panel(np.array([x, 1e3 + x, 1e20 * x]), spec)
    misses = panel.diagnostics.spectrum_miss
    assert panel.fits.estimates.noise_floor.all()
    assert misses[0] > 2
    assert_allclose(misses, misses[0], rtol=1e-3)
