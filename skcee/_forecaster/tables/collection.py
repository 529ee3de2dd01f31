"""What a fit keeps, and users' rows on their way to its ensemble and back."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array, warn
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.ensemble import Ensemble
from skcee._labels.grids import Grids
from skcee._labels.long import LongForm

_FIRST_FEW = 5  # Of the series that one warning names.


class LongLayout(NamedTuple):
    """The form of a long table, its ids, and where each lies in time."""

    form: LongForm
    ids: pd.Index
    grids: Grids


class Fitted(NamedTuple):
    """The ensemble, and how it meets the table that it was fitted on.

    ``events`` has the series by their positions. ``ends`` holds the first and the last few rows,
    by which rows with no labels are recognised.
    """

    ensemble: Ensemble
    regressor_columns: tuple[int, ...]
    events: pd.DataFrame
    ends: Array | None
    long: LongLayout | None


class Names(NamedTuple):
    """What the series are called: a label each, or None for the only one, and their noun."""

    labels: pd.Index
    noun: str
    is_1d: bool = False

    def subject(self, series: int) -> str:
        """Name a series, to begin a message."""
        label = self.labels[[series]].tolist()[0]
        return "The series" if self.is_1d and label is None else f"{self.noun} {label!r}"

    def warn(self, series: Array, message: str, say: Callable[[str], None] = warn) -> None:
        """Say the same of some series once. ``message`` follows the name of the first."""
        if len(series) == 1:
            say(f"{self.subject(series[0])}{message}")
        elif len(series):
            listed = ", ".join(map(repr, self.labels[series[:_FIRST_FEW]].tolist()))
            more = " and more" * (len(series) > _FIRST_FEW)
            others = f"This holds for {len(series)} series: {listed}{more}."
            say(f"{self.subject(series[0])}{message} {others}")


class Collection(NamedTuple):
    """Rows of some series, as records of like length, each with the positions of its series.

    ``wrap`` turns one result a block back into the user's form.
    """

    parts: list[tuple[Array, Block]]
    wrap: Callable[[list[Array]], Any]

    @property
    def series(self) -> Array:
        """The positions of all its series, part after part."""
        return np.concatenate([series for series, _ in self.parts])

    def where(self, test: Callable[[Array, Block], Array]) -> Array:
        """Return the series, in order, for which a test of their part holds."""
        return np.sort(
            np.concatenate([series[test(series, block)] for series, block in self.parts])
        )


def series_columns(regressors: tuple[int, ...], n_columns: int) -> list[int]:
    """Return the positions of the columns that are forecast."""
    return sorted(set(range(n_columns)) - set(regressors))


def blank(regressors: Array, now: Array, calendar: Any) -> Block:
    """Return the rows of a forecast, which hold only regressors."""
    steps = regressors.shape[2]
    X = np.broadcast_to(np.nan, (len(now), steps))
    return Block(X, regressors, now, np.full(len(now), steps), calendar)
