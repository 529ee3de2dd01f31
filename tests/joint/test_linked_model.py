"""The polynomials of a model that is built from each channel's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._joint.entries import entry_of
from skcee._joint.links import Linked, Row, _is_inside
from skcee._joint.proposals import LINKED
from tests.joint.data import noise, record_of


def test_the_order_holds_the_furthest_link_times_the_channels_own_zeros():
    terms, weights = np.array([[1, 0, 1], [0, 0, 3]]), np.array([0.2, 0.4])
    source = Row(np.ones(1), np.array([1, -0.3]), terms[:0], weights[:0], 0, 0, 1)
    target = Row(np.array([1, 0.5, 0]), np.array([1, 0.1, 0.2]), terms, weights, 0, 0, 5)
    linked = Linked([source, target], np.eye(2))
    S, A, _ = model = linked.model(4)
    assert_allclose(A[:, 1].T, [[0, 0, 0, -0.4, -0.2], [1, 0.1, 0.2, 0, 0]])
    assert_allclose(S[:, 1].T, [[0, 0.2, 0.1, 0, 0], [1, 0.5, 0, 0, 0]])
    assert linked.model(3) is None
    entry = entry_of(LINKED, model, 6, 0.0, record_of(noise((50, 2)), 4))
    assert entry.candidate.structure == (LINKED, 4, 2, 6)


@pytest.mark.parametrize(
    ("root", "own", "expected"),
    [(0.8, 0.1, True), (0.95, 0.95, True), (0.96, 0.95, False), (1, 1, False)],
)
def test_links_may_leave_a_root_where_it_was_but_never_on_the_circle(root, own, expected):
    p, own = (np.array([np.eye(2), -np.diag([r, 0.1])]) for r in (root, own))
    assert _is_inside(p, own, 0.9) == expected
