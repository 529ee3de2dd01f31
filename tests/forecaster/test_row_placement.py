"""How rows with no labels are recognised, by the forecaster and by the regressor."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcee._forecaster.tables.new_rows import (
    _are_training_rows,
    _recurs,
    times_of,
    warn_if_target_lies_elsewhere,
    warn_of_dropped_columns,
)
from skcee._forecaster.tables.pairs import Pairs, join_pairs, read_features
from skcee._forecaster.tables.wide import WideReader, ends_of
from skcee._labels.timeline import read_timeline
from tests.forecaster.data import noise

NAN = np.nan
DAYS = pd.date_range("2024-01-01", periods=40)
Z = noise((40, 3), 0)


def pairs_of(z=Z[:20], index=DAYS[:20]):
    return Pairs(np.c_[np.ones(len(z)), z].T, np.arange(len(z)), [read_timeline(index)])


def test_the_ends_are_eight_rows_of_four_series_however_the_rows_come():
    X = noise((5, 20), 0)
    assert_array_equal(ends_of(X), [X[:4, :8], X[:4, -8:]])
    assert_array_equal(ends_of(X[:, 17:], ends_of(X[:, :17])), ends_of(X))
    assert_array_equal(ends_of(X[:1, :1])[:, 0], [[X[0, 0]] + [NAN] * 7, [NAN] * 7 + [X[0, 0]]])


def recognised(seen, X):
    reader = SimpleNamespace(fitted=SimpleNamespace(ends=ends_of(seen)), now=seen.shape[1])
    return WideReader._recognised(reader, X)


def test_rows_are_placed_by_the_first_or_the_last_rows_seen():
    X = noise((2, 40), 0)
    X[0, [2, 27]] = NAN
    cases = {(0, 30): 0, (0, 12): 0, (0, 3): 0, (0, 40): 0, (9, 30): 9, (20, 36): 20, (26, 30): 26}
    for (first, stop), start in (cases | {(3, 20): None, (25, 40): None}).items():
        assert recognised(X[:, :30], X[:, first:stop]) == start
    assert recognised(X[:, :30], X[:, 9:30] + [[0], [1]]) is None
    assert recognised(X[:, :30], X[:, 9:30] * [[NAN], [1]]) is None
    assert recognised(X[:, :5], X[:, :20]) == 0


def test_where_the_last_rows_come_twice_only_the_start_or_the_end_decides():
    head, tail, other = noise((3, 1, 8), 0)
    seen = np.c_[head, tail, other, tail]
    assert recognised(seen, seen) == 0
    assert recognised(seen, seen[:, 4:]) == 4
    assert recognised(seen, np.c_[seen[:, 4:], other]) is None
    assert recognised(seen, np.c_[head, tail, tail, other]) == 0
    assert recognised(np.c_[head, other, head, tail], np.c_[head, tail]) == 16


def test_training_rows_are_known_by_most_of_their_varied_columns():
    z = np.c_[1e3 * Z[:20, :2], np.arange(20) % 2]

    def are_known(rows, times=range(5, 15), seen=z, may_repeat=False):
        features = read_features(rows)
        return _are_training_rows(features, pairs_of(seen), np.array(times), may_repeat)

    assert are_known(z[5:15])
    assert are_known(z[5:15][::-1] + np.array([0.01, 0.01, 0]))
    assert are_known(z[5:15] + np.array([9, 0, 0]))
    assert not are_known(z[5:15] + np.array([9, 0, 9]))
    assert not are_known(z[5:15] + np.array([1, 1, 0]))
    assert are_known(z[5:15] + np.array([0, 0, 9]))
    assert not are_known(z[5:15] + 9 * (z[5:15] == z[5:15].max(axis=0)))
    assert not are_known(z[[-1, 0]], [-1, 0], may_repeat=True)
    assert not are_known(z[[19, 0]], [19, 20])
    assert not are_known(z[5:15, 2:], seen=z[:, 2:])
    assert are_known(z[5:15, 2:], seen=z[:, 2:], may_repeat=True)


def test_rows_recur_if_they_come_again_for_their_length_or_half_of_the_record():
    for text, first, stop, expected in [
        ("abcdbcef", 1, 3, True),
        ("abcdbcef", 4, 6, True),
        ("abcdbcef", 1, 4, False),
        ("abcdefab", 0, 3, False),
        ("abcdabcd", 0, 8, True),
        ("abcdeabc", 0, 8, False),
        ("aaaaabcd", 0, 6, False),
        ("aabcdefg", 0, 1, True),
    ]:
        seen = np.array([[*map(ord, text)]], float)
        assert _recurs(seen, np.arange(first, stop)) == expected
    assert _recurs(np.zeros((0, 8)), np.arange(3))


def test_labels_give_times_among_the_training_rows_or_after_the_last_row_seen():
    def times(rows, now=25):
        return times_of(read_features(pd.DataFrame(Z[: len(rows)], rows)), pairs_of(), now).tolist()

    assert times(DAYS[[0, 19, 25, 30]]) == [0, 19, 25, 30]
    for rows in (DAYS[[3, 20]], DAYS[[24, 25]], DAYS[:2] - pd.Timedelta(days=1)):
        with pytest.raises(ValueError, match="neither among"):
            times(rows)
    with pytest.raises(ValueError, match="more than once"):
        times(DAYS[[3, 3]])
    assert times(pd.Index([*"xzy"])) == [25, 26, 27]
    assert times_of(read_features(Z[:22]), pairs_of(), 25).tolist() == [*range(20), 25, 26]


def test_the_labels_of_y_must_agree_with_where_bare_rows_are_put():
    for rows, days in [(Z[20:23], DAYS[20:23]), (Z[:23], DAYS[:23])]:
        warn_if_target_lies_elsewhere(read_features(rows), days, pairs_of(), 20)
        with pytest.warns(UserWarning, match="elsewhere"):
            warn_if_target_lies_elsewhere(
                read_features(rows), days[:-1].append(DAYS[30:31]), pairs_of(), 20
            )
    warn_if_target_lies_elsewhere(read_features(pd.DataFrame(Z[:3])), DAYS[30:33], pairs_of(), 20)
    counted = pairs_of(index=pd.RangeIndex(20))
    warn_if_target_lies_elsewhere(read_features(Z[20:23]), pd.RangeIndex(3), counted, 20)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_dropped_column_is_named_at_the_row_where_it_leaves_the_others(unit):
    z = unit * np.c_[Z[:, 0] + 5, np.full(40, 7), 3 - 2 * Z[:, 0], np.arange(40)]
    z[3, 0], is_dropped = NAN, np.arange(4) > 0
    z[20:] *= 1 + 1e-10
    warn_of_dropped_columns(read_features(z[20:]), pairs_of(z[:20]), is_dropped)
    for column in (1, 2):
        new = z[20:].copy()
        new[4, column] += 0.5 * unit
        with pytest.warns(UserWarning, match=f"Column {column} was dropped.* row 4 "):
            warn_of_dropped_columns(read_features(new), pairs_of(z[:20]), is_dropped)


@pytest.mark.parametrize(
    ("columns", "name", "expected"),
    [
        (["u", "v"], "sales", ["sales", "u", "v"]),
        (["y", "y_"], None, ["y__", "y", "y_"]),
        (["u", "u"], "x0", ["x0_", "x0", "x1"]),
        ([3, 4], 7, ["y", "x0", "x1"]),
    ],
)
def test_the_joined_table_has_distinct_names_in_text(columns, name, expected):
    features = read_features(pd.DataFrame(Z[:5, :2], columns=columns))
    table, regressors, _ = join_pairs(features, pd.Series(Z[:5, 2], name=name))
    assert (table.columns.tolist(), regressors) == (expected, expected[1:])


def test_shuffled_dates_are_put_in_order_with_gaps_for_those_that_are_missing():
    order = [4, 0, 1, 5, 3, 6]
    table, _, pairs = join_pairs(read_features(Z[order]), pd.Series(Z[order, 0], DAYS[order]))
    assert table.index.equals(DAYS[:7])
    assert_array_equal(table, Z[:7, [0, 0, 1, 2]] * np.c_[[1, 1, NAN, 1, 1, 1, 1]])
    assert (pairs.given.tolist(), pairs.came_shuffled) == (order, True)
    for days in (DAYS[[1, 0]], DAYS[[0, 1, 1]], DAYS[:2].insert(2, pd.NaT)):
        rows = Z[: len(days)]
        assert join_pairs(read_features(rows), pd.Series(1.0, days))[0].index.equals(days)


def test_names_are_looked_up_and_ordered_labels_of_another_kind_are_refused():
    features = read_features(pd.DataFrame(Z[:2], [*"cd"]))
    assert times_of(features, pairs_of(Z[:5], pd.Index([*"eacdb"])), 5).tolist() == [2, 3]
    with pytest.raises(ValueError, match="same kind of index"):
        times_of(read_features(pd.DataFrame(Z[:2], [7, 8])), pairs_of(), 20)


def test_a_dropped_column_that_followed_from_no_others_may_change():
    t, is_dropped = np.arange(-10.0, 20), np.array([False, True])
    z = np.c_[t**2, t]
    warn_of_dropped_columns(read_features(z[21:]), pairs_of(z[:21]), is_dropped)
    warn_of_dropped_columns(read_features(z[21:]), pairs_of(z[:21] * NAN), is_dropped)


def test_the_labels_of_x_are_kept_beside_the_dates_of_y():
    y = pd.Series(1.0, DAYS[:5])
    (timeline,) = join_pairs(read_features(pd.DataFrame(Z[:5], range(3, 8))), y)[2].timelines
    assert timeline.last.tolist() == [7]
    assert join_pairs(read_features(pd.DataFrame(Z[:5], DAYS[:5])), y)[2].timelines == []
    table = join_pairs(read_features(Z[:5]), pd.Series(1.0, DAYS[[0, 1, 2, 4, 5]]))[0]
    assert table.index.equals(DAYS[:6])
