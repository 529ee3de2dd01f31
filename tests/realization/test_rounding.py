"""What rounding does to a filter's poles and lags, against exact arithmetic."""

from fractions import Fraction

import numpy as np
from numpy.testing import assert_allclose

from skcee._realization.moments import rounded_covariances, stabilized
from skcee._realization.newton import find_root
from skcee._realization.polynomials import symmetrizer


def test_a_pair_on_the_circle_is_drawn_in_even_where_its_computed_roots_lie_inside():
    for angle in np.linspace(0.1, 3, 40):
        on_circle = np.array([1, -2 * np.cos(angle), 1])
        a = stabilized(on_circle)
        assert 1 - 1e-12 < a[2] < 1  # The product of the two roots.
        assert np.abs(np.roots(a)).max() < 1


def test_the_estimate_of_rounding_has_the_size_of_the_error_in_the_variance():
    for radius in 1 - np.geomspace(1e-2, 1e-5, 12):
        a = np.poly([radius, radius - 1e-6])
        a1, a2 = Fraction(a[1]), Fraction(a[2])
        exact = (1 + a2) / ((1 - a2) * ((1 + a2) ** 2 - a1**2))
        lags, estimate = rounded_covariances(np.array([[1.0, 0, 0]]), a[None])
        assert abs(lags[0, 0] - exact) < 3 * estimate[0]
        assert estimate[0] < 1e-13 / (1 - radius) ** 3 * exact


def test_newtons_method_accepts_a_root_that_only_rounding_keeps_it_from_improving():
    # With M = I the root is σ itself, and its crowded zeros leave each step a few digits.
    sigma = np.array([np.poly([radius] * 4) for radius in np.linspace(0.85, 0.91, 20)])
    assert np.linalg.cond(symmetrizer(sigma)).min() > 1e6
    found = find_root(np.tile(np.eye(5), (20, 1, 1)), sigma, sigma * 1.001, max_stages=1)
    assert found.converged.all()
    assert_allclose(found.x, sigma, rtol=1e-4)
