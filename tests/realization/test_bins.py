"""Which bins of an even grid get their mean in place of a point value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcee._realization.quadrature import resolving_mesh
from skcee._realization.spectrum import Spectrum

ANGLES, BIN = np.linspace(0, np.pi, 101, retstep=True)


def rippled(angles, depth=0.5):
    """Return a curve whose mean is 1 in every bin, and whose value at each centre is 1 + depth."""
    return 1 + depth * np.cos(2 * np.pi * angles / BIN)


def ramp(place, factor, unit=1.0):
    """Return a modulus that changes by a factor across one bin, and is flat elsewhere."""
    ends = np.clip([(place - 0.5) * BIN, (place + 0.5) * BIN], 0, np.pi)
    return lambda angles: unit * factor ** np.interp(angles, ends, [0, 1])


def read(density, modulus, degree=1, variance=None, only_lines=False):
    return Spectrum(density, modulus, degree, variance).on_grid(ANGLES, density(ANGLES), only_lines)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("place", "resolved", "unresolved"),
    [(40, 1.55, 1.65), (57, 1.55, 1.65), (0, 1.24, 1.29), (100, 1.24, 1.29)],
)
def test_a_line_and_its_skirts_are_averaged(place, resolved, unresolved, direction, unit):
    assert_allclose(read(rippled, ramp(place, resolved**direction, unit)), 1.5)
    expected = np.where(np.abs(np.arange(101) - place) <= 16, 1, 1.5)
    assert_allclose(read(rippled, ramp(place, unresolved**direction, unit)), expected)


@pytest.mark.parametrize(
    ("degree", "only_lines", "variance", "expected"),
    [
        (15, False, None, 1.5),
        (17, False, None, 1),  # A bin is over half a radian of the fastest ripple.
        (17, True, None, 1.5),
        (1, False, 1.0, 1),
    ],
)
def test_the_rest_are_averaged_on_a_coarse_grid_or_for_the_area(
    degree, only_lines, variance, expected
):
    found = read(rippled, ramp(0, 2), degree, variance, only_lines)
    assert_allclose(found, np.where(np.arange(101) <= 16, 1, expected))


def test_a_point_value_close_to_its_mean_stays_unless_another_entry_of_its_matrix_moves():
    def faint(angles):
        return rippled(angles, 5e-4)

    assert_array_equal(read(faint, ramp(40, 2)), faint(ANGLES))
    both = read(lambda angles: np.array([faint(angles), rippled(angles)]), ramp(40, 2))
    assert_allclose(both[:, 40], 1)


def test_the_area_is_that_of_the_trapezoid_rule():
    angles, values = np.linspace(0, np.pi, 3), np.array([1.0, 2, 7])
    found = [Spectrum(np.cos, np.cos, 1, own).has_area(angles, values) for own in (2.9, 3, 3.1)]
    assert found == [False, True, False]


def test_a_pole_on_the_circle_splits_no_cell_past_what_a_double_tells_apart():
    widths = np.diff(resolving_mesh(lambda angles: np.abs(angles - 1), 2))
    assert 1e-15 < widths.min() < 1e-14
