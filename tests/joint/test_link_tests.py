"""The p-values of links, on records that would fool a plain F test."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, firwin, lfilter, sosfiltfilt
from scipy.stats import chi2
from statsmodels.api import OLS

from skcee import CovarianceExtensionFilter
from skcee import VectorCovarianceExtensionFilter as Joint
from skcee._joint.link_regression import Autoregression
from skcee._joint.link_tests import _pvalues, _seen, _shared_colour
from skcee._joint.record import VectorRecord
from skcee._signals.gains import luck_of_gains
from tests.processes import SIGNALS, butterworth, recorded
from tests.vector_processes import (
    LINKS,
    as_trials,
    network,
    shared_volatility,
    simulate_vector,
    unequal_gains,
)


def pvalues(X, **parameters):
    table = Joint(**parameters).fit(X).granger_causality()
    return table.set_index(["source", "target"])["pvalue"]


def rows_missing(seed):
    X = simulate_vector(network([]), 600, seed)
    return np.where(np.random.default_rng(seed).random(X.shape) < 0.25, np.nan, X)


@pytest.mark.parametrize(
    "make",
    [
        unequal_gains,
        partial(unequal_gains, 20, 50),
        shared_volatility,
        partial(shared_volatility, memory=0.5),
        rows_missing,
    ],
    ids=["gains", "few trials", "slow volatility", "fast volatility", "gaps"],
)
def test_absent_links_are_found_at_their_rate(make):
    found = np.array([pvalues(make(seed=seed), order=2, zeros=()) for seed in range(30)])
    assert np.mean(found < 0.05) < 0.1
    assert 0.42 < found.mean() < (0.75 if make is rows_missing else 0.58)


def test_unequal_gains_do_not_grow_the_model():
    orders = []
    for seed in range(5):
        X = unequal_gains(spread=1, seed=seed)
        model = Joint().fit(X)
        assert model.granger_causality()["strength"].max() < 0.05
        orders += [model.order_, *CovarianceExtensionFilter().fit(X).order_]
    assert np.median(orders) == 2
    assert np.mean(orders) < 3


def test_the_luck_of_gains_is_their_kurtosis():
    noise, lengths = (
        np.random.default_rng(0).standard_normal((200, 400, 2)),
        np.tile([400, 200], 100),
    )
    noise[1::2, 200:] = 0
    assert luck_of_gains(noise, lengths) == 1
    noise[1::2] *= 3  # A third of the samples, at nine times the variance.
    assert luck_of_gains(noise, lengths) == pytest.approx((83 / 3) / (11 / 3) ** 2, rel=0.05)


def test_many_channels_measure_a_short_trials_gain_well():
    noise = np.random.default_rng(0).standard_normal((400, 16, 30))
    noise[::2] *= 3
    assert luck_of_gains(noise, np.full(400, 16)) == pytest.approx(41 / 25, rel=0.05)


BAND_PASSES = {
    "FIR": partial(lfilter, firwin(201, [0.004, 0.3], pass_zero=False, fs=1), 1),
    "Butterworth": partial(sosfiltfilt, butter(4, [0.004, 0.16], "bandpass", fs=1, output="sos")),
}


@pytest.mark.parametrize("kind", BAND_PASSES)
@pytest.mark.parametrize("name", ["independent", "chain"])
def test_a_sharp_filter_makes_no_links(name, kind):
    links, found = LINKS[name], []
    for seed in range(8):
        X = BAND_PASSES[kind](simulate_vector(network(links), 5000, seed), axis=0)[1000:-1000]
        table = pvalues(X, zeros=())
        assert (table[links] < 1e-6).all()
        found += [*table.drop(links)]
    assert np.mean(np.array(found) < 0.05) < 0.1


@pytest.mark.parametrize(
    ("echo", "coupling", "n_trials"), [(0, 0, 1), (0, 2, 1), (1, 0, 1), (0, 2, 100), (1, 0, 10)]
)
def test_shared_colour_is_bartletts_factor_and_not_coherence(echo, coupling, n_trials):
    noise = np.random.default_rng(0).standard_normal((20_000, 2))
    noise[:, 1] += coupling * np.roll(noise[:, 0], 2)
    y = (noise + echo * np.roll(noise, 50, axis=0)).reshape(n_trials, -1, 2)
    record = VectorRecord(y, np.full(n_trials, y.shape[1]), 0.0, "burg", 8, 8)
    found = _shared_colour(Autoregression(record, 8, None))[0, 1]
    # The echo correlates each channel by 1/2 at lags ±50.
    assert found == pytest.approx(1 + 2 * (echo / 2) ** 2, abs=0.05)


@pytest.mark.parametrize("gaps", ["block", "scattered"])
def test_gaps_in_band_passed_channels_make_no_links(gaps):
    found = []
    for seed in range(4):
        X = np.transpose(
            [recorded(SIGNALS["alpha"], butterworth, 3000, 2 * seed + i) for i in (0, 1)]
        )
        is_missing = np.random.default_rng(seed).random(X.shape) < 0.05
        X[slice(1500, 1600) if gaps == "block" else is_missing] = np.nan
        found += [*pvalues(X, order=20, zeros=())]
    assert min(found) > 1e-3
    assert np.mean(found) > 0.2


def test_a_true_link_is_tested_on_the_rows_that_a_gap_leaves():
    X = simulate_vector(network([(0, 1)], 2), 1000)
    gappy = np.r_[X[:500], np.full((200, 2), np.nan), X[500:]]
    assert_allclose(*(np.log(pvalues(own, zeros=())[0, 1]) for own in (X, gappy)), rtol=0.05)


def record_of(y, last_lag):
    return VectorRecord(y[None], np.array([len(y)]), 0.0, "burg", last_lag, last_lag)


def test_only_the_rows_that_touch_a_gap_are_left_out():
    y = np.random.default_rng(0).standard_normal((300, 2))
    y[100:110, 0] = y[200, 1] = np.nan
    fit, rows = Autoregression(record_of(y, 3), 3, None), np.r_[3:100, 113:200, 204:300]
    assert_array_equal(np.flatnonzero(fit.is_used[0].all(axis=1)), rows)
    centred = y - np.nanmean(y, axis=0)
    past = np.hstack([centred[rows - lag] for lag in (1, 2, 3)])
    assert_allclose(fit.taps, np.linalg.lstsq(past, centred[rows], rcond=None)[0], atol=1e-3)


def test_scattered_gaps_leave_a_link_the_product_of_its_channels_shares():
    rng = np.random.default_rng(0)
    y = np.where(rng.random((5000, 2)) < [0.2, 0.4], np.nan, rng.standard_normal((5000, 2)) / 2)
    assert_allclose(
        _seen(Autoregression(record_of(y, 2), 2, None)), np.outer(*[[0.8, 0.6]] * 2), atol=0.03
    )


def test_filled_rows_serve_past_the_lags_that_were_filled_for():
    y = np.transpose([recorded(SIGNALS["alpha"], butterworth, 3000, seed) for seed in (0, 1)])
    y = y / y.std(axis=0) + 3e-3 * np.random.default_rng(0).standard_normal(y.shape)
    y[np.arange(3000) % 150 < 40] = np.nan
    fit = Autoregression(record_of(y, 20), 80, None)
    assert _pvalues(fit, 2000)[[0, 1], [1, 0]].min() > 0.01


def test_unequal_gains_cost_a_true_link_little_evidence():
    X = as_trials(simulate_vector(network(LINKS["chain"]), 3000), 50)
    gains = np.exp(np.random.default_rng(0).standard_normal((len(X), 1, 1)))
    plain, scaled = (np.log(pvalues(own, zeros=())[LINKS["chain"]]) for own in (X, X * gains))
    assert_allclose(scaled, plain, rtol=0.25)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_statistic_is_that_of_whites_sandwich(is_weighted):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((20_000, 2))
    y[1:, 1] = 0.03 * y[:-1, 0] + y[1:, 1] * np.abs(y[:-1, 0])
    y -= y.mean(axis=0)
    weights = rng.uniform(0.2, 2, len(y)) if is_weighted else np.ones(len(y))
    fit = Autoregression(record_of(y, 2), 1, weights[None] if is_weighted else None)
    rows = np.sqrt(weights[1:, None]) * np.c_[y[1:, 1], y[:-1]]
    peer = OLS(rows[:, 0], rows[:, 1:]).fit(cov_type="HC3")
    assert_allclose(fit.taps[:, 1], peer.params, atol=2e-4)
    if not is_weighted:
        found = chi2.isf(_pvalues(fit, len(y) - 4)[0, 1], 1)
        assert found == pytest.approx(peer.tvalues[0] ** 2, rel=0.02)


@pytest.mark.parametrize("height", [1, 5, 50])
def test_an_evoked_response_warns_and_the_cure_works(height):
    bumps = height * np.exp(-(((np.arange(100) - np.c_[[40, 50]]) / 5) ** 2))
    X = unequal_gains(spread=0, seed=height) + np.r_[bumps, np.zeros((1, 100))]
    model = pickle.loads(pickle.dumps(Joint(4, ()).fit(X)))
    for call in (model.granger_causality, model.directed_spectrum):
        with pytest.warns(
            UserWarning, match="0 and channel 1 have a resp.*Subtract the mean trial"
        ):
            call()
    assert pvalues(X - np.nanmean(X, axis=0), zeros=()).min() > 1e-3


def test_a_faint_broad_response_warns_too():
    response = np.random.default_rng(0).standard_normal(410)
    X = np.random.default_rng(1).standard_normal((30, 2, 400)) + 0.2 * np.array(
        [response[10:], response[:400]]
    )
    with pytest.warns(UserWarning, match="mean trial"):
        pvalues(X, zeros=())


def test_a_response_in_one_channel_makes_no_link():
    X = unequal_gains(spread=0)
    X[:, 0, 40:50] += 2
    assert pvalues(X, zeros=()).min() > 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_copy_warns_and_a_noisy_one_has_the_true_link_alone(seed):
    rng = np.random.default_rng(seed)
    x = lfilter([1], [1, -0.8], rng.standard_normal(2003))
    frame = pd.DataFrame({"first": x[3:], "late": x[:-3]})
    model = pickle.loads(pickle.dumps(Joint().fit(frame)))
    with pytest.warns(UserWarning, match="'late' is an exact copy.*Drop it"):
        model.granger_causality()
    found = pvalues(frame + [0, 0.01] * rng.standard_normal((2000, 1)))
    assert found["first", "late"] < 1e-100
    assert found["late", "first"] > 1e-3


@pytest.mark.parametrize("lag", [60, 150])
def test_a_far_link_is_found_whatever_the_zeros(lag):
    noise = np.random.default_rng(lag).standard_normal((3000 + lag, 5))
    X = noise[lag:] + 0.25 * noise[:-lag, :1] * (np.arange(5) == 1)
    automatic, *others = (pvalues(X, zeros=zeros) for zeros in ("auto", "shared", ()))
    assert automatic[0, 1] < 1e-6
    assert Joint().fit(X).order_ == lag
    assert automatic.drop([(0, 1)]).min() > 0.002 / 19
    for found in others:
        assert_array_equal(found, automatic)


def test_filled_values_add_no_evidence():
    X = simulate_vector(network([(0, 1)], 2), 3000)
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.4, np.nan, X)
    whole, holed = (chi2.isf(pvalues(own[:1200], zeros=())[0, 1], 2) for own in (X, gappy))
    assert 0.1 < holed / whole < 0.6  # Both channels keep 60% of their values.
