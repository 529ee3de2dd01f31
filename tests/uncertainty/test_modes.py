"""Modes of vibration, on structures whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcee import CovarianceExtensionFilter as Filter
from skcee import VectorCovarianceExtensionFilter as Joint
from tests.forecaster.data import noise
from tests.processes import pair, simulate, system, with_gaps
from tests.vector_processes import as_trials, chain_of_masses


def swing(frequency, damping, force):
    pole = np.exp(2 * np.pi * frequency * (-damping + 1j * np.sqrt(1 - damping**2)))
    x = lfilter([1], np.poly([pole, pole.conjugate()]).real, force, axis=0)
    return x / x.std()


@pytest.mark.parametrize("damping", [0.005, 0.05, 0.25])
def test_one_oscillator_has_its_poles_own_values_and_errors_near_their_scatter(damping):
    model = Filter(2, ()).fit(swing(0.1, damping, noise((6000, 100), 0)))
    modes = model.modes(fs=40).sort_values("series")
    rates = np.log(model.poles_[:, 0])
    assert_allclose(modes["frequency"], 40 * np.abs(rates) / (2 * np.pi))
    assert_allclose(modes["damping"], -rates.real / np.abs(rates))
    assert_allclose(modes["share"], 1, rtol=1e-3)
    for column in ("frequency", "damping"):
        assert 1 < modes[f"{column}_std"].mean() / modes[column].std() < 1.5


def test_noise_takes_its_share_and_widens_the_errors():
    X = swing(0.1, 0.02, noise((4000, 40), 0))
    clean, noisy = (Filter().fit(own).modes() for own in (X, X + 2 * noise(X.shape, 1)))
    assert len(noisy) == 40
    assert noisy["share"].mean() == pytest.approx(0.2, rel=0.1)
    for modes in (clean, noisy):
        assert 1 < modes["damping_std"].mean() / modes["damping"].std() < 2
    assert np.mean((noisy["damping"] - 0.02).abs() < 2 * noisy["damping_std"]) > 0.85


@pytest.mark.parametrize("form", ["plain", "noisy", "trials", "units"])
def test_a_chain_of_masses(form):
    X, frequencies, shapes = chain_of_masses(
        4000, 1, n_masses=3, noise=0.5 if form == "noisy" else 0.1
    )
    units = np.array([1e-6, 1, 1e6]) if form == "units" else np.ones(3)
    modes = Joint().fit(as_trials(X, 500) if form == "trials" else X * units).modes(fs=10)
    assert len(modes) == 3
    assert (np.abs(modes["frequency"] - 10 * frequencies) < 3 * modes["frequency_std"]).all()
    assert (np.abs(modes["damping"] - 0.01) < 3 * modes["damping_std"]).all()
    assert (modes["damping_std"] < 0.005).all()
    for found, truth in zip(modes["shape"], shapes):
        assert found[np.abs(found).argmax()] == 1
        assert_allclose(found / units * (truth * units)[np.abs(found).argmax()], truth, atol=0.05)
    if form != "units":
        variances = (X @ shapes.T).var(axis=0) - (
            0.5 if form == "noisy" else 0.1
        ) ** 2 * X.var() / 1.25
        assert_allclose(modes["share"], variances / X.var(axis=0).sum(), rtol=0.25)


def test_shapes_tell_apart_two_modes_at_one_frequency():
    first, second = (
        swing(0.1, damping, noise(20_000, k)) for k, damping in enumerate((0.01, 0.04))
    )
    X = np.c_[first + second, first - second] + 0.05 * noise((20_000, 2), 2)
    modes = Joint().fit(X).modes().sort_values("damping")
    assert_allclose(modes["damping"], [0.01, 0.04], rtol=0.25)
    assert_allclose([shape[1] / shape[0] for shape in modes["shape"]], [1, -1], atol=0.25)


def test_a_channel_that_lags_has_a_negative_phase():
    x = swing(0.1, 0.01, noise(8001, 0))
    (shape,) = Joint().fit(np.c_[x[1:], x[:-1] / 2] + 0.1 * noise((8000, 2), 1)).modes()["shape"]
    assert_allclose(shape, [1, 0.5 * np.exp(-0.2j * np.pi)], atol=0.02)


@pytest.mark.parametrize("order", [30, 500])
def test_a_long_model_has_the_true_modes_among_its_roots(order):
    x = swing(0.07, 0.01, noise(30_000, 0)) + swing(0.23, 0.005, noise(30_000, 1))
    model = Filter(order, ()).fit(x)
    modes, rates = model.modes(), np.log(model.poles_[model.poles_.imag > 0])
    apart = modes["frequency"].to_numpy()[:, None] - np.abs(rates) / (2 * np.pi)
    assert np.abs(apart).min(axis=1).max() < 1e-9
    assert_allclose(modes["frequency"], [0.07, 0.23], rtol=0.01)


def test_noise_has_no_modes():
    assert Filter(60, ()).fit(noise((3000, 60), 0)).modes()["series"].nunique() <= 4
    red = lfilter([1], [1, -0.9], noise((3000, 4), 1), axis=0) @ noise((4, 4), 2)
    for model in (Joint(), Joint(0), Joint(15, ())):
        assert list(model.fit(red).modes()) == [
            "frequency",
            "damping",
            "frequency_std",
            "damping_std",
            "share",
            "shape",
        ]
        assert model.modes().empty


def test_gaps_widen_the_errors():
    x = simulate(system(pair(0.98, 1), []), 4000)
    whole, gappy = (Filter(2, ()).fit(own).modes() for own in (x, with_gaps(x, 0.5)))
    assert 1.4 < gappy["damping_std"][0] / whole["damping_std"][0] < 2.3


def test_a_structure_that_is_struck_now_and_then():
    force = noise(8000, 0) * np.where(np.arange(8000) % 300 < 3, 100, 1)
    x = swing(0.05, 0.002, force) + swing(0.2, 0.002, force) + 0.01 * noise(8000, 1)
    modes = Filter().fit(x).modes()
    assert_allclose(modes["frequency"], [0.05, 0.2], rtol=0.005)
    assert (modes["damping_std"] < 0.002).all()


def test_several_series_are_named_and_the_slowest_comes_first():
    X = pd.DataFrame(
        {name: swing(f, 0.02, noise(3000, 0)) for name, f in (("fast", 0.2), ("slow", 0.1))}
    )
    assert Filter().fit(X).modes()["series"].tolist() == ["slow", "fast"]


@pytest.mark.parametrize("version", range(2, 9))
def test_saved_joint_models_of_every_version_have_them(version):
    fixtures = Path(__file__).parents[1] / "fixtures"
    old, new = (Joint.load(fixtures / f"version{v}_vector.json").modes() for v in (version, 7))
    assert_allclose(old["frequency"], new["frequency"], rtol=0.05)


def test_a_burst_that_the_model_has_fitted_leaves_the_mode_and_few_false_ones():
    X = np.outer(swing(0.05, 0.02, noise(10_000, 0)), [1, 0.6, -0.4]) + 0.05 * noise((10_000, 3), 1)
    X[3000:3100] += 2 * noise((100, 3), 2)
    modes = Joint(40, ()).fit(X).modes()
    assert modes.query("share > 0.01")["frequency"].tolist() == [pytest.approx(0.05, rel=0.02)]
    assert len(modes) <= 3


def test_poles_that_rounding_makes_are_no_modes():
    assert Joint().fit(np.random.default_rng(5).standard_t(2.5, (4000, 3))).modes().empty


def test_a_fast_mode_may_be_as_heavily_damped_as_a_slow_one():
    modes = Filter(2, ()).fit(swing(0.25, 0.3, noise(20_000, 0))).modes()
    assert_allclose(modes[["frequency", "damping"]], [[0.25, 0.3]], rtol=0.05)


def test_a_neighbour_widens_a_modes_errors():
    def error(other):
        x = swing(0.1, 0.01, noise(50_000, 0)) + swing(other, 0.001 / other, noise(50_000, 1))
        return Filter(4).fit(x).modes()["frequency_std"][0]

    alone = np.sqrt(2 * np.pi * 0.001 / 50_000) / (2 * np.pi)
    assert alone < error(0.3) < 1.5 * alone
    assert 2 * alone < error(0.108) < 5 * alone
