import re
import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.special import factorial
from sklearn.exceptions import ConvergenceWarning

from skcee import nevanlinna_pick, solve_cee
from tests import oracles
from tests.processes import KNOWN, is_valid, order_of, pair, random_roots, random_system
from tests.strategies import seeds, systems


def spread_points(rng, count, at_infinity):
    points = random_roots(rng, count - at_infinity, 1.2, 1.6) + [np.inf] * at_infinity
    return rng.permutation(np.array(points, complex))


@pytest.mark.parametrize("at_infinity", [False, True])
@pytest.mark.parametrize("count", range(2, 17))
def test_planted_interpolants_are_recovered(count, at_infinity):
    rng = np.random.default_rng(count)
    truth, points = random_system(rng, count - 1), spread_points(rng, count, at_infinity)
    scale = 10.0 ** rng.integers(-12, 13)
    values = scale * oracles.positive_real_values(truth, points)
    solution = nevanlinna_pick(points, values, truth.zeros)
    model = solution.filter
    assert_allclose(model.denominator, truth.denominator, atol=1e-8)
    assert_allclose(model.noise_variance, scale * truth.noise_variance, rtol=1e-8)

    P, u, U = solution.P, solution.u, solution.U
    sigma, Gamma, h = oracles.paper_matrices(model.numerator)
    assert_allclose(oracles.cee_residual(P, u, U, model.numerator), 0, atol=1e-8)
    assert_allclose(
        (np.eye(len(u)) - U) @ (Gamma @ P @ h + sigma) - u, truth.denominator[1:], atol=1e-7
    )


@given(systems(), seeds)
def test_any_zeros_give_an_interpolant(truth, seed):
    rng = np.random.default_rng(seed)
    points = spread_points(rng, order_of(truth) + 1, seed % 2)
    values = oracles.positive_real_values(truth, points)
    model = nevanlinna_pick(points, values, random_roots(rng, order_of(truth))).filter
    assert is_valid(model)
    assert_allclose(oracles.positive_real_values(model, points), values, rtol=1e-8)


def derivatives(model, points):
    """Differentiate f as a ratio of polynomials, numerically, in 60 digits."""
    a = model.denominator
    series = oracles.true_covariances(model, len(a) - 1) * np.r_[0.5, np.ones(len(a) - 1)]
    b, a = (p[: len(a)].tolist() for p in (np.convolve(series, a), a))

    def of_w(w):
        return sum(c * w**j for j, c in enumerate(b)) / sum(c * w**j for j, c in enumerate(a))

    found, k = [], 0
    with mpmath.workdps(60):
        for i, z in enumerate(points):
            k = k + 1 if i and z == points[i - 1] else 0
            f, at = (of_w, 0) if np.isinf(z) else (lambda z: of_w(1 / z), mpmath.mpc(z))
            found.append(complex(mpmath.diff(f, at, k)))
    return np.array(found)


def repeated_points(rng, fold, radius):
    real = [rng.choice([-1, 1]) * rng.uniform(radius, 2)] * rng.integers(0, 3)
    return (
        [np.inf] * rng.integers(0, 3)
        + [*np.repeat(pair(radius, rng.uniform(0.6, 2.5)), fold)]
        + real
    )


@pytest.mark.parametrize("radius", [1 / 0.96, 1.2, 1.8])
@pytest.mark.parametrize("fold", [2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_planted_interpolants_are_recovered_from_derivatives(seed, fold, radius):
    rng = np.random.default_rng([seed, fold])
    points = repeated_points(rng, fold, radius)
    truth = random_system(rng, len(points) - 1)
    solution = nevanlinna_pick(points, derivatives(truth, points), truth.zeros)
    assert_allclose(solution.filter.denominator, truth.denominator, atol=1e-7)
    assert_allclose(solution.filter.noise_variance, truth.noise_variance, rtol=1e-7)
    residual = oracles.cee_residual(solution.P, solution.u, solution.U, truth.numerator)
    assert_allclose(residual, 0, atol=1e-7)


@given(systems(), seeds)
def test_all_points_at_infinity_give_the_covariance_extension(truth, seed):
    n = order_of(truth)
    lags, zeros = oracles.true_covariances(truth, n), random_roots(np.random.default_rng(seed), n)
    values = np.r_[lags[0] / 2, lags[1:]] * factorial(np.arange(n + 1))
    found, expected = nevanlinna_pick([np.inf] * (n + 1), values, zeros), solve_cee(lags, zeros)
    assert_allclose(found.filter.denominator, expected.filter.denominator, atol=1e-8)
    assert_allclose(found.P, expected.P, atol=1e-7)


@pytest.mark.parametrize("z", [1.1, -3.0])
def test_the_pick_test_is_schwarz_and_picks_bound_on_a_derivative(z):
    bound = 2 * 1.5 / (z**2 - 1)
    model = nevanlinna_pick([z, z], [1.5, 0.999 * bound]).filter
    assert_allclose(derivatives(model, [z, z]), [1.5, 0.999 * bound], rtol=1e-8)
    with pytest.raises(ValueError, match="Pick matrix is not positive definite"):
        nevanlinna_pick([z, z], [1.5, 1.001 * bound])


def test_a_missed_derivative_warns_with_its_size():
    points, k = np.repeat(pair(1.3, 0.8), 4), np.tile(np.arange(4), 2)
    values = derivatives(KNOWN["sharp44"], points)
    with pytest.warns(ConvergenceWarning, match="misses the values by up to") as caught:
        model = nevanlinna_pick(points, values, pair(0.999, 2.8) * 3).filter
    sizes = np.maximum(np.abs(values), factorial(k) * abs(values[0]) / 1.3**k)
    error = (np.abs(derivatives(model, points) - values) / sizes).max()
    stated = float(re.search(r"up to (\S+)", str(caught[0].message))[1])
    assert stated == pytest.approx(error, rel=0.05)


def test_one_point_gives_the_constant():
    assert nevanlinna_pick([2], [3]).filter.positive_real(5j) == pytest.approx(3)


@pytest.mark.parametrize(
    "points",
    [
        [z for k in range(5) for z in pair(2 + 1e-3 * k, 1.0)],
        [z for k in range(1, 6) for z in pair(10.0**k, k / 2)],
        list(2 + 1e-5 * np.arange(8)),
    ],
    ids=["crowded", "far-flung", "crowded and real"],
)
def test_ill_conditioned_points_are_solved(points):
    values = oracles.positive_real_values(KNOWN["notch22"], points)
    model = nevanlinna_pick(points, values, [0.5]).filter
    assert is_valid(model)
    assert_allclose(oracles.positive_real_values(model, points), values, rtol=1e-8)


def test_a_shortfall_warns_with_the_true_error():
    points = np.array([z for k in range(4) for z in pair(1.3, 0.4 + 0.7 * k)] + [np.inf])
    values = oracles.positive_real_values(KNOWN["sharp44"], points)
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = nevanlinna_pick(points, values, pair(0.999, 0.8) * 4)
    error = np.abs(oracles.positive_real_values(solution.filter, points) / values - 1).max()
    assert [w.category for w in caught] == [ConvergenceWarning]
    assert float(re.search(r"up to (\S+)", str(caught[0].message))[1]) == pytest.approx(
        error, rel=0.01
    )
    assert is_valid(solution.filter)


def test_an_indefinite_pick_matrix_is_refused_with_its_eigenvalue():
    z, c = np.array([2.0, 3.0]), np.array([1.0, 50.0])
    smallest = np.linalg.eigvalsh((c[:, None] + c) / (1 - 1 / np.outer(z, z)))[0]
    with pytest.raises(ValueError, match=f"Pick matrix is not positive definite.*{smallest:.4g}"):
        nevanlinna_pick(z, c)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        ([np.inf, 2], [1, 3], "Pick matrix is not positive definite"),  # Only (z+1)/(z-1) fits.
        ([2, -1], [1, 1], "point -1 is in the closed unit disc"),
        ([2, 3, 2], [1, 1, 1], "point 2 is repeated, but not in a row"),
        ([np.inf, 2, -np.inf], [1, 1, 1], "point inf is repeated, but not in a row"),
        ([2, 2], [1, 1], "Pick matrix is not positive definite.*derivatives smaller"),
        ([2j, 2j, -2j], [1, 0, 1], "has 2 conditions and its conjugate 1"),
        ([2, 2], [1, 0.1j], "derivative 1 equal to"),
        ([np.inf] * 172, np.eye(172)[0], "limit of 170"),
        ([2j, 3], [1, 1], "has no conjugate"),
        ([2j, -2j], [1 + 0.1j, 1 + 0.1j], "conjugate value"),
        ([2, 3], [1 + 0.1j, 1], "needs a real value"),
        ([2, 3], [1, -1], "value -1 at the point 3 is not in the open right half-plane"),
        ([2, 3], [1], "2 points and 1 values"),
        ([2, np.nan], [1, 1], "NaN"),
    ],
)
def test_bad_input_is_named(points, values, message):
    with pytest.raises(ValueError, match=message):
        nevanlinna_pick(points, values)
