"""The rows that a regressor is asked for: where they lie in time, and what is amiss with them."""

import sys
import traceback

import numpy as np
import pandas as pd

from skcee._common import Array, warn
from skcee._forecaster.tables.pairs import Pairs
from skcee._labels.placement import Relation, place_each
from skcee._labels.tables import Table
from skcee._labels.timeline import are_alike, comparable, is_ordered

_UNPLACED = "The rows of X have no labels that place them, so they are taken to come next; but"
_KEEP_LABELS = (
    "Keep the labels, with set_output(transform='pandas') on a pipeline, and split forward in "
    "time, with TimeSeriesSplit or shuffle=False."
)


def times_of(features: Table, pairs: Pairs, now: int) -> Array:
    """Return each row's time, from 0 at the first row of training. ``now`` is the next one."""
    rows, n_seen = features.rows, pairs.values.shape[1]
    following = now + np.arange(features.n_rows)
    timelines = [timeline for timeline in pairs.timelines if timeline.last is not None]
    if rows is None or not timelines:
        return _by_values(features, pairs, following)
    alike = [t for t in timelines if are_alike(comparable(rows, t), t.last)]
    if not (alike or is_ordered(comparable(rows))):
        return _by_values(features, pairs, following)
    placement, offsets = place_each((alike or timelines)[0], rows)
    if offsets is None:
        placement.rows_skipped("The rows of X")  # Refuses labels that are foreign, or seen.
        return _by_values(features, pairs, following)
    times = n_seen - 1 + offsets
    is_count = placement.relation is Relation.RENUMBERED and len(times) <= n_seen
    if is_count and not _are_training_rows(features, pairs, times, len(times) == n_seen):
        placement.rows_skipped("The rows of X")
        return following
    placement.warn_unless_exact("The rows of X")
    if (is_unknown := (times < 0) | ((times >= n_seen) & (times < now))).any():
        raise ValueError(
            f"X's {features.row_name(int(is_unknown.argmax()))} is neither among the training rows "
            "nor after the last row seen. A forecast runs forward: split with TimeSeriesSplit."
        )
    if len(np.unique(times)) < len(times):
        raise ValueError("X has the same label more than once. Give one row for each time.")
    return times


def _by_values(features: Table, pairs: Pairs, following: Array) -> Array:
    """Rows that no label places come next, after the whole of the training rows if they lead."""
    if _starts_with_training(features, pairs):
        return np.r_[pairs.given, following][: features.n_rows]
    if any(frame.f_code.co_name == "cross_val_predict" for frame, _ in traceback.walk_stack(None)):
        warn(
            f"{_UNPLACED} cross_val_predict, which stacking uses, also asks for earlier ones. "
            "Neither can serve a forecast: use cross_validate with TimeSeriesSplit, or "
            "VotingRegressor."
        )
    elif pairs.came_shuffled:
        warn(f"{_UNPLACED} the training rows came shuffled. {_KEEP_LABELS}")
    return following


def warn_if_target_lies_elsewhere(
    features: Table, target: pd.Index, pairs: Pairs, now: int
) -> None:
    """Hold rows with no labels against those of their y."""
    if features.rows is not None or pairs.came_shuffled:
        return
    placement, offsets = place_each(pairs.timelines[-1], target)
    if offsets is None or placement.relation is Relation.RENUMBERED:
        return
    assumed = now + np.arange(len(target))
    if _starts_with_training(features, pairs):
        assumed = np.r_[pairs.given, assumed][: len(target)]
    if (pairs.values.shape[1] - 1 + offsets != assumed).any():
        warn(f"X has no labels, and those of y put its rows elsewhere. {_KEEP_LABELS}")


def _starts_with_training(features: Table, pairs: Pairs) -> bool:
    head = features._replace(series=features.series[:, : len(pairs.given)])
    return head.n_rows == len(pairs.given) and _are_training_rows(head, pairs, pairs.given, False)


def _are_training_rows(features: Table, pairs: Pairs, times: Array, may_repeat: bool) -> bool:
    """Tell whether rows hold the values of those times, and in a pattern that comes only once.

    One column may have been shuffled or changed, as tools for inspection do.
    """
    seen = np.nan_to_num(pairs.values[1:])
    if times.min() < 0 or times.max() >= seen.shape[1]:
        return False
    new, old = np.sort(np.nan_to_num(features.series)), np.sort(seen[:, times])
    is_same = np.isclose(new, old, atol=1e-5 * np.ptp(seen, axis=1, keepdims=True)).all(axis=1)
    say = 1 + (np.diff(old) > 0).sum(axis=1)  # A column of few values may well repeat itself.
    if 2 * say @ is_same < say.sum():
        return False
    return may_repeat or not _recurs(seen[is_same], times)


def _recurs(seen: Array, times: Array) -> bool:
    """Tell whether the rows at some times come again, for their length or half of the record's."""
    if not len(seen):
        return True
    # As text, for its quick search. Rounding makes the values of a sine repeat too.
    rounded = (seen / np.abs(seen).max(axis=1, keepdims=True).clip(1e-300)).round(8) + 0
    codes = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(rounded.T), index=False))[0]
    whole = "".join(map(chr, (codes % sys.maxunicode).tolist()))
    start = int(times.min())
    own = whole[start : times.max() + 1]
    head, place = own[: max(len(whole) // 2, 1)], -1
    while (place := whole.find(head, place + 1)) >= 0:
        if place != start and whole.startswith(own[: len(whole) - place], place):
            return True
    return False


def warn_of_dropped_columns(features: Table, pairs: Pairs, is_dropped: Array) -> None:
    """Name a column that was constant in training, or followed from the others, and now differs."""
    seen = pairs.values[1:, ~np.isnan(pairs.values).any(axis=0)]
    if not (is_dropped.any() and seen.size):
        return
    centre = seen.mean(axis=1, keepdims=True)
    size = np.maximum(np.ptp(seen, axis=1, keepdims=True), 1e-6 * np.abs(centre)).clip(1e-300)
    old, new = (seen - centre) / size, (features.series - centre) / size
    weights = np.linalg.lstsq(old[~is_dropped].T, old[is_dropped].T, rcond=None)[0].T
    before, now = (np.abs(v[is_dropped] - weights @ v[~is_dropped]) for v in (old, new))
    # A column that the differences removed follows from no others, and loses nothing.
    is_new = (before.max(axis=1, keepdims=True) < 1e-4) & (now > 1e-2)
    if is_new.any():
        k, row = np.argwhere(is_new)[0].tolist()
        warn(
            f"{features.layout.subject(int(np.flatnonzero(is_dropped)[k]))} was dropped by the "
            "fit, as it was constant or followed from the others, but at "
            f"{features.row_name(row)} it changes. The forecast leaves that out, and may be far "
            "off. Train on rows in which it varies; or if it is a part of the date, drop all such "
            "columns and let the index serve."
        )
