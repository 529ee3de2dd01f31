"""Which channel drives which, against regressions and statsmodels."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.var_model import VARProcess

from skcee import CovarianceExtensionFilter
from skcee import VectorCovarianceExtensionFilter as Joint
from tests.processes import KNOWN, simulate
from tests.vector_processes import (
    KNOWN_VECTORS,
    LINKS,
    filtered,
    network,
    simulate_vector,
    summed_covariances,
)

X = simulate_vector(KNOWN_VECTORS["sharp3"], 3000)
MODEL = Joint().fit(X)


def error_variance(lags, channels, target):
    """Regress a channel on the long past of some channels, from their exact covariances."""
    C, n = lags[:, channels][:, :, channels], len(lags) - 1
    T = np.block([[C[j - i] if j >= i else C[i - j].T for j in range(n)] for i in range(n)])
    right = np.hstack(C[1:])[channels.index(target)]
    return lags[0, target, target] - right @ np.linalg.solve(T, right)


def test_strength_is_gewekes_log_ratio():
    lags = summed_covariances(MODEL.filter_, 150)
    for source, target, strength, _ in MODEL.granger_causality().itertuples(index=False):
        rest = [i for i in range(3) if i != source]
        ratio = error_variance(lags, rest, target) / error_variance(lags, [0, 1, 2], target)
        assert strength == pytest.approx(np.log(ratio), abs=1e-5)


def test_the_granger_spectrum_averages_to_the_strength():
    model = Joint().fit(simulate_vector(network(LINKS["chain"], is_filtered=True), 3000))
    values = model.directed_spectrum((np.arange(2000) + 0.5) / 4000)[1]
    assert not values[range(3), range(3)].any()
    for source, target, strength, _ in model.granger_causality().itertuples(index=False):
        assert values[source, target].mean() == pytest.approx(strength, abs=1e-4)


def test_the_granger_spectrum_of_a_pair_is_gewekes_with_correlated_noise():
    noise = np.random.default_rng(0).standard_normal((3000, 2)) @ [[1, 1.5], [0, 1]]
    A = np.array([np.eye(2), [[-0.5, 0.2], [-0.6, -0.3]]])
    model = Joint(1, zeros=()).fit(filtered(np.eye(2)[None], A, noise[:, :, None])[:, :, 0])
    frequencies, values = model.directed_spectrum(np.linspace(0, 0.5, 9))
    (_, A1), Q = model.filter_.denominator, model.filter_.noise_covariance
    H = np.linalg.inv(np.eye(2) + np.exp(-2j * np.pi * frequencies)[:, None, None] * A1)
    S = (H @ Q @ H.conj().swapaxes(1, 2)).real
    for source, target in ((0, 1), (1, 0)):
        own_noise = Q[source, source] - Q[source, target] ** 2 / Q[target, target]
        caused = own_noise * np.abs(H[:, target, source]) ** 2
        assert_allclose(values[source, target], -np.log1p(-caused / S[:, target, target]), 1e-6)


def test_partial_directed_coherence_by_its_definition():
    f, values = MODEL.directed_spectrum([0.1], kind="pdc")
    w, powers = MODEL.filter_, np.exp(-2j * np.pi * f[0] * np.arange(len(MODEL.filter_.numerator)))
    inverse = np.linalg.solve(*(np.tensordot(powers, p, 1) for p in (w.numerator, w.denominator)))
    sizes = np.abs(inverse) / np.sqrt(np.diag(w.noise_covariance))[:, None]
    assert_allclose(values[:, :, 0], (sizes / np.linalg.norm(sizes, axis=0)).T * (1 - np.eye(3)))


def test_impulse_responses():
    w, impulse = MODEL.filter_, np.eye(9, 1)[:, :, None] * np.eye(3)
    assert_allclose(MODEL.impulse_response(8), filtered(w.numerator, w.denominator, impulse))
    model = Joint(3, zeros=()).fit(X)
    peer = VARProcess(-model.filter_.denominator[1:], None, model.filter_.noise_covariance)
    assert_allclose(model.impulse_response(8), peer.ma_rep(8), atol=1e-10)
    assert_allclose(model.impulse_response(8, orthogonal=True), peer.orth_ma_rep(8), atol=1e-10)


@pytest.mark.parametrize("is_filtered", [False, True])
@pytest.mark.parametrize("name", LINKS)
def test_planted_links_are_found_and_no_others(name, is_filtered):
    absent = []
    for seed in range(5):
        data = simulate_vector(network(LINKS[name], is_filtered=is_filtered), 2000, seed)
        table = Joint().fit(data).granger_causality().set_index(["source", "target"])["pvalue"]
        assert (table[LINKS[name]] < 1e-6).all()
        absent += table.drop(LINKS[name]).tolist()
    assert np.mean(np.array(absent) < 0.05) <= 0.2
    assert 0.25 < np.mean(absent) < 0.75


@settings(max_examples=5)
@given(st.permutations(range(3)), st.sampled_from([1e-6, 1, 1e5]))
def test_units_and_the_order_of_the_channels_do_not_matter(order, scale):
    frame = pd.DataFrame(X, columns=[*"abc"])
    tables = (
        Joint(2, zeros=()).fit(own).granger_causality().sort_values(["source", "target"])
        for own in (frame, (frame * [scale, 1, 1]).iloc[:, order])
    )
    assert_allclose(*(table[["strength", "pvalue"]] for table in tables), rtol=1e-5, atol=1e-12)


def test_unrelated_channels_lose_nothing_to_separate_models():
    names = ["notch22", "sharp44", "arma11", "close44"]
    data = np.transpose([simulate(KNOWN[name], 3000, k) for k, name in enumerate(names)])
    joint, separate = (
        ((make().fit(data[:600]).predict(data) - data)[600:] ** 2).mean(axis=0)
        for make in (Joint, CovarianceExtensionFilter)
    )
    assert (joint / separate).max() < 1.03


def test_a_model_of_format_2_has_strengths_but_no_pvalues():
    old = pickle.loads((Path(__file__).parents[1] / "fixtures/version2_vector.pickle").read_bytes())
    with pytest.warns(UserWarning, match="[Ff]it"):
        table = old.granger_causality()
    assert (table["strength"] > 0).all()
    assert table["pvalue"].isna().all()


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="kind must be"):
        MODEL.directed_spectrum(kind="dtf")
    with pytest.raises(ValueError, match="steps must be"):
        MODEL.impulse_response(-1)
