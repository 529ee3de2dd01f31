from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcee import algebraic_degree, hankel_realization, positive_degree
from tests import oracles
from tests.processes import is_valid, order_of, random_system
from tests.strategies import systems


def check_against_rational_arithmetic(sequence):
    recurrence = oracles.linear_complexity(sequence)
    lags = np.array([1, *sequence], float)
    result = hankel_realization(lags)
    assert algebraic_degree(lags) == len(result.a) - 1 == len(recurrence) - 1
    series = lfilter(result.b, 2 * result.a, np.eye(len(lags))[0])
    assert_allclose(series, [0.5, *lags[1:]], atol=1e-12 * np.abs(result.a).max() ** len(lags))
    if 2 * (len(recurrence) - 1) <= len(sequence):
        assert_allclose(result.a, np.array(recurrence, float), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("n", range(7))
def test_every_short_sequence_of_zeros_and_thirds(n):
    for sequence in product([Fraction(0), Fraction(1, 3), Fraction(-1, 3)], repeat=n):
        check_against_rational_arithmetic(sequence)


@given(st.lists(st.fractions(-1, 1, max_denominator=5), max_size=10))
def test_any_rational_sequence(sequence):
    check_against_rational_arithmetic(sequence)


@pytest.mark.parametrize("n", range(3, 12))
def test_a_last_lag_that_breaks_the_pattern(n):
    sequence = [Fraction(2, 3) ** k for k in range(1, n + 1)]
    check_against_rational_arithmetic(sequence)
    check_against_rational_arithmetic([*sequence[:-1], sequence[-1] + Fraction(1, 10)])


@pytest.mark.parametrize("n", range(1, 14))
def test_the_generic_degree_rounds_up(n):
    assert algebraic_degree([1, *np.random.default_rng(n).uniform(-1, 1, n)]) == (n + 1) // 2


def test_the_tolerance_decides():
    lags = np.array([1, 0.5, 0.25, 0.125 + 1e-7]) * 1e6
    assert (algebraic_degree(lags), algebraic_degree(lags, tol=1e-6)) == (2, 1)


def test_a_chosen_degree():
    lags = [1, 0.5, 0.25, 0.3, 0.0]
    assert_allclose(hankel_realization(lags, 1).a, [1, -0.5])
    assert_allclose(hankel_realization(lags[:3], 2).a, [1, -0.5, 0])
    with pytest.raises(ValueError, match="No function of degree 1"):
        hankel_realization([1, 0, 0.5], 1)


@pytest.mark.parametrize(
    ("c2", "stable", "positive"), [(0.25, True, True), (-0.2, True, False), (0.7, False, False)]
)
def test_stability_and_positivity(c2, stable, positive):
    result = hankel_realization([1, 0.5, c2])
    assert (result.is_stable, result.is_positive_real) == (stable, positive)


@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize("depth", [0.99, 1.01])
def test_a_narrow_dip_is_not_missed(width, depth):
    # White noise less a resonance: the density is 1 but for a dip to 1 - depth.
    k = np.arange(5)
    lags = (k == 0) - depth * width * (1 - width) ** k * np.cos(1.234567 * k)
    result = hankel_realization(lags, tol=1e-14)
    assert result.is_stable
    assert result.is_positive_real == (depth < 1)


@given(systems(4))
def test_exact_covariances_give_the_system_back(truth):
    result = hankel_realization(oracles.true_covariances(truth, 2 * order_of(truth)))
    assert result.is_positive_real
    assert_allclose(result.a, truth.denominator, atol=1e-4)


def check_witness(result, lags):
    assert result.lower <= result.upper == order_of(result.filter)
    assert result.exact == (result.lower == result.upper)
    assert is_valid(result.filter)
    achieved = oracles.true_covariances(result.filter, len(lags) - 1)
    assert_allclose(achieved, lags, atol=2e-9 * lags[0], rtol=0)


def test_the_closed_form_for_two_lags():
    grid = [Fraction(k, 10) for k in range(-9, 10)]
    for c1, c2 in product(grid, grid):
        if c2 > 2 * c1**2 - 1:
            expected = 0 if c1 == c2 == 0 else 1 if 2 * c1**2 - abs(c1) < c2 < abs(c1) else 2
            lags = 3 * np.array([1, c1, c2], float)
            result = positive_degree(lags)
            assert (result.lower, result.upper) == (expected, expected), (c1, c2)
            check_witness(result, lags)


@pytest.mark.parametrize(("n", "degree"), [(n, p) for n in (3, 6, 9, 12) for p in range(1, n + 1)])
def test_planted_systems_bound_the_degree(n, degree):
    lags = oracles.true_covariances(random_system(np.random.default_rng([n, degree]), degree), n)
    result = positive_degree(lags)
    assert result.upper <= degree
    assert result.exact or 2 * degree > n
    check_witness(result, lags)


@pytest.mark.parametrize(
    ("lags", "degree"),
    [
        ([1, 0.3, 0.2, 0.0], 2),
        ([1, 0.05, 0.02, 0.5], 3),
        ([1, 0.3, -0.2, -0.15, 0.02], 2),
        ([1, 0.01, 0.02, 0.5, 0.03], 3),
        ([1, 0.01, 0.02, 0.03, 0.5], 4),
    ],
)
def test_theorem_2_every_degree_from_half_n_to_n_fills_an_open_set(lags, degree):
    rng = np.random.default_rng(0)
    for _ in range(10):
        nearby = lags + 1e-3 * rng.uniform(-1, 1, len(lags))
        result = positive_degree(nearby)
        assert (result.lower, result.upper) == (degree, degree)
        check_witness(result, nearby)


def test_an_open_question_is_not_called_exact():
    result = positive_degree([1, 0.6, 0.4, -0.3])
    assert (result.lower, result.upper, result.exact) == (2, 3, False)


def test_the_search_is_seeded():
    lags = [1, -0.5107, -0.1068, 0.0935, 0.3699, -0.2829]  # Only a random start finds a witness.
    first, again, other = (
        positive_degree(lags, **seed).filter.numerator for seed in ({}, {}, {"random_state": 1})
    )
    assert again == pytest.approx(first, abs=1e-9)  # The last bits can differ between two calls.
    assert other != pytest.approx(first, abs=1e-3)


def test_a_sequence_that_is_not_positive_has_no_positive_degree():
    with pytest.raises(ValueError, match="lag 2"):
        positive_degree([1, 0.9, 0])
