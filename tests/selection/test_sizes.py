"""The orders that are allowed, tried and charged for, on cases worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._selection import long_orders
from skcee._selection.criterion import penalty
from skcee._selection.long_orders import Rivals
from skcee._selection.record import Records, kind_of
from skcee._selection.search import _turns
from skcee._selection.specification import Specification
from skcee._signals.covariances import standardize

FREE = Specification(None, None, None, "burg", True, False, None)


def test_the_charge_for_parameters_and_the_lead_of_white_noise():
    assert_allclose(penalty(np.array([0, 1, 49]), 100), [-1.386294, 4.630462, 256.736069], 1e-6)
    assert penalty(12, 10) > 1e5


@pytest.mark.parametrize(
    ("asked", "lowest", "needed", "free", "search", "demanding"),
    [
        ({}, 0, 3, True, True, False),
        ({"order": 0}, 0, 2, False, True, False),
        ({"order": 5}, 5, 6, False, True, True),
        ({"numerator": np.ones(5)}, 4, 5, False, True, True),
        ({"order": 1, "numerator": np.ones(1)}, 1, 2, False, False, True),
        ({"cross_validate": True}, 0, 6, False, True, True),
        ({"cross_validate": True, "order": 0}, 0, 6, False, True, True),
        ({"cross_validate": True, "order": 5}, 5, 9, False, True, True),
    ],
)
def test_what_a_request_implies(asked, lowest, needed, free, search, demanding):
    spec = FREE._replace(**asked)
    assert (spec.lowest_order, spec.samples_needed) == (lowest, needed)
    assert (spec.is_free, spec.is_search, spec.is_demanding) == (free, search, demanding)


def test_the_top_order_keeps_to_every_bound():
    assert [FREE.top_order(1001), FREE.top_order(1001, 21)] == [30, 10]
    assert FREE._replace(longest_reach=7).top_order(1001) == 7
    assert [FREE._replace(max_order=60).top_order(n) for n in (1001, 80)] == [60, 40]
    assert FREE._replace(numerator=np.ones(13)).top_order(1001, 21) == 12


def test_the_pilot_of_trials_keeps_to_two_thirds_of_the_longest():
    X = np.random.default_rng(0).standard_normal((40, 1, 30))
    for top, last_lag in ((3, 20), (25, 25)):
        kind = kind_of(1200, 1200, top)._replace(is_long=True)
        found = Records(standardize(X, True), kind, "burg").kind
        assert (found.last_lag, found.is_long) == (last_lag, False)


def test_the_criterion_takes_the_best_long_order_only_if_it_wins():
    totals = np.array([9.0, 0, 1, 7, 5, 6])
    assert [long_orders.order_by_criterion(totals, 2, total) for total in (8, 5)] == [4, 0]


def test_each_doubling_of_an_order_must_mend_the_bands_by_eight():
    def chosen(gain, start=0, least_size=0, most=128):
        def misfit(order):
            return -gain * np.log2(np.clip(order, 8, 64))

        return long_orders.order_by_bands(misfit, start, np.arange(129) <= most, least_size)

    assert [chosen(7.9), chosen(8.1), chosen(8.1, most=32)] == [0, 64, 32]
    assert [chosen(7.9, start=20), chosen(8.1, start=70)] == [20, 70]
    assert chosen(1, least_size=32) == 32


def test_a_pilot_is_twice_the_order_or_resolves_a_narrow_band_and_is_never_tiny():
    cases = {(20, 0, 99): 40, (20, 70, 99): 70, (60, 70, 99): 99, (3, 7, 99): 0, (4, 0, 99): 8}
    assert {case: long_orders.pilot_order(*case) for case in cases} == cases


def test_rivals_are_the_chosen_order_and_the_best_one_past_the_top():
    totals = np.array([9.0, 0, 1, 5, 7, 8])
    assert Rivals.of(totals, 4, 6, 2, print) == (7, 5, print)
    assert Rivals.of(totals, 0, 4, 2, print) == (4, 4, None)


def test_each_series_refines_its_cheapest_candidate_first():
    turns = _turns(np.array([0, 0, 0, 3, 3]), np.array([5, np.inf, 2, 9, 1]))
    assert turns.tolist() == [1, 2, 0, 1, 0]
