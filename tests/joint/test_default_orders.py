"""How far the joint search goes when no order is given."""

from types import SimpleNamespace

import pytest

from skcee._joint.fitting import _orders

NOTHING_GIVEN = SimpleNamespace(order=None, max_order=None, lowest_order=0)


@pytest.mark.parametrize(("n_rows", "m", "highest"), [(59, 5, 3), (60, 5, 4), (60, 2, 10)])
def test_a_short_record_has_three_rows_for_each_tap_of_a_channel(n_rows, m, highest):
    assert _orders(NOTHING_GIVEN, n_rows, n_rows, m) == (range(highest + 1), highest)
