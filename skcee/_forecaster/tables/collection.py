"""The one container of series: for a fit, for every pass over new rows, and for a backtest."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.tables.catalog import Catalog


class Part(NamedTuple):
    """A block of series of like length, and their positions in the catalog."""

    series: Array
    block: Block


class Collection(NamedTuple):
    """Rows of some of a catalog's series.

    ``wrap`` turns one result a part back into the user's form.
    """

    catalog: Catalog
    parts: list[Part]
    wrap: Callable[[list[Array]], Any] = list

    @property
    def series(self) -> Array:
        """The positions of all its series, part after part."""
        return np.concatenate([part.series for part in self.parts])

    def gathered(self, values: list[Array]) -> Array:
        """Join results with a row a series, one a part, in the order of the catalog."""
        return np.concatenate(values)[np.argsort(self.series)]

    def each(self, measure: Callable[[Block], Array]) -> Array:
        """Measure each series, in the order of the catalog."""
        return self.gathered([measure(part.block) for part in self.parts])

    def where(self, test: Callable[[Array, Block], Array]) -> Array:
        """Return the series, in order, for which a test of their part holds."""
        return np.sort(np.concatenate([part.series[test(*part)] for part in self.parts]))

    def dated(self, is_wanted: bool) -> "Collection":
        """Give the blocks their calendars, which cost time, if they are wanted."""
        if not is_wanted:
            return self
        parts = [
            Part(series, block._replace(calendar=self.catalog.calendar(series, block)))
            for series, block in self.parts
        ]
        return self._replace(parts=parts)

    def between(self, first: Array, stop: Array) -> "Collection":
        """Return each series from its time in ``first`` to that in ``stop``."""
        parts = [Part(i, block.window(first[i], stop[i])) for i, block in self.parts]
        return Collection(self.catalog, parts)

    def of_ids(self, is_kept: Array) -> "Collection":
        """Return the series of some ids, in a catalog of their own."""
        catalog = self.catalog
        if catalog.long is None or is_kept.all():
            return self
        grids = catalog.grids.take(is_kept)
        long = catalog.long._replace(ids=catalog.long.ids[is_kept], grids=grids)
        stays = is_kept.repeat(len(catalog.columns))
        places = np.cumsum(stays) - 1
        parts = [
            Part(places[series[stays[series]]], block.take(stays[series]))
            for series, block in self.parts
            if stays[series].any()
        ]
        return Collection(replace(catalog, grids=grids, long=long), parts)
