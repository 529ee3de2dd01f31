import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skcee import VectorShapingFilter, solve_cee, solve_matrix_cee
from tests.joint import oracles
from tests.oracles import true_covariances
from tests.processes import order_of, pair, random_roots
from tests.strategies import seeds, systems
from tests.vector_processes import (
    KNOWN_VECTORS,
    impulse_response,
    monic,
    radius,
    random_vector_system,
    summed_covariances,
)

I2 = np.eye(2)


def assert_valid_match(model, lags):
    assert max(radius(model.numerator), radius(model.denominator)) < 1
    assert np.linalg.eigvalsh(model.noise_covariance)[0] > 0
    assert_allclose(summed_covariances(model, len(lags) - 1), lags, atol=1e-7 * np.max(lags))


@pytest.mark.parametrize("largest", [0.7, 0.99])
@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("m", range(2, 6))
def test_planted_systems_with_shared_zeros_are_recovered(m, order, largest):
    truth = random_vector_system(np.random.default_rng([m, order]), m, order, largest, largest)
    lags = summed_covariances(truth, order)
    solution = solve_matrix_cee(lags, np.roots(truth.numerator[:, 0, 0]))
    assert_valid_match(solution.filter, lags)
    assert_allclose(solution.filter.denominator, truth.denominator, atol=1e-7)
    residual, A, Q = oracles.riccati(solution.P, lags, truth.numerator)
    assert_allclose(residual, 0, atol=1e-7)
    assert_allclose(A, truth.denominator[1:], atol=1e-7)
    assert_allclose(Q, truth.noise_covariance, atol=1e-7 * lags.max())


@pytest.mark.parametrize("truth", KNOWN_VECTORS.values(), ids=KNOWN_VECTORS)
def test_planted_matrix_numerators_are_recovered(truth):
    lags = summed_covariances(truth, order_of(truth))
    solution = solve_matrix_cee(lags, numerator=truth.numerator)
    assert_allclose(solution.filter.denominator, truth.denominator, atol=1e-8)
    assert_allclose(oracles.riccati(solution.P, lags, truth.numerator)[0], 0, atol=1e-8)


def test_a_problem_too_large_for_dense_steps():
    truth = random_vector_system(np.random.default_rng(0), 32, 2, 0.8, 0.8)
    lags = summed_covariances(truth, 2, 200)
    model = solve_matrix_cee(lags, numerator=truth.numerator).filter
    assert_allclose(model.denominator, truth.denominator, atol=1e-7)


@given(st.integers(2, 4), st.integers(1, 4), seeds)
def test_any_shared_zeros_give_a_valid_match(m, order, seed):
    rng = np.random.default_rng(seed)
    lags = summed_covariances(random_vector_system(rng, m, order, 0.8, 0.8, False), order, 300)
    model = solve_matrix_cee(lags, random_roots(rng, order, 0.3, 0.95)).filter
    assert max(radius(model.numerator), radius(model.denominator)) < 1
    assert_allclose(model.covariances(order), lags, atol=1e-7 * lags.max())


@given(systems(), seeds)
def test_one_channel_is_the_scalar_equation(truth, seed):
    lags, zeros = (
        true_covariances(truth),
        random_roots(np.random.default_rng(seed), order_of(truth)),
    )
    found, expected = solve_matrix_cee(lags[:, None, None], zeros), solve_cee(lags, zeros)
    assert_allclose(found.filter.denominator.ravel(), expected.filter.denominator, atol=1e-7)
    assert_allclose(found.filter.noise_covariance, expected.filter.noise_variance, rtol=1e-6)
    assert_allclose(found.P, expected.P, atol=1e-6)


def test_no_zeros_give_whittles_autoregression():
    lags = summed_covariances(KNOWN_VECTORS["diag3"], 5)
    model, (A, Q) = solve_matrix_cee(lags).filter, oracles.whittle(lags)
    assert_allclose(model.denominator, A, atol=1e-10)
    assert_allclose(model.noise_covariance, Q, atol=1e-10)


@pytest.mark.parametrize(
    "T",
    [np.diag([1e-9, 1, 1e9]), np.eye(3)[[2, 0, 1]], np.random.default_rng(0).normal(size=(3, 3))],
    ids=["units", "order", "basis"],
)
def test_a_change_of_channels_carries_through(T):
    lags, zeros = summed_covariances(KNOWN_VECTORS["sharp3"], 3), pair(0.9, 2)
    plain, changed = (solve_matrix_cee(c, zeros).filter for c in (lags, T @ lags @ T.T))
    back = np.linalg.inv(T)
    assert_allclose(back @ changed.denominator @ T, plain.denominator, atol=1e-8)
    assert_allclose(back @ changed.noise_covariance @ back.T, plain.noise_covariance, rtol=1e-7)
    assert_allclose(np.abs(changed.poles), np.abs(plain.poles), atol=1e-8)


def test_a_matrix_numerator_can_have_no_solution():
    """Q₁₁ = 3/4 − 3s²/16, so the path must end before s = 2."""
    lags, S = np.array([I2, I2 / 2]), np.array([[0, 3.0], [0, 0]])
    with pytest.warns(ConvergenceWarning, match="drawn in") as caught:
        model = solve_matrix_cee(lags, numerator=monic(S)).filter
    t = float(re.search(r"t = ([\d.]+),", str(caught[0].message))[1])
    assert 0.66 < t < 2 / 3
    assert_allclose(model.numerator[1], t * S, atol=1e-5)
    assert_valid_match(model, lags)


def test_a_matrix_numerator_can_have_two_solutions():
    S = monic(np.diag([1.6, -1.4]), np.diag([0.8, 0.9]))
    A = monic([[0.2, 0.1], [0.3, 0.2]], [[-0.3, -0.2], [-0.4, 0.4]])
    lags = summed_covariances(VectorShapingFilter(S, A, [[1, 0.8], [0.8, 1]]), 2)
    other = monic([[-0.0286, -0.1464], [0.5635, 0.4597]], [[-0.2709, -0.5403], [-0.7581, 0.5159]])
    twin = VectorShapingFilter(S, other, [[0.7559, -0.5516], [-0.5516, 0.6797]])
    assert_allclose(summed_covariances(twin, 2), lags, atol=1e-3 * lags.max())
    model = solve_matrix_cee(lags, numerator=S).filter
    assert_valid_match(model, lags)
    assert min(np.abs(model.denominator - known).max() for known in (A, other)) < 1e-3


def test_the_filter_agrees_with_its_impulse_response():
    model = KNOWN_VECTORS["sharp3"]
    response = impulse_response(model, 2048)
    assert_allclose(model.covariances(9), summed_covariances(model, 9), atol=1e-8)
    F, G, H, D = model.state_space()
    markov = [D, *(H @ np.linalg.matrix_power(F, k) @ G for k in range(5))]
    assert_allclose(markov, response[:6], atol=1e-12)
    W = np.fft.rfft(response, axis=0)
    density = model.spectral_density(np.fft.rfftfreq(2048))[1]
    assert_allclose(density, 2 * np.einsum("fik,fjk->ijf", W.conj(), W), atol=1e-7)


@pytest.mark.parametrize(
    ("lags", "arguments", "message"),
    [
        ([I2, I2 / 2, -I2], {}, "lag 2 is the first at fault"),
        ([np.ones((2, 2))], {}, "channel 1 has no variance beyond"),
        ([[[1, 0.5], [0, 1]]], {}, "not symmetric"),
        ([1, 0.5], {}, r"shape \(n \+ 1, m, m\)"),
        ([I2, I2 / 2], {"zeros": [1.5]}, "zero 1.5 is on or outside"),
        ([I2, I2 / 2], {"numerator": [I2, 2 * I2]}, "zero -2 is on or outside"),
        ([I2, I2 / 2], {"numerator": [2 * I2, I2]}, "start with the identity"),
        ([I2], {"numerator": [I2, I2 / 2]}, "degree 1 but the order is 0"),
        ([I2, I2 / 2], {"zeros": [0.5], "numerator": [I2]}, "Both zeros and numerator"),
        ([np.eye(257)], {}, "limit of 256"),
    ],
)
def test_bad_input_is_named(lags, arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_matrix_cee(lags, **arguments)
