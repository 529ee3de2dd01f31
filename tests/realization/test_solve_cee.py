import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are, solve_toeplitz
from sklearn.exceptions import ConvergenceWarning

from skcee import estimate_covariances, solve_cee, zero_grid
from tests import oracles
from tests.processes import KNOWN, is_valid, order_of, pair, random_roots, simulate, system
from tests.strategies import seeds, systems


def sample_problem(seed, order, radii):
    rng = np.random.default_rng(seed)
    truth = list(KNOWN.values())[seed % len(KNOWN)]
    method = ("burg", "biased")[seed % 2]
    lags = estimate_covariances(simulate(truth, 500, seed), order, method=method)
    zeros = [z for _ in range(order // 2) for z in pair(rng.choice(radii), rng.uniform(0, np.pi))]
    return lags, zeros


@given(systems(), seeds)
def test_P_solves_the_equation_as_printed_and_gives_a_and_rho(truth, seed):
    n = order_of(truth)
    lags = oracles.true_covariances(truth)
    solution = solve_cee(lags, random_roots(np.random.default_rng(seed), n))
    P, model = solution.P, solution.filter
    u, U = oracles.paper_u_and_U(lags)
    sigma, Gamma, h = oracles.paper_matrices(model.numerator)

    assert_allclose(solution.u, u, atol=1e-12)
    assert_allclose(solution.U, U, atol=1e-12)
    assert_allclose(oracles.cee_residual(P, u, U, model.numerator), 0, atol=1e-9)
    assert_allclose(P, P.T, atol=1e-14)
    assert h @ P @ h < 1
    assert_allclose((np.eye(n) - U) @ (Gamma @ P @ h + sigma) - u, model.denominator[1:], atol=1e-9)
    assert_allclose(1 - h @ P @ h, model.noise_variance / lags[0], atol=1e-12)


@pytest.mark.parametrize("shared", [[], [0.4], pair(0.7, 2.0), [0.3, 0.3, 0.3]])
def test_rank_falls_by_each_shared_root(shared):
    core = system(pair(0.8, 1.0), [0.5, -0.6])
    solution = solve_cee(core.covariances(2 + len(shared)), [0.5, -0.6, *shared])
    assert solution.degree == np.linalg.matrix_rank(solution.P, tol=1e-10) == 2
    assert_allclose(solution.filter.minimal().denominator, core.denominator, atol=1e-9)


def test_rank_is_full_when_nothing_is_shared():
    assert solve_cee(KNOWN["notch22"].covariances(5), [0.1, -0.2, 0.3, 0.6, -0.7]).degree == 5


@given(systems())
def test_P_is_the_minimal_solution_of_the_ordinary_riccati_equation(truth):
    lags = oracles.true_covariances(truth)
    solution = solve_cee(lags, numerator=truth.numerator)
    a, F, h = oracles.paper_matrices(truth.denominator)
    g = np.convolve(lags[1:] / lags[0], truth.denominator)[: len(a)]  # From b = 2 f a.
    # The stabilising solution of SciPy's form is minus the minimal one of the paper's.
    P = -solve_discrete_are(F.T, h[:, None], np.zeros_like(F), np.ones((1, 1)), s=g[:, None])
    assert_allclose(solution.P, P, atol=1e-7)

    sigma, Gamma, _ = oracles.paper_matrices(truth.numerator)
    rho = np.sqrt(1 - P[0, 0])
    assert_allclose(g, Gamma @ P @ h + sigma - a, atol=1e-7)
    assert_allclose((g - F @ P @ h) / rho, rho * (sigma - a), atol=1e-6)


def test_sample_covariances_are_matched_or_the_miss_is_reported():
    misses = []
    for seed in range(150):
        lags, zeros = sample_problem(seed, 2 + seed % 15, [0.3, 0.6, 0.8, 0.9, 0.99, 0.999])
        misses.append(check_reported_miss(lags, zeros))
    assert np.mean(np.array(misses) <= 1e-8) >= 0.95


def test_zeros_that_force_poles_onto_the_circle_warn_with_the_true_miss():
    misses = [
        check_reported_miss(sample_problem(seed, 12, [0.9])[0], pair(0.999, angle) * 2 + [0.99] * 3)
        for seed, angle in enumerate(np.linspace(0.3, 2.8, 10))
    ]
    assert max(misses) > 1e-6


def check_reported_miss(lags, zeros):
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = solve_cee(lags, zeros)
    miss = np.abs(oracles.true_covariances(solution.filter) - lags).max() / lags[0]
    assert is_valid(solution.filter)
    assert solution.residual == pytest.approx(miss, abs=1e-9)
    assert [w.category for w in caught] == [ConvergenceWarning] * int(miss > 1e-7)
    for warning in caught:
        assert float(re.search(r"by (\S+)", str(warning.message))[1]) == pytest.approx(
            miss, rel=0.01
        )
        assert warning.filename == __file__
    return miss


@pytest.mark.parametrize("truth", KNOWN.values(), ids=KNOWN)
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_known_systems_are_recovered(truth, scale):
    model = solve_cee(scale * oracles.true_covariances(truth), truth.zeros).filter
    assert_allclose(model.denominator, truth.denominator, atol=1e-9)
    assert model.noise_variance == pytest.approx(scale, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_convex_dual_problem_agrees(seed):
    lags = estimate_covariances(simulate(KNOWN["close44"], 300, seed), 2 + seed)
    model = solve_cee(lags, random_roots(np.random.default_rng(seed), 2 + seed, high=0.7)).filter
    a, variance = oracles.solve_dual(lags, model.numerator)
    assert_allclose(model.denominator, a, atol=1e-7)
    assert model.noise_variance == pytest.approx(variance, rel=1e-7)


@given(systems(), st.integers(1, 10))
def test_no_zeros_is_the_yule_walker_solution(truth, order):
    lags = oracles.true_covariances(truth, order)
    expected = solve_toeplitz(lags[:-1], -lags[1:])
    assert_allclose(solve_cee(lags).filter.denominator[1:], expected, atol=1e-8)


def test_order_zero():
    solution = solve_cee([3.0])
    assert solution.filter.noise_variance == pytest.approx(3)
    assert (solution.P.shape, solution.u.shape, solution.U.shape) == ((0, 0), (0,), (0, 0))
    assert solution.degree == 0


@pytest.mark.parametrize("order", [150, 1000])
def test_high_orders(order):
    lags = estimate_covariances(simulate(KNOWN["notch22"], 20_000), order)
    solution = solve_cee(lags, pair(0.9, 1.0) + pair(0.5, 2.5))
    assert not {"P", "_u_and_U"} & vars(solution).keys()
    model, size = solution.filter, 1 << 20
    gain = np.abs(np.fft.rfft(model.numerator, size) / np.fft.rfft(model.denominator, size))
    achieved = model.noise_variance * np.fft.irfft(gain**2)[: order + 1]
    assert_allclose(achieved, lags, atol=1e-8 * lags[0])


def test_many_zeros_in_order_of_angle_keep_their_polynomial():
    zeros = 0.99 * np.exp(2j * np.pi * np.arange(200) / 200)
    numerator = solve_cee(np.eye(201)[0], zeros).filter.numerator
    assert_allclose(numerator, np.r_[1, np.zeros(199), -(0.99**200)], atol=1e-11)


@pytest.mark.parametrize(
    ("covariances", "arguments", "message"),
    [
        ([1, 0.5, 0.2], {"zeros": [1.0]}, r"zero 1 is on or outside.*inside"),
        ([1, 0.5, 0.2], {"zeros": [-2]}, r"zero -2 is on or outside.*mirror image -0\.5"),
        ([1, 0.5, 0.2], {"zeros": [0.3 + 0.4j]}, r"0\.3\+0\.4j has no conjugate.*Add 0\.3-0\.4j"),
        ([1, 0.5], {"zeros": [0.1, 0.2]}, r"2 zeros but the order is 1.*0\.2.*raise the order"),
        ([1, 0.5], {"zeros": [np.nan]}, "not finite"),
        ([1, 0.5], {"zeros": "auto"}, "sequence of numbers"),
        (np.eye(9)[0], {"zeros": [0.9999] * 8}, "crowded"),
        ([1, 0.5], {"numerator": [1, 2]}, "zero -2 is on or outside"),
        ([1, 0.5], {"numerator": [2, 1]}, "must start with 1"),
        ([1, 0.5], {"numerator": [1, 0.1, 0.1]}, "2 zeros but the order is 1"),
        ([1, 0.5], {"zeros": [0.1], "numerator": [1, 0.1]}, "one way only"),
        ([1, 0.9, 0.1, 0.0], {}, "not positive definite: lag 2"),
        ([1, 1], {}, "not positive definite: lag 1"),
        (np.cos(0.7 * np.arange(5)), {}, "not positive definite: lag 2"),
        ([0, 0], {}, "lag 0"),
        ([], {}, "empty"),
        ([1, np.nan], {}, "entry 1 is nan"),
        ([1, 0.5j], {}, "must be real"),
        ([[1, 0.5]], {}, "one-dimensional"),
        (np.eye(1, 10**6)[0], {}, "limit of 4000"),
    ],
)
def test_bad_input_is_named(covariances, arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_cee(covariances, **arguments)


def test_zero_grid():
    grid = zero_grid([0, 25, 50], [0.5, 0.8], fs=100)
    expected = [(0.5,), (0.8,), (0.5j, -0.5j), (0.8j, -0.8j), (-0.5,), (-0.8,)]
    assert grid == [pytest.approx(zeros) for zeros in expected]
    with pytest.raises(ValueError, match="frequency 30 is outside"):
        zero_grid([30], [0.5])
    with pytest.raises(ValueError, match="radius 1 "):
        zero_grid([0.1], [1])
