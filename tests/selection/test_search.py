import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import gmean
from statsmodels.tsa.arima.model import ARIMA

from skcee import CovarianceExtensionFilter, estimate_covariances
from skcee._selection import candidates, fitting, refinement
from skcee._selection.record import Records, kind_of
from skcee._selection.regression import PilotRegression
from skcee._signals.covariances import standardize
from skcee.datasets import load_co2, load_sunspots
from tests import oracles
from tests.processes import (
    KNOWN,
    excess_error,
    is_valid,
    order_of,
    pair,
    simulate,
    system,
    with_gaps,
)
from tests.strategies import seeds, systems

NOTCH = KNOWN["notch22"]


def excess(truth, model):
    return excess_error(truth, model.numerator_, model.denominator_)


def check_is_cee_solution(model):
    lags = model.covariances_
    assert is_valid(model.filters_[0])
    assert_allclose(oracles.true_covariances(model.filters_[0]), lags, atol=1e-7 * lags[0], rtol=0)


@pytest.mark.parametrize("order", [2, 5, "auto"])
@pytest.mark.parametrize("zeros", ["auto", "cv", (), pair(0.95, 1.6)], ids=str)
@pytest.mark.parametrize("covariance", ["burg", "biased"])
def test_every_combination_matches_the_sample_covariances(order, zeros, covariance):
    x = simulate(NOTCH, 1000)
    model = CovarianceExtensionFilter(order, zeros, covariance=covariance).fit(x)
    check_is_cee_solution(model)
    assert order in ("auto", model.order_)
    assert_allclose(model.covariances_, estimate_covariances(x, model.order_, method=covariance))
    assert hasattr(model, "search_results_") == (order == "auto" or isinstance(zeros, str))
    if not isinstance(zeros, str):
        assert_allclose(np.trim_zeros(model.numerator_, "b"), np.poly(zeros))
    if len(zeros):
        assert excess(NOTCH, model) < 0.05


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(systems(), st.integers(3, 300), seeds, st.sampled_from([0, 0, 0.2]))
def test_any_record_gets_a_cee_solution(truth, n_samples, seed, share):
    x = with_gaps(simulate(truth, n_samples, seed), share, seed)
    check_is_cee_solution(CovarianceExtensionFilter().fit(x))


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize("name", ["arma11", "notch22", "ma22"])
def test_the_fit_nearly_reaches_the_maximum_likelihood(name):
    truth = KNOWN[name]
    x, n = simulate(truth, 1000), order_of(truth)
    best = ARIMA(x - x.mean(), order=(n, 0, n), trend="n").fit().llf
    assert best - 1.5 < len(x) * CovarianceExtensionFilter(n).fit(x).score(x) < best + 0.01


@pytest.mark.parametrize(("order", "bound"), [("given", 1.3), ("auto", 1.6)])
def test_the_excess_error_is_near_the_efficient_2n_over_N(order, bound):
    ratios = []
    for truth in KNOWN.values():
        model = CovarianceExtensionFilter(order_of(truth) if order == "given" else order)
        errors = [excess(truth, model.fit(simulate(truth, 2000, seed))) for seed in range(15)]
        ratios.append(np.median(errors) * 2000 / (2 * order_of(truth)))
    assert gmean(ratios) < bound


@pytest.mark.parametrize("truth", KNOWN.values(), ids=KNOWN)
def test_gaps_cost_little_accuracy(truth):
    for seed in range(3):
        x = with_gaps(simulate(truth, 2000, seed), seed=seed)
        assert excess(truth, CovarianceExtensionFilter().fit(x)) < 0.05


def test_the_differenced_co2_series_fits_as_it_is():
    weekly = load_co2().diff()
    model = CovarianceExtensionFilter().fit(weekly)
    check_is_cee_solution(model)
    frequencies, density = model.spectral_density(fs=365.25 / 7, n_points=2001)
    assert frequencies[density.argmax()] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("share", [0, 0.001])
def test_a_long_record_is_used_in_full(share):
    model = CovarianceExtensionFilter().fit(with_gaps(simulate(NOTCH, 400_000), share))
    assert model.order_ <= 4
    assert excess(NOTCH, model) < 25 / 400_000


def test_white_noise_usually_gets_order_zero():
    model = CovarianceExtensionFilter().fit(np.random.default_rng(0).standard_normal((300, 100)))
    assert (model.order_ == 0).mean() > 0.85


def test_an_integer_order_may_use_fewer_zeros():
    x = simulate(system([0.9, *pair(0.8, 2.0)], [-0.8]), 2000)
    model = CovarianceExtensionFilter(3).fit(x)
    assert (model.order_, model.summary()["n_zeros"].item()) == (3, 1)


def test_shadow_zeros_beat_the_autoregression_on_a_seasonal_series():
    t = np.arange(400)
    x = np.resize([3, 1, -2, 0, 4, -1, -5], 400) + np.random.default_rng(0).standard_normal(400)
    model, plain = (CovarianceExtensionFilter(zeros=z).fit(x[:250]) for z in ("auto", ()))
    assert model.score_samples(x)[t >= 250].sum() > plain.score_samples(x)[t >= 250].sum()
    assert "shadow" in set(model.search_results_["family"])


@pytest.mark.parametrize("zeros", ["auto", "cv"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e9), (-1, 0)])
def test_units_and_offset_change_nothing(zeros, scale, offset):
    x = simulate(KNOWN["close44"], 1000)
    base, moved = (CovarianceExtensionFilter(zeros=zeros).fit(y) for y in (x, scale * x + offset))
    assert moved.order_ == base.order_
    assert_allclose(moved.numerator_, base.numerator_, atol=1e-6)
    assert_allclose(moved.denominator_, base.denominator_, atol=1e-6)
    assert_allclose(moved.noise_variance_, scale**2 * base.noise_variance_, rtol=1e-6)


@pytest.mark.parametrize("max_order", [0, 3, 60])
@pytest.mark.filterwarnings("ignore:.*Raise max_order from")
def test_max_order_bounds_the_search(max_order):
    x = simulate(system([0.0], [0.0]), 3000)
    for t in range(50, len(x)):
        x[t] += 0.8 * x[t - 50]
    model = CovarianceExtensionFilter(max_order=max_order).fit(x)
    assert model.search_results_["order"].max() <= max_order
    assert (model.order_ >= 50) == (max_order == 60)


def test_search_results_show_why_the_model_won():
    x = load_sunspots()
    model = CovarianceExtensionFilter().fit(x)
    table = model.search_results_
    assert table["rank"].tolist() == list(range(1, len(table) + 1))
    assert table["score"].is_monotonic_decreasing
    assert table["order"].nunique() > 1
    for row in table.itertuples():
        refit = CovarianceExtensionFilter(row.order, row.zeros).fit(x)
        k, count = row.n_parameters, len(x)
        charge = (2.5 * k * count / (count - k - 1) + 3 * np.log(1 + k)) / (2 * count)
        # A wrong noise variance counts for a tenth.
        ratio = np.mean(refit.transform(x) ** 2)
        forgiven = 0.9 * (ratio - 1 - np.log(ratio)) / 2
        assert row.score == pytest.approx(refit.score(x) + forgiven - charge, abs=1e-5)
        if row.rank == 1:
            assert_allclose(refit.denominator_, model.denominator_, atol=1e-8)


def test_a_candidate_that_does_not_converge_is_recorded(monkeypatch):
    def fail_with_zeros(M, sigma, *args, **kwargs):
        root = real(M, sigma, *args, **kwargs)
        return root._replace(converged=~sigma[:, 1:].any(axis=1))

    real = candidates.find_root
    monkeypatch.setattr(candidates, "find_root", fail_with_zeros)
    model = CovarianceExtensionFilter().fit(simulate(NOTCH, 500))
    failed = model.search_results_[1:]
    assert len(failed)
    assert (failed["score"] == -np.inf).all()
    assert failed["failure"].str.contains("did not converge").all()
    check_is_cee_solution(model)


def test_a_winner_that_misses_its_covariances_gives_way(monkeypatch):
    def miss_with_zeros(correlations, sigma, start):
        return real(correlations, sigma, start)._replace(miss=1e-3 * sigma[:, 1:].any(axis=1))

    real = fitting.extend
    monkeypatch.setattr(fitting, "extend", miss_with_zeros)
    table = CovarianceExtensionFilter().fit(simulate(NOTCH, 500)).search_results_
    assert table["family"][0] == "autoregression"
    assert table["failure"].str.contains("miss by 1.0e-03").any()


def test_the_regression_finds_what_the_true_structure_leaves():
    series = standardize(simulate(KNOWN["arma11"], 20_000)[None], center=True)
    deviances = PilotRegression(Records(series, kind_of(20_000, 20_000, 3), "burg"), 2).deviances(
        np.arange(1), 2
    )
    variance = KNOWN["arma11"].covariances(0)[0]
    assert np.exp(deviances[0, 0, 1] / 20_000) == pytest.approx(1 / variance, rel=0.05)


def test_a_step_of_the_zeros_promises_what_the_deviance_gives():
    x = simulate(KNOWN["notch22"], 2000)
    records = Records(standardize(x[None], True), kind_of(2000, 2000, 2), "burg")
    structure = candidates.Structures(*np.array([[0], [candidates.FREE], [2], [2], [0]]))
    sigma, row = np.array([[1, 0.5, 0.3]]), np.zeros(1, int)
    batch = candidates.Batch(records, structure, sigma)
    step, dx, gain = refinement._direction(batch, row, batch.evaluation, row)
    before, after = (
        batch.measure(row, sigma + h * step, batch.x + h * dx)[1] for h in (-1e-4, 1e-4)
    )
    assert_allclose((before - after) / 2e-4, 2 * 2000 * gain, rtol=0.01)
