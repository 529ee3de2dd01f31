"""The measure of a shock, against dense generalised least squares."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skcee._forecaster.events.boxes import _MEMORIES, _Pilots, best_boxes
from skcee._forecaster.events.zeros import long_runs
from tests.forecaster.data import noise


def test_each_gain_is_that_of_a_regression_in_levels():
    times = np.delete(np.arange(30), [4, 11, 12, 13])
    x = noise(30, 0).cumsum()[times] + noise(26, 1)
    steps, changes = (np.r_[0, np.diff(v), 0, 0][None] for v in (times, x))
    pilots = _Pilots(changes, steps)
    scores, precisions = pilots.against(np.full((4, 1, 1), 9))
    for p, theta in enumerate(_MEMORIES.ravel()):
        # A random walk, seen through noise.
        covariance = (1 - theta) ** 2 * (1 + np.minimum.outer(times, times)) + theta * np.eye(26)
        white = np.linalg.inv(np.linalg.cholesky(covariance))

        def squares(*columns, white=white):
            design = white @ np.c_[np.ones(26), times, *columns]
            return np.linalg.lstsq(design, white @ x, rcond=None)[1][0]

        def box(first, stop):
            return (np.arange(26) >= first) & (np.arange(26) < stop)

        assert pilots.squares[p, 0] == pytest.approx(squares())
        for edge in (1, 10, 25):
            gain = scores[p, 0, edge] ** 2 / precisions[p, 0, edge]
            assert gain == pytest.approx(squares() - squares(box(*sorted((9, edge)))))
            gain = pilots.scores[p, 0, edge] ** 2 / pilots.diagonal[p, 0, edge]
            assert gain == pytest.approx(squares() - squares(box(edge, 26)))
        spike = pilots.diagonal[p, 0, 9] - 2 * pilots.beside[p, 0, 9] + pilots.diagonal[p, 0, 10]
        assert spike == pytest.approx(precisions[p, 0, 10])


@settings(max_examples=60)
@given(
    st.integers(1, 60), st.integers(1, 40), st.sampled_from([-30, 30]), st.sampled_from([0, 0.5])
)
def test_a_planted_box_is_found_with_its_edges_and_size(start, length, size, wander):
    x = noise(80, start) + wander * noise(80, length).cumsum()
    x[start : start + length] += size
    found = best_boxes(np.array([x, 1e6 * x + 5]))
    assert_array_equal(found.start, start)
    assert_array_equal(found.stop, start + length if start + length < 80 else -1)
    assert abs(found.size[0] - size) < 4.5 * np.sqrt(found.variance[0]) < 9
    assert_allclose(found.evidence[1], found.evidence[0], rtol=1e-6)


def test_the_evidence_of_a_spike_in_noise_is_about_its_square():
    X = noise((200, 150), 0)
    X[:, 70] = 7
    assert np.median(best_boxes(X).evidence) == pytest.approx(147 * np.log1p(49 / 147), rel=0.1)


def test_long_runs_do_not_hide_each_other_and_spells_are_no_runs():
    is_zero = np.zeros(300, bool)
    is_zero[np.r_[20, 50:80, 120, 200:230]] = True
    assert_array_equal(long_runs(is_zero), [[50, 200], [80, 230]])
    spells = np.random.default_rng(0).random((200, 60)).repeat(2, axis=1) < 0.6
    assert np.mean([len(long_runs(row).starts) > 0 for row in spells]) < 0.05
