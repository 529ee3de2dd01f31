"""The proofs behind a lower bound on the degree, and what they allow for rounding."""

import numpy as np
import pytest

from skcee import algebraic_degree, hankel_realization
from skcee._realization.degree_bounds import _is_outside_simplex, _uniqueness_bound
from skcee._realization.hankel import is_stable, positivity_margin
from tests.processes import pair


@pytest.mark.parametrize(
    ("lags", "bound"),
    [
        ([1, 0, 0, 0], 0),
        ([1, 0.5, 0.25, 0.125, 0.0625], 1),
        ([1, 0.5, -0.2, 0.08, -0.032], 4),  # Stable, but negative at π.
        ([1, 0.01, 0.02, 0.04, 0.08, 0.16], 5),  # Unstable.
        ([1, 0, 0, 0.9], 3),  # No function of a lower degree has these, model or not.
    ],
)
def test_a_realization_that_is_no_model_rules_out_the_degrees_up_to_its_complement(lags, bound):
    assert _uniqueness_bound(np.array(lags, float), 1e-11) == bound


@pytest.mark.parametrize("c1", [-0.6, 0.2, 0.5])
def test_the_certificate_for_degree_one_starts_at_the_closed_forms_edge(c1):
    for edge, outwards in ((abs(c1), 1), (2 * c1**2 - abs(c1), -1)):
        found = [
            _is_outside_simplex(np.array([1, c1, edge + outwards * step]), 1, 1e-7)
            for step in (-1e-3, 5e-8, 1e-4)
        ]
        assert found == [False, False, True]


def test_the_refusal_of_a_degree_names_the_algebraic_one():
    with pytest.raises(ValueError, match=r"algebraic degree, 2\."):
        hankel_realization([1, 0, 0.5], 1)


def test_no_tolerance_is_finer_than_rounding():
    for ratio in np.geomspace(0.3, 300, 40):
        assert algebraic_degree(ratio ** np.arange(7), tol=1e-300) == 1


def test_a_pole_within_rounding_of_the_circle_is_not_stable():
    found = [is_stable(np.array([1, gap - 1])) for gap in (1e-12, 1e-15, 0, -1e-15)]
    assert found == [True, False, False, False]


@pytest.mark.parametrize("degree", [1, 5, 9, 21])
def test_a_real_part_that_is_exactly_zero_is_within_its_rounding(degree):
    a, b = np.poly([-1.0] * degree), np.poly([1.0] * degree)
    assert abs(positivity_margin(a, b)) <= 1


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("tail", [0, 1e-60])
def test_a_broad_dip_is_found_in_any_units(unit, tail):
    # 1 + 0.6 cos θ + 0.8 cos 2θ has the least value 23/160, at cos θ = −3/16.
    for room in (-1e-9, 1e-9):
        b = unit * np.array([1 - 23 / 160 + room, 0.6, 0.8, tail, 0])
        assert np.sign(room) * positivity_margin(np.eye(5)[0], b) > 1


@pytest.mark.parametrize("angle", [0.7, 1.3, 2.1])
@pytest.mark.parametrize("depth", [-1.2, -0.8, 0.8, 1.2])
def test_a_dip_on_the_flank_of_a_line_is_found_among_crowded_roots(angle, depth):
    # An imaginary residue swings Re f to 1 ± depth, one gap to either side of the pole.
    gap = 1e-6
    pole, common = (1 - gap) * np.exp(1j * angle), np.poly(pair(1 - gap, angle + 1e-5)).real
    a = np.poly([pole, pole.conjugate()]).real
    b = a + 2 * (1j * depth * gap * np.poly([-pole, pole.conjugate()])).real
    margin = positivity_margin(np.convolve(a, common), np.convolve(b, common))
    assert np.sign(1 - abs(depth)) * margin > 1
