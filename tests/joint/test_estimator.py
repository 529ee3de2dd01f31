import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from statsmodels.tsa.api import VAR

import skcee
from skcee import VectorCovarianceExtensionFilter, estimate_covariances
from skcee._joint.gaps import ChannelGaps
from skcee._joint.lattice import lattice_of
from tests.joint import oracles
from tests.processes import order_of, pair, tones
from tests.strategies import seeds
from tests.vector_processes import (
    KNOWN_VECTORS,
    excess_log_determinant,
    radius,
    simulate_vector,
    summed_covariances,
)

X = simulate_vector(KNOWN_VECTORS["diag3"], 600) * [1, 10, 0.1] + [5, -3, 0]
FRAME = pd.DataFrame(X, pd.date_range("2020-01-01", periods=600), ["a", "b", "c"])
MODEL = VectorCovarianceExtensionFilter(2).fit(X)


def fit(data, **parameters):
    return VectorCovarianceExtensionFilter(**parameters).fit(data)


def scattered(data, share, seed=0):
    return np.where(np.random.default_rng(seed).random(data.shape) < share, np.nan, data)


def excess(truth, model):
    return excess_log_determinant(truth, model.numerator_, model.denominator_)


def assert_valid(model):
    assert max(radius(model.numerator_), radius(model.denominator_)) < 1
    scale = np.sqrt(np.outer(*[model.covariances_[0].diagonal()] * 2))
    own = model.filter_.covariances(model.order_)
    assert_allclose(own / scale, model.covariances_ / scale, atol=1e-7)


@pytest.mark.parametrize("truth", KNOWN_VECTORS.values(), ids=KNOWN_VECTORS)
def test_known_processes_are_fitted_far_better_than_by_an_autoregression(truth):
    data = simulate_vector(truth, 2000, seed=100)
    model, peer = fit(data), VAR(data).fit(30, ic="aic")
    identity = np.eye(data.shape[1])[None]
    theirs = excess_log_determinant(truth, identity, np.r_[identity, -peer.coefs])
    assert excess(truth, model) < 0.4 * theirs
    assert model.order_ == order_of(truth)
    assert_allclose(summed_covariances(model.filter_, model.order_), model.covariances_, atol=1e-7)


@pytest.mark.parametrize("name", ["notch2", "sharp3"])
def test_scattered_gaps_cost_little(name):
    truth = KNOWN_VECTORS[name]
    data = scattered(simulate_vector(truth, 2000, seed=1), 0.1)
    assert excess(truth, fit(data, order=2)) < 0.4 * excess(truth, fit(data, zeros=()))


def test_a_gap_is_never_closed_up():
    rng = np.random.default_rng(0)
    data = signal.lfilter([1], [1, 0.8], rng.standard_normal((3000, 2)), axis=0)
    data[rng.random(3000) < 0.4] = np.nan  # Closed up, the coefficient would be near 0.36.
    assert_allclose(fit(data, order=1, zeros=()).denominator_[1], 0.8 * np.eye(2), atol=0.04)


def test_the_expected_gaps_are_those_of_the_dense_gaussian():
    lags = summed_covariances(KNOWN_VECTORS["sharp3"], 2)
    data = scattered(simulate_vector(KNOWN_VECTORS["sharp3"], 60), 0.3)
    data[0, 0] = data[-1, 1] = np.nan
    A, Q = oracles.whittle(lags)
    longer = summed_covariances(skcee.VectorShapingFilter(A[:1], A, Q), 59)
    covariance, gone = oracles.block_toeplitz(longer, 60), np.isnan(data).ravel()
    gain = np.linalg.solve(covariance[~gone][:, ~gone], covariance[~gone][:, gone]).T
    left = np.zeros((180, 180))
    left[np.ix_(gone, gone)] = covariance[gone][:, gone] - gain @ covariance[~gone][:, gone]
    values, sums = ChannelGaps(np.isnan(data), 4).expect(np.nan_to_num(data), lattice_of(lags), 2)
    assert_allclose(values.ravel()[gone], gain @ data.ravel()[~gone], atol=1e-7)
    blocks = left.reshape(60, 3, 60, 3)
    assert_allclose(sums, [blocks.trace(-k, 0, 2) for k in range(5)], atol=1e-6)


def test_the_covariance_estimates():
    centred = X - X.mean(axis=0)
    biased = [centred[k:].T @ centred[: 600 - k] / 600 for k in range(4)]
    assert_allclose(fit(X, order=3, covariance="biased").covariances_, biased, atol=1e-9)
    assert_allclose(fit(X[:, :1], order=3).covariances_.ravel(), estimate_covariances(X[:, 0], 3))


@pytest.mark.parametrize("share", [0, 0.02, 0.3])
def test_predictions_equal_statsmodels_filter(share):
    data = scattered(X[:400], share)
    if share:
        data[0, 1] = data[100:130] = data[-1, 0] = np.nan
    peer = oracles.varmax_filter(MODEL.filter_, data - MODEL.mean_)
    mean, std = MODEL.predict(data, return_std=True)
    assert_allclose(mean, peer.fittedvalues + MODEL.mean_, atol=1e-7)
    is_complete = ~np.isnan(data).any(axis=1)
    assert_allclose(std[is_complete], np.sqrt(peer.forecasts_error_cov.diagonal())[is_complete])
    assert_allclose(MODEL.score_samples(data), peer.llf_obs, atol=1e-7)
    assert MODEL.score(data) == pytest.approx(peer.llf / (~np.isnan(data)).sum())
    ahead = peer.get_forecast(40)
    assert_allclose(MODEL.forecast(40, data), ahead.predicted_mean + MODEL.mean_, atol=1e-7)
    bounds = np.hstack(MODEL.forecast_interval(40, data, coverage=0.8))
    assert_allclose(bounds, ahead.conf_int(alpha=0.2) + np.tile(MODEL.mean_, 2), atol=1e-7)
    assert_allclose(MODEL.inverse_transform(MODEL.transform(data)), data, atol=1e-7)


def test_updates_singly_or_at_once_give_the_forecast_from_the_whole_record():
    data = FRAME.copy()
    data.iloc[[560, 598], 1] = np.nan
    single, batch = fit(data[:550], order=2), fit(data[:550], order=2).update(data[550:])
    for row in range(550, 600):
        single.update(data[row : row + 1])
    for model in (single, batch):
        pd.testing.assert_frame_equal(model.forecast(5), model.forecast(5, data), atol=1e-8)


def test_cross_spectra_and_coherence_agree_with_scipy():
    data = simulate_vector(KNOWN_VECTORS["full2"], 100_000)
    model, options = fit(data), {"fs": 50, "nperseg": 64, "detrend": False}
    frequencies, expected = signal.csd(data.T[:, None], data.T, **options)
    inner = slice(1, -1)  # SciPy does not double the two ends.
    density = model.spectral_density(frequencies, fs=50)[1]
    scale = np.sqrt(np.einsum("iif,jjf->ijf", expected, expected).real)
    assert (np.abs(density - expected) / scale)[..., inner].max() < 0.12
    coherence = signal.coherence(*data.T, **options)[1]
    assert_allclose(model.coherence(frequencies, fs=50)[1][0, 1], coherence, atol=0.06)
    assert_allclose(model.band_power(0, 0.5), data.var(axis=0), rtol=1e-6)
    assert_allclose(np.cov(model.sample(50_000, 0).T), np.cov(data.T), rtol=0.1, atol=0.1)


def test_a_narrow_line_keeps_its_area():
    data = np.c_[tones(5000, [0.06], [3]), tones(5000, [0.06], [1], seed=1)]
    model = fit(data)
    frequencies, density = model.spectral_density(fs=1000)
    areas = (density[..., 1:] + density[..., :-1]).real.sum(axis=-1) / 2 * frequencies[1]
    assert_allclose(areas, model.covariances_[0], atol=0.02)
    assert model.spectral_peaks(fs=1000)["frequency"][0] == pytest.approx(60, abs=0.2)


@given(st.integers(1, 4), st.integers(20, 120), st.integers(0, 2), st.booleans(), seeds)
def test_every_fit_is_valid(m, length, sums, has_gaps, seed):
    data = np.random.default_rng(seed).standard_normal((length + 1, m))
    data = (np.diff(data, axis=0), data, data.cumsum(axis=0))[sums]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = fit(scattered(data, 0.1 * has_gaps, seed))
    assert_valid(model)
    assert np.isfinite(model.forecast_interval(3)).all()


def test_units_and_levels_do_not_matter():
    scale = np.array([1e-12, 1, 1e12])
    model = fit(X * scale + [0, 1e6, 0], order=2)
    assert_allclose(model.denominator_ / scale[:, None] * scale, MODEL.denominator_, atol=1e-5)


def test_given_and_shared_zeros():
    given, shared = fit(X, zeros=pair(0.9, 2)), fit(X, zeros="shared")
    assert_allclose(given.numerator_[:3], np.poly(pair(0.9, 2))[:, None, None] * np.eye(3))
    assert_array_equal(shared.numerator_, shared.numerator_[:, :1, :1] * np.eye(3))
    assert "matrix" not in set(shared.search_results_["family"])
    assert_valid(given)


def test_a_delayed_copy_is_predicted():
    data = np.c_[X[1:, 0], X[:-1, 0]]
    model = fit(data, center=False)
    assert_valid(model)
    assert np.abs(model.predict(data) - data)[40:, 1].max() < 0.02


def test_channels_with_no_noise_are_regularised_aloud():
    data = np.c_[tones(128, [0.1], [1], 0), tones(128, [0.23], [1], 0)]
    with pytest.warns(ConvergenceWarning, match="white noise of"):
        model = fit(data, center=False)
    assert_valid(model)
    assert np.abs(model.predict(data) - data)[40:, 1].max() < 0.02


@pytest.mark.parametrize(
    ("data", "parameters", "message"),
    [
        (FRAME.assign(d=2 * FRAME["b"] + 1), {}, "'d' is a duplicate of column 'b'.*Drop"),
        (FRAME.assign(d=4.2), {}, "'d' is constant.*Drop"),
        (FRAME.sub(FRAME.mean(axis=1), axis=0), {}, "'c' is a linear.*average reference.*Drop"),
        (FRAME.sub(FRAME.mean(axis=1), axis=0).astype("float32"), {}, "linear combination"),
        (FRAME[:10], {"order": 3}, "has 10 samples.*at least 14.*fewer channels"),
        (FRAME.assign(d=np.nan), {}, "'d' is all NaN"),
        (pd.concat([FRAME["a"][:300], FRAME["b"][300:]], axis=1), {}, "never observed"),
        (np.zeros((1000, 300)), {}, "limit of 256"),
        (FRAME, {"order": 1000}, "limit of 2048"),
        (FRAME, {"zeros": "cv"}, "zeros must be 'auto', 'shared'"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(data, parameters, message):
    model = fit(FRAME, order=1)
    before = model.forecast(2)
    with pytest.raises(ValueError, match=message):
        model.set_params(**{"order": "auto", **parameters}).fit(data)
    pd.testing.assert_frame_equal(model.forecast(2), before)


def test_a_grid_search_finds_the_order():
    grid = {"order": [0, 2, 12]}
    search = GridSearchCV(VectorCovarianceExtensionFilter(), grid, cv=TimeSeriesSplit(2))
    assert search.fit(FRAME).best_params_ == {"order": 2}


def test_the_displays_draw_the_chosen_channel():
    model = fit(FRAME, order=2)
    x, y = skcee.SpectrumDisplay.from_estimator(model, FRAME, column="b").line_.get_data()
    assert_allclose(y, model.spectral_density(x)[1][1, 1].real)
    ax = skcee.ForecastDisplay.from_estimator(model, FRAME, steps=4, column="b").ax_
    assert_allclose(ax.lines[1].get_ydata(), model.forecast(4)["b"])
    assert len(skcee.PoleZeroDisplay.from_estimator(model).ax_.lines[1].get_xdata()) == 6
    bars = skcee.ResidualDisplay.from_estimator(model, FRAME, column="c").ax_.containers[0]
    assert max(abs(bar.get_height()) for bar in bars) < 0.15
