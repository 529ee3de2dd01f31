"""The solvers' shortcuts and fallbacks, each on its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from skcee import nevanlinna_pick, solve_cee
from skcee._realization import extension, interpolation
from skcee._realization.levinson import autoregression_covariances
from skcee._realization.matrix import newton as matrix_newton
from skcee._realization.moments import modulus_on_circle
from skcee._realization.newton import _chord_steps, find_root
from skcee._realization.polynomials import padded, symmetrizer
from tests.oracles import positive_real_values, true_covariances
from tests.processes import KNOWN, pair, random_roots, system
from tests.vector_processes import KNOWN_VECTORS


def test_a_stack_of_autoregressions_has_its_lags_and_an_unstable_one_has_none():
    models = [system(random_roots(np.random.default_rng(seed), 5), []) for seed in range(3)]
    found = autoregression_covariances(
        np.array([*(model.denominator for model in models), np.poly([1.1, 0.5, 0.2, 0.1, -0.3])])
    )
    assert_allclose(found[:3], [true_covariances(model) for model in models], rtol=1e-9)
    assert np.isnan(found[3]).all()


def test_a_long_plain_autoregression_needs_no_polish(monkeypatch):
    monkeypatch.delattr(extension, "_polish")
    lags = KNOWN["notch22"].covariances(110)
    taps, model = solve_toeplitz(lags[:-1], lags[1:]), solve_cee(lags).filter
    assert_allclose(model.denominator[1:], -taps, atol=1e-9)
    assert model.noise_variance == pytest.approx(lags[0] - taps @ lags[1:])


def test_an_interpolant_is_reached_from_a_near_miss_whose_own_problem_starts_the_path(monkeypatch):
    truth, points = system(pair(0.8, 1), pair(0.6, 2), 40), [np.inf, *pair(6, 1.2)]
    find_root, restarts = interpolation.find_root, []

    def missing_at_first(M, sigma, start, start_M, **options):
        root = find_root(M, sigma, start, start_M, **options)
        if np.array_equal(start, sigma):
            return root._replace(x=root.x * [1.02, 0.98, 1])
        restarts.append((start[0], start_M[0] @ start[0]))
        return root

    monkeypatch.setattr(interpolation, "find_root", missing_at_first)
    found = nevanlinna_pick(points, positive_real_values(truth, points), truth.zeros).filter
    assert_allclose(found.denominator, truth.denominator, atol=1e-9)
    assert found.noise_variance == pytest.approx(40)
    ((x, b),) = restarts
    power = np.correlate(truth.numerator, truth.numerator, "full")
    assert_allclose(np.correlate(x, b, "full") + np.correlate(b, x, "full"), 2 * power, atol=1e-9)


@pytest.mark.parametrize(
    ("n_steps", "most_dense", "least", "most"),
    [(1, 2000, 0, 1e-10), (1, 0, 1e-3, 1), (150, 0, 0, 1e-5)],
)
def test_a_matrix_step_turns_dense_if_krylov_fails_and_it_fits(
    monkeypatch, n_steps, most_dense, least, most
):
    truth = KNOWN_VECTORS["notch2"]
    problem = matrix_newton.MatrixProblem(truth.covariances(2))
    K, S = problem.solve(truth.numerator).K, truth.numerator
    point = matrix_newton._Point.at(problem._equations(S), S, K).rounded()
    right = np.random.default_rng(0).standard_normal((2, *K.shape))
    monkeypatch.setattr(matrix_newton, "_MOST_ALWAYS_DENSE", 0)
    monkeypatch.setattr(matrix_newton, "_MOST_DENSE", most_dense)
    monkeypatch.setattr(matrix_newton, "_KRYLOV_STEPS", n_steps)
    miss = np.linalg.norm(point.derivative(point.solve(right)) - right) / np.linalg.norm(right)
    assert least <= miss < most


def chord_steps(M, target, x):
    return _chord_steps(symmetrizer(x), M, target, x)


def test_one_factorisation_takes_a_near_start_far_closer_than_one_newton_step():
    truth = KNOWN["arma11"]
    c0, c1 = true_covariances(truth)
    M, root = np.array([[1, 0], [2 * c1 / c0, 1]]), truth.denominator * np.sqrt(c0)
    start = root * [1.001, 1.002]
    assert_allclose(start - chord_steps(M, np.array([2.5, 1]), start), root, rtol=1e-12)


@pytest.mark.parametrize("root", [1e-6, 1e6])
def test_chord_steps_that_would_grow_stop_at_newtons(root):
    x = np.array([root / 10])
    assert_allclose(x - chord_steps(np.eye(1), np.array([2 * root**2]), x), (x + root**2 / x) / 2)


def test_a_modulus_that_cancellation_would_lose_keeps_its_digits():
    angles = np.linspace(0, 1, 101)
    expected = np.abs(np.exp(1j * angles) - 15 / 16) ** 12  # Its coefficients are exact.
    assert_allclose(modulus_on_circle(np.poly([15 / 16] * 12), angles), expected, rtol=1e-6)


def test_a_stack_follows_its_hard_problems_along_the_path_beside_an_easy_one(monkeypatch):
    monkeypatch.setattr("skcee._realization.newton._STEPS_PER_STAGE", 3)
    truths = system([0.5], [0]), KNOWN["sharp44"]
    lags = np.array([true_covariances(truth, 4) for truth in truths])
    sigma = np.array([padded(truth.numerator, 5) for truth in truths])
    M = extension.interpolation_matrix(lags / lags[:, :1], np.full(2, 4))
    start = extension.maximum_entropy_root(M, sigma)
    assert find_root(M, sigma, start, max_stages=1).converged.tolist() == [True, False]
    x, converged, _ = find_root(M, sigma, start)
    assert converged.all()
    assert_allclose(x / x[:, :1], [padded(truth.denominator, 5) for truth in truths], atol=1e-8)
