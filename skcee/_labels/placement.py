"""Where rows lie against those already seen: the one rule that every method asks."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array, warn
from skcee._labels.calendar import offsets_of, steps_to
from skcee._labels.clocks import TIME_INDEXES
from skcee._labels.rows import check_order
from skcee._labels.timeline import Timeline, are_alike, comparable, is_ordered, read_timeline


class Relation(Enum):
    """How some rows relate to the data seen so far."""

    UNLABELLED = auto()  # One side has no labels, or only names that the other lacks.
    RENUMBERED = auto()  # pandas' default 0, 1, 2 …, which may be no more than a fresh count.
    FOREIGN = auto()  # Labels of another kind, which cannot be compared.
    SEEN = auto()  # They start at or before the last row seen.
    NEXT = auto()  # They follow on.
    LATER = auto()  # They start after a gap.


class Placement(NamedTuple):
    """A relation, with the steps from the last row seen to the first of ``rows``, if known.

    ``is_exact`` is False if those steps are an estimate, or if the rows then leave the step.
    ``after`` is the timeline at the end of rows that follow on.
    """

    relation: Relation
    timeline: Timeline
    rows: pd.Index | None = None
    offset: int | None = None
    is_exact: bool = True
    after: Timeline | None = None

    def appended(self, n_rows: int, subject: str = "The new rows") -> Timeline:
        """Return the timeline after the rows, which must follow on with no overlap or skip."""
        if self.after is not None:
            return self.after
        if self.relation is Relation.UNLABELLED:
            return self.timeline.counted_on(n_rows, self.rows)
        self._refuse_unless_later(subject)
        assert self.rows is not None
        expected = self.timeline.labels_at(1, n_rows)
        row = self.timeline.first_stray(self.rows)
        raise ValueError(
            f"{subject} skip {expected[row]}: found {self.rows[row]} in its place. "
            "Give a row of NaN for each missing sample, with asfreq or reindex."
        )

    def rows_skipped(self, subject: str) -> int:
        """Return the rows between the data seen and these, which must come later."""
        if self.relation is Relation.RENUMBERED and self.offset is not None:
            warn(
                f"{subject} are numbered from 0, like the first rows seen, and are taken to come "
                "next. Keep their own index, or pass X.to_numpy()."
            )
        if self.relation in (Relation.UNLABELLED, Relation.RENUMBERED):
            return 0
        self._refuse_unless_later(subject)
        assert self.offset is not None
        self.warn_unless_exact(subject)
        return self.offset - 1

    def warn_unless_exact(self, subject: str) -> None:
        """Say so if the labels place the rows only roughly."""
        if not self.is_exact:
            warn(
                f"{subject} do not keep to a step that the data seen so far share, so they count "
                f"as consecutive rows from {self.offset} after the last one seen. Use asfreq or "
                "reindex on both."
            )

    def _refuse_unless_later(self, subject: str) -> None:
        if self.relation in (Relation.NEXT, Relation.LATER):
            return
        assert self.rows is not None
        assert self.timeline.last is not None
        first, last = self.rows[0], self.timeline.last[0]
        if not are_alike(self.rows, self.timeline.last):
            raise ValueError(
                f"{subject} are labelled like {first!r}, but the data so far like {last!r}. "
                "Use the same kind of index, or pass X.to_numpy() to append the rows as they are."
            )
        raise ValueError(
            f"{subject} start at {first} and so overlap the data already seen, which end "
            f"at {last}. Pass only later rows, or X.to_numpy() to append them as they are."
        )


def place(timeline: Timeline, index: pd.Index | None, n_expected: int = 0) -> Placement:
    """Place rows by their labels. ``n_expected`` is the length of a table made for the purpose."""
    if index is None or timeline.last is None:
        read_timeline(index)  # For its checks.
        return Placement(Relation.UNLABELLED, timeline)
    if (after := timeline.one_on(index)) is not None:
        return Placement(Relation.NEXT, timeline, index, 1, after=after)
    rows = comparable(index, timeline)
    check_order(rows)
    is_count = rows.dtype.kind in "iu" and rows[0] == 0 and rows.equals(pd.RangeIndex(len(rows)))
    if not are_alike(rows, timeline.last):
        return Placement(Relation.RENUMBERED if is_count else Relation.FOREIGN, timeline, rows)
    found = (_by_lookup if timeline.step is None else _by_rule)(timeline, rows)
    # A count that reaches the last row seen is the old numbering, carried on.
    is_fresh = is_count and (rows[-1] < timeline.last[0] or len(rows) == n_expected)
    if is_fresh and found.relation is Relation.SEEN:
        return found._replace(relation=Relation.RENUMBERED)
    return found


def place_each(timeline: Timeline, index: pd.Index) -> tuple[Placement, Array | None]:
    """Place a table made for the purpose, whose rows may come in any order and skip steps.

    The array has the steps from the last row seen to each row, if the labels tell.
    """
    rows = comparable(index, timeline)
    offsets = None
    if timeline.last is not None and are_alike(rows, timeline.last):
        offsets = _exact_offsets(timeline, rows)
    if offsets is None:
        placement = place(timeline, index, len(index))
        first = placement.offset
        return placement, None if first is None else first + np.arange(len(index))
    is_in_order = rows.is_monotonic_increasing and rows.is_unique
    part = index if is_in_order else index[[offsets.argmin()]]
    return place(timeline, part, len(index))._replace(is_exact=True), offsets


def _exact_offsets(timeline: Timeline, rows: pd.Index) -> Array | None:
    if timeline.step is not None:
        offsets, is_on = offsets_of(timeline, rows)
        return offsets if is_on.all() else None
    if timeline.recent is None:
        return None
    places = timeline.recent.get_indexer(rows)
    return places + 1 - len(timeline.recent) if (places >= 0).all() else None


def _by_rule(timeline: Timeline, rows: pd.Index) -> Placement:
    assert timeline.last is not None
    is_later = rows[0] > timeline.last[0]
    if is_later and (after := timeline.followed_by(rows)) is not None:
        return Placement(Relation.NEXT, timeline, rows, 1, after=after)
    offset = steps_to(timeline, rows)
    offset = max(offset, 1) if is_later else min(offset, 0)
    own = timeline.standing_at(rows[:1])
    is_exact = len(rows) == 1 or own.followed_by(rows[1:]) is not None
    return Placement(
        Relation.LATER if is_later else Relation.SEEN, timeline, rows, offset, is_exact
    )


def _by_lookup(timeline: Timeline, rows: pd.Index) -> Placement:
    """Place rows among labels that follow no rule, such as trading days or names."""
    known = timeline.last if timeline.recent is None else timeline.recent
    assert known is not None
    places = known.get_indexer(rows)
    if timeline.recent is not None and (places >= 0).any():
        row = int((places >= 0).argmax())
        return Placement(Relation.SEEN, timeline, rows, int(places[row]) + 1 - len(known) - row)
    if not is_ordered(rows):
        return Placement(Relation.UNLABELLED, timeline, rows)
    if rows[0] <= known[-1]:
        return Placement(Relation.SEEN, timeline, rows)
    after = timeline.counted_on(len(rows), rows)
    spacing = np.diff(_ticks(known.append(rows[:1])))
    if len(spacing) < 3 or spacing[-1] <= spacing[:-1].max():
        return Placement(Relation.NEXT, timeline, rows, 1, after=after)
    offset = round(spacing[-1] / spacing[:-1].mean())
    return Placement(Relation.LATER, timeline, rows, offset, False, after)


def _ticks(index: pd.Index) -> np.ndarray:
    if index.dtype == object:  # Times in two zones.
        index = pd.to_datetime(index, utc=True)
    return index.asi8 if isinstance(index, TIME_INDEXES) else index.to_numpy(float)
