"""A joint filter and its block matrices, against single series and cases worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcee import VectorShapingFilter
from skcee._realization.matrix.polynomials import block_matrix, is_shared
from tests.oracles import true_covariances
from tests.processes import pair, system
from tests.vector_processes import monic


def test_the_sign_of_a_zero_does_not_change_the_hash():
    models = {
        VectorShapingFilter([np.eye(2)], monic([[0.5, zero], [0, 0.5]]), np.eye(2))
        for zero in (0.0, -0.0)
    }
    assert len(models) == 1


@pytest.mark.parametrize(("onesided", "low", "sides"), [(True, 0, 2), (False, -20, 1)])
def test_the_density_is_in_the_units_of_fs(onesided, low, sides):
    model = VectorShapingFilter([np.eye(2)], monic([[0, 0], [-2, 0]]), np.eye(2))
    grid, density = model.spectral_density(fs=40, n_points=101, onesided=onesided)
    assert_allclose(grid, np.linspace(low, 20, 101))
    assert_allclose(density[1, 1], sides * 5 / 40)
    assert_allclose(density[0, 1], sides * 2 / 40 * np.exp(-2j * np.pi * grid / 40))


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("angle", [0.3, 0.33, 0.36, 0.39, 0.42])
def test_poles_beside_the_circle_keep_the_digits_of_the_lags(angle):
    # The last bit of a coefficient moves these lags by 3e-10, and a plain solve loses about 1e-8.
    truth = system(pair(1 - 1e-7, angle) + pair(0.99, angle + 0.5), [0.5])
    model = VectorShapingFilter(
        truth.numerator[:, None, None], truth.denominator[:, None, None], [[1]]
    )
    assert_allclose(model.covariances(4).ravel(), true_covariances(truth), rtol=1e-9)


def test_only_a_multiple_of_the_identity_is_shared():
    taps = [np.diag([0.5, 0.5]), np.diag([0.5, 0.4]), [[0.5, 0.1], [0, 0.5]]]
    assert [is_shared(monic(tap)) for tap in taps] == [True, False, False]


def test_blocks_out_of_range_are_zero():
    (A, B), Z = np.arange(1.0, 9).reshape(2, 2, 2), np.zeros((2, 2))
    found = block_matrix(np.array([A, B]), np.array([[0, -2, 2], [5, 1, -1]]))
    assert_array_equal(found, np.block([[A, Z, Z], [Z, B, Z]]))
