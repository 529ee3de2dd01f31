"""The search for a model of low degree: its limits, starts and checks."""

from importlib import import_module
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from skcee import positive_degree
from skcee._realization.positive_degree import _matching_filter, _pade_start, _witness
from tests.processes import KNOWN, is_valid


def test_lags_up_to_the_limit_are_searched_and_more_must_be_a_low_models(monkeypatch):
    module = import_module("skcee._realization.positive_degree")
    monkeypatch.setattr(module, "_MOST_SEARCHED_LAGS", 5)
    assert positive_degree([1, 0, 0, 0, 0, 0.5]).lower == 5
    with pytest.raises(ValueError, match="6 lags, above the limit of 5"):
        positive_degree([1, 0, 0, 0, 0, 0, 0.5])
    assert positive_degree(KNOWN["notch22"].covariances(9)).upper == 2


def test_long_white_noise_has_the_degree_zero():
    result = positive_degree(3 * np.eye(300)[0])
    assert (result.lower, result.upper, result.filter.noise_variance) == (0, 0, pytest.approx(3))


def test_at_the_full_degree_the_model_is_the_autoregression():
    lags = np.array([1, 0.5, -0.2])
    model = positive_degree(lags).filter
    assert_allclose(model.numerator, [1, 0, 0])
    assert_allclose(model.denominator[1:], -solve_toeplitz(lags[:2], lags[1:]))


@pytest.mark.parametrize("c1", [0.7, -0.7])
def test_a_negative_density_starts_its_zero_inside_the_circle_where_it_crosses(c1):
    # The density of these lags is 1 + 2 c₁ cos θ.
    assert_allclose(_pade_start(np.array([1, c1, 0]), 1), [0.9 / (2 * c1)])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_witness_may_miss_by_the_tolerance_times_the_variance(unit):
    near, far = (_witness(unit * np.array([1, c1]), np.zeros(0), 1e-4) for c1 in (5e-5, 2e-4))
    assert (near.noise_variance, far) == (pytest.approx(unit), None)


def test_zeros_that_rounding_puts_on_the_circle_make_no_witness():
    for signs in product([-1, 1], repeat=3):
        for gap in (1e-9, 1e-6):
            model = _matching_filter(np.eye(5)[0], np.r_[0.3, np.multiply(signs, 1 - gap)], 1.0)
            assert model is None or is_valid(model)
