"""Conditions at the edge of what a positive-real function can take."""

from math import factorial

import numpy as np
import pytest

from skcee import nevanlinna_pick
from skcee._realization.conditions import Conditions
from tests.processes import pair, random_roots


def passes(points, values):
    conditions = Conditions(np.array(points, complex), np.array(values, complex))
    try:
        conditions.check_pick_matrix()
    except ValueError:
        return False
    return True


def lossless(angles, z, k=0):
    """Return a derivative of the mean of (z + ζ) / (z − ζ), with ζ at each of ± the angles."""
    zeta = np.exp(1j * np.r_[angles, np.negative(angles)])
    return np.mean((k == 0) + 2 * zeta * (-1) ** k * factorial(k) / (z - zeta) ** (k + 1))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("far", [np.inf, 1.0002])
def test_beside_the_circle_schwarzs_bound_is_blurred_by_the_rounding_of_the_points(far, unit):
    points = [far, 1.0001]
    bound = np.array([1 if np.isinf(z) else (z + 1) / (z - 1) for z in points]) * unit
    found = [passes(points, bound * [1, 1 - room]) for room in (1e-8, 3e-12, 0, -1e-8)]
    assert found == [True, False, False, False]


def test_values_far_apart_get_the_benefit_of_rounding_and_no_more():
    z = 1 + 1e-6
    found = [passes([np.inf, z], [1, (z + 1) / (z - 1) * k]) for k in (1 - 1e-5, 1 - 1e-10, 1.0001)]
    assert found == [True, True, False]


@pytest.mark.parametrize("seed", range(10))
def test_a_function_that_is_lossless_to_rounding_is_refused_at_many_points(seed):
    rng = np.random.default_rng(seed)
    points, angles = random_roots(rng, 12, 1.1, 1.3), np.arange(0.3, 3, 0.6)
    values = np.array([lossless(angles, z) for z in points])
    assert passes(points, values + 1e-8)
    assert not passes(points, values + 1e-14)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("z", [40, -55, 70, -85, 100])
def test_derivatives_far_out_lose_the_digits_that_would_show_a_faint_floor(z, unit):
    values = unit * np.array([lossless([0.7, 2], z, k).real for k in range(5)])
    assert passes([z] * 5, values + unit * 1e-5 * np.eye(5)[0])
    assert not passes([z] * 5, values + unit * 1e-11 * np.eye(5)[0])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_values_must_be_conjugate_to_rounding_in_their_own_units(unit):
    assert passes(pair(2, 1), [unit, unit * (1 + 1e-12)])
    with pytest.raises(ValueError, match="needs the conjugate value"):
        nevanlinna_pick(pair(2, 1), [unit, unit * (1 + 1e-6)])


def test_the_limit_on_the_degree_is_one_under_that_on_the_points():
    with pytest.raises(ValueError, match="degree is 4001,"):
        nevanlinna_pick(2 + np.arange(4002), np.ones(4002))
