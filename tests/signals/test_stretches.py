"""Which form of the Kalman filter each stretch of each record goes through."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._signals import kalman, stretches
from skcee._signals.kalman import State
from skcee._signals.stretches import Filters
from tests.signals.test_kalman_forms import one_step_ahead

NONE, MILD, DELICATE = [1, 0, 0], np.poly([0.5, 0.5]), np.poly([0.98, 0.98])


@pytest.fixture
def routes(monkeypatch):
    """List each record's forms and their lengths. A record is known by a₁, its row over 100."""
    taken = {}

    def watch(module, name):
        def watched(sigma, a, x, lengths, *rest):
            for row, length in zip(np.rint(100 * a[:, 1]), lengths):
                taken.setdefault(row, []).append((name, length))
            return real(sigma, a, x, lengths, *rest)

        real = getattr(module, f"run_{name}")
        monkeypatch.setattr(module, f"run_{name}", watched)

    for name in ("settled", "observed", "missing", "blocks"):
        watch(kalman, name)
    watch(stretches, "steps")
    return taken


def stack(*sigma):
    (count, size), n = np.shape(sigma), len(sigma[0]) - 1
    a = np.eye(1, size) + np.outer(np.arange(count) / 100, np.eye(size)[1])
    state = State(np.zeros((1, count, n)), np.tile(np.eye(n), (count, 1, 1)))
    return Filters(np.array(sigma, float), a), state


def test_zeros_are_delicate_from_a_gain_of_a_hundred_thousand():
    # A double zero at r has the gain (1 + 4r² + r⁴) (1 + r²) / (1 − r²)³: 5e4 and 2e5.
    assert stack(np.poly([0.97, 0.97]), DELICATE)[0]._is_delicate.tolist() == [False, True]


def test_a_state_is_followed_only_while_unsure_and_by_the_band_unless_delicate(routes):
    filters, state = stack(MILD, MILD, DELICATE, np.poly([0.995, 0]))
    state.covariance[0] = 0
    filters.run(np.ones((1, 4, 1600)), state)
    assert routes[0] == [("settled", 1600)]
    assert [name for name, _ in routes[1]] == ["observed", "settled"]
    assert routes[2][0][0] == "blocks"
    assert {name for name, _ in routes[3]} == {"observed"}


@pytest.mark.parametrize(
    ("sigma", "length", "route"),
    [
        ([[*NONE, 0]], 50, [("observed", 3), ("settled", 47)]),
        ([[1, 0.5, 0]], 50, [("observed", 50)]),
        ([MILD], 2, [("steps", 2)]),
        ([DELICATE] * 9, 50, [("steps", 50)]),
    ],
)
def test_the_form_suits_the_order_the_length_and_the_stack(routes, sigma, length, route):
    filters, state = stack(*sigma)
    filters.run(np.ones((1, len(sigma), length)), state)
    assert routes[0] == route


def test_only_the_record_whose_band_fails_takes_a_general_form(routes):
    filters, state = stack(MILD, MILD, MILD)
    state.covariance[1] *= -2
    found = filters.run(np.ones((1, 3, 20)), state)
    assert [routes[row][-1][0] for row in range(3)] == ["observed", "blocks", "observed"]
    expected = one_step_ahead(MILD, filters.a[2], np.zeros(2), np.eye(2), np.ones(20))
    assert_allclose([found.mean[0, 2], found.variance[2]], expected, atol=1e-12)


@pytest.mark.parametrize(("order", "form"), [(2, "steps"), (20, "blocks")])
def test_a_few_gaps_are_passed_in_turn_and_many_in_one_general_form(routes, order, form):
    filters, state = stack(*[np.r_[1, 0.5, np.zeros(order - 1)]] * 2)
    x = np.ones((1, 2, 2000))
    x[0, 0, [10, 11, 1900]] = x[0, 1, 1800:1899:2] = np.nan
    filters.run(x, state)
    assert [length for name, length in routes[0] if name == "missing"] == [2, 1]
    assert [step for step in routes[1] if step[0] not in ("observed", "settled")] == [(form, 99)]


def test_a_rough_pass_is_one_band_but_up_to_a_gap_too_vague_for_it(routes):
    filters, state = stack(MILD, MILD, MILD, DELICATE)
    state.covariance[:3] *= 1e4
    x = np.ones((1, 4, 30))
    x[0, 0, 20] = x[0, 1, [1, 20]] = x[0, 3, 25:] = np.nan
    filters.run_roughly(x, state, np.array([30, 30, 30, 25]))
    assert routes[0] == routes[2] == [("observed", 30)]
    assert ("missing", 1) in routes[1]
    assert routes[1][-1] == ("observed", 26)
    assert routes[3][1:] == [("blocks", 25)]
    routes.clear()
    filters, state = stack(NONE)
    filters.run_roughly(np.ones((1, 1, 600)), state, np.array([600]))
    assert routes[0] == [("observed", 600)]


def test_a_covariance_is_dropped_only_if_all_of_it_is_rounding_beside_the_zeros():
    covariance = np.array([np.diag([size, 0]) for size in (1e-13, 1e-11)])
    stretches._forget_rounding(covariance, np.array([[1, 10]] * 2), 1e-16)
    assert covariance[:, 0, 0].tolist() == [0, 1e-11]
