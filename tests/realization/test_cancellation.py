"""Which nearly shared roots ``minimal`` cancels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.processes import is_valid, order_of, pair, system


@pytest.mark.parametrize(
    ("poles", "zeros"),
    [([0.2], [-0.4]), ([0.95], [-0.4]), (pair(0.9, 2.2) * 2, pair(0.9, 2.6) * 2)],
)
def test_roots_well_within_the_tolerance_cancel_whatever_the_others(poles, zeros):
    found = system([*poles, 0.5], [*zeros, 0.5 + 3e-7]).minimal(tol=1e-6)
    assert_allclose(found.denominator, np.poly(poles).real, atol=1e-4)
    assert_allclose(found.numerator, np.poly(zeros).real, atol=1e-4)


def test_roots_well_past_the_tolerance_stay():
    model = system([0.3], [0.3 + 2e-5])
    assert model.minimal(tol=1e-6) == model


def test_a_line_beside_a_zero_stays_though_it_moves_only_the_even_lags():
    model = system([1 - 1e-12, 1e-12 - 1], [1 - 1e-5, 1e-5 - 1])
    assert model.covariances(0)[0] > 50
    assert order_of(model.minimal(tol=1e-4)) == 2


@pytest.mark.parametrize("apart", [-1e-10, 1e-10])
def test_cancelling_pushes_no_zero_out_of_the_circle(apart):
    model = system([0.2, 0.5], [1 - 1e-13, 0.5 + apart])
    assert is_valid(model.minimal())
    assert_allclose(model.minimal().covariances(3), model.covariances(3), atol=1e-7)
