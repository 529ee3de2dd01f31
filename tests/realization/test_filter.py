import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from scipy.integrate import trapezoid

from skcee import ShapingFilter
from tests import oracles
from tests.processes import KNOWN, pair, system
from tests.strategies import systems


@given(systems(), st.integers(0, 30))
def test_covariances_at_any_lag(model, last_lag):
    expected = oracles.true_covariances(model, last_lag)
    assert_allclose(model.covariances(last_lag), expected, atol=1e-11 * expected[0])


def test_covariances_with_poles_crowded_at_the_circle():
    model = system(pair(0.9999, 0.01) + pair(0.9999, 0.02) + [0.999], [0.5])
    assert_allclose(model.covariances(5), oracles.true_covariances(model), rtol=1e-12)


@given(systems(), st.booleans(), st.sampled_from([1, 250]))
def test_the_density_integrates_to_the_variance(model, onesided, fs):
    frequencies, density = model.spectral_density(fs=fs, onesided=onesided)
    assert frequencies[[0, -1]].tolist() == [0 if onesided else -fs / 2, fs / 2]
    assert trapezoid(density, frequencies) == pytest.approx(oracles.true_covariances(model)[0])


@given(systems())
def test_positive_real_is_the_covariance_series_and_half_the_density(model):
    points = np.array([np.inf, 2, -1.5 + 1j, 1e200])
    assert_allclose(model.positive_real(points), oracles.positive_real_values(model, points))
    frequencies, density = model.spectral_density(onesided=False)
    on_circle = model.positive_real(np.exp(2j * np.pi * frequencies))
    assert_allclose(2 * on_circle.real, density, atol=1e-9 * density.max())


@given(systems())
def test_state_space_and_dlti_reproduce_w(model):
    A, B, C, D = model.state_space()
    z = 1.3 * np.exp(0.7j)
    w = np.sqrt(model.noise_variance) * np.prod(z - model.zeros) / np.prod(z - model.poles)
    assert (D + C @ np.linalg.solve(z * np.eye(len(A)) - A, B)).item() == pytest.approx(w)
    expected = signal.lfilter(D[0] * model.numerator, model.denominator, np.eye(20)[0])
    assert_allclose(signal.dimpulse(model.to_dlti(), n=20)[1][0][:, 0], expected, atol=1e-10)


def test_a_tiny_gain_survives_in_dlti():
    assert_allclose(ShapingFilter([1, 0.5], [1], 1e-40).to_dlti().num, [1e-20, 5e-21])


def test_minimal_cancels_only_what_is_shared():
    assert ShapingFilter([1, -0.5], [1, -0.5], 2).minimal() == ShapingFilter([1], [1], 2)
    near = system([0.5, 0.9], [0.5001, -0.3])
    assert near.minimal() == near
    assert len(near.minimal(tol=1e-3).poles) == 1
    # These roots are close, but the narrow peak between them holds much of the power.
    narrow = system([1 - 1e-13], [1 - 1e-6])
    assert narrow.minimal(tol=1e-5) == narrow


def test_it_is_immutable_and_owns_its_arrays():
    given_numerator = np.array([1, 0.5])
    model = ShapingFilter(given_numerator, [1], 1)
    given_numerator[1] = 9
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert copy.numerator.tolist() == [1, 0.5]
        assert hash(copy) == hash(model)
        with pytest.raises(AttributeError):
            copy.noise_variance = 2
        with pytest.raises(ValueError, match="read-only"):
            copy.denominator[1] = 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [1, -1], 1), "pole 1 is on or outside"),
        (([1, 3], [1], 1), "zero -3 is on or outside"),
        (([], [1], 1), "numerator must start with 1"),
        (([1], [1], 0), "noise_variance"),
    ],
)
def test_invalid_models_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ShapingFilter(*arguments)


def test_invalid_arguments_are_refused():
    with pytest.raises(ValueError, match="fs must be"):
        KNOWN["arma11"].spectral_density(fs=0)
    with pytest.raises(ValueError, match="n must be"):
        KNOWN["arma11"].covariances(-1)


def test_filters_are_equal_only_in_every_part():
    model = ShapingFilter([1, 0.5], [1, -0.5], 2)
    assert model == ShapingFilter([1, 0.5], [1, -0.5], 2)
    assert ShapingFilter([1, 0.5], [1, -0.5], 3) != model != "a filter"


def test_ripples_that_the_grid_aliases_keep_their_area():
    density = ShapingFilter([1, *[0] * 15, 0.8], [1], 1).spectral_density(n_points=9)[1]
    assert_allclose(density, 2 * 1.64)


@pytest.mark.parametrize("onesided", [True, False])
def test_a_faint_line_between_the_points_of_the_grid_shows_in_its_bin(onesided):
    # A zero 200 gaps from the circle leaves each line 200² gaps / 2 of the variance.
    roots = np.exp([1j, -1j])
    model = ShapingFilter(np.poly((1 - 1e-5) * roots).real, np.poly((1 - 5e-8) * roots).real, 1)
    grid, density = model.spectral_density(n_points=1025, onesided=onesided)
    excess = (density - np.median(density)).sum() * (grid[1] - grid[0])
    assert excess == pytest.approx(2e-3, rel=0.03)


def test_a_long_filter_on_the_coarsest_grid_does_not_overflow():
    density = ShapingFilter([1], [1, *[0] * 199, 0.1], 0.99).spectral_density(n_points=2)[1]
    assert_allclose(density, 2)
