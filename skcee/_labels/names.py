"""Naming the series of a table in messages."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from skcee._common import Array, warn

_FIRST_FEW = 5  # Of the series that one warning names.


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
