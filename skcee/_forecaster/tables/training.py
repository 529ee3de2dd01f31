"""Fitting the forecaster to a table: checks before, and warnings after."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skcee._base.chunks import fit_in_chunks
from skcee._base.estimator import Trained, read_training
from skcee._base.parameters import check_lengths
from skcee._common import Array, warn, warn_shortfall
from skcee._forecaster.arrays.block import Block, of_series
from skcee._forecaster.arrays.statistics import count, mean, zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.fitting import fit_ensemble
from skcee._forecaster.members.least_squares import are_identified
from skcee._forecaster.plain import plain_ensemble
from skcee._forecaster.reports import event_rows
from skcee._forecaster.request import SPARE_SAMPLES, Request
from skcee._forecaster.tables.collection import (
    Collection,
    Fitted,
    LongLayout,
    Names,
    series_columns,
)
from skcee._forecaster.tables.inputs import regressor_columns
from skcee._forecaster.tables.long import long_collection, long_names
from skcee._forecaster.tables.wide import ends_of, wide_collection, wide_names
from skcee._labels.calendar import (
    calendar_at,
    calendar_periods,
    has_dates,
    has_days,
    rows_a_zoned_day,
)
from skcee._labels.columns import feature_names, warn_if_target_differs
from skcee._labels.grids import Grids
from skcee._labels.long import LongTable, read_long
from skcee._labels.tables import Table
from skcee._labels.timeline import Labels, Timeline
from skcee._signals.covariances import observed_spans

# Samples in a chunk. Each has up to fourteen members, and each member ten trial zeros.
_CHUNK_SAMPLES = 1 << 15
_FEWEST_FOR_DAYS = 250  # Rows: no year has fewer working days.

RowLabels = Callable[[Array, Array], pd.Index]  # From series and their times.


def train(estimator: Any, X: Any, y: Any, request: Request, names_left_out: bool = True) -> Trained:
    """Check every series, fit them all, then warn in the caller's process."""
    long = read_long(X)
    found = (
        _wide(X, y, estimator.regressors, request)
        if long is None
        else _long(long, y, estimator.regressors, request)
    )
    collection, names, labels, columns, timelines, label, layout = found
    if request.log:
        _check_positive(collection, names, label)
    needed, parts, order = np.zeros(len(names.labels), int), [], []
    ends_wild = np.zeros(len(needed), bool)
    for (series, block), timeline in zip(collection.parts, timelines):
        own = request._replace(
            calendar=calendar_periods(timeline), rows_a_zoned_day=rows_a_zoned_day(timeline)
        )
        own = own._replace(special_days=request.finds_days and has_days(timeline))
        needed[series] = request.samples_needed(0) + block.n_varying
        is_short = count(block.usable) < needed[series]
        if (rows := np.flatnonzero(~is_short)).size:
            size = _CHUNK_SAMPLES // (block.n_rows * (1 + len(columns)))
            data = block.take(rows) if is_short.any() else block
            subject = partial(lambda own, i: names.subject(own[i]), series[rows])
            fit = partial(fit_ensemble, request=own)
            chunks = fit_in_chunks(fit, data, subject, size, estimator.n_jobs, estimator.verbose)
            parts += [part for part, _ in chunks]
            ends_wild[series[rows]] = np.concatenate([is_wild for _, is_wild in chunks])
            del chunks
        if is_short.any():
            parts.append(plain_ensemble(block.take(is_short), request.settings))
        order += [series[~is_short], series[is_short]]
    model = Ensemble.joined(parts)
    del parts
    model = model.take(np.argsort(np.concatenate(order)))

    _announce(model, collection, names, needed)
    names.warn(
        np.flatnonzero(ends_wild),
        " ends on a wild value, and only later rows can tell a one-off from a new level, so the "
        "forecast partly follows it. If it is a mistake or an unfinished period, make it NaN.",
    )
    if columns and names_left_out:
        _announce_left_out(
            model, collection, names, [labels.layout.named(i) for i in columns], needed
        )
    ends = ends_of(collection.parts[0][1].X) if layout is None else None
    return Trained(
        Fitted(model, columns, event_rows(model, collection, label), ends, layout), labels
    )


_Read = tuple[
    Collection, Names, Labels, tuple[int, ...], list[Timeline], RowLabels, LongLayout | None
]


def _wide(X: Any, y: Any, regressors: Any, request: Request) -> _Read:
    table, labels = read_training(X, y)
    columns = tuple(regressor_columns(regressors, table.layout, table.n_series))
    timeline, calendar = labels.timeline, None
    if _wants_calendar(request, [timeline], table.n_rows):
        calendar = calendar_at(timeline, 1 - table.n_rows, table.n_rows)
    collection = wide_collection(table, columns, 0, calendar)
    if columns:
        check_lengths(table, 1, "a fit")
    own = table.layout.select(series_columns(columns, table.n_series)) if columns else table.layout
    usable = Table(collection.parts[0][1].usable, own, table.rows)
    needed = request.samples_needed(int(collection.parts[0][1].n_varying[0]))
    check_lengths(usable, needed, "a forecaster with these parameters")
    rows = pd.RangeIndex(table.n_rows) if table.rows is None else table.rows
    names = wide_names(table.layout, columns, table.n_series)
    return collection, names, labels, columns, [timeline], lambda _, times: rows[times], None


def _long(long: LongTable, y: Any, regressors: Any, request: Request) -> _Read:
    table = long.table
    warn_if_target_differs(table, y)
    columns = tuple(regressor_columns(regressors, table.layout, table.n_series))
    own, (grids, times) = series_columns(columns, table.n_series), Grids.of(long)
    with_calendar = _wants_calendar(request, grids.timelines, int(times.max()) + 1)
    collection = long_collection(
        long, columns, grids, np.arange(len(long.ids)), times, None, with_calendar
    )
    timelines = [
        grids.timelines[grids.grid[series[0] // len(own)]] for series, _ in collection.parts
    ]
    labels = Labels(table.layout, Timeline(), feature_names(table.layout))

    def label(series: Array, times: Array) -> pd.Index:
        return long.form.as_written(grids.labels(series // len(own), times))

    names, layout = long_names(long.ids, table.layout, own), LongLayout(long.form, long.ids, grids)
    return collection, names, labels, columns, timelines, label, layout


def _wants_calendar(request: Request, timelines: list[Timeline], n_rows: int) -> bool:
    if request.special_days and not any(map(has_dates, timelines)):
        raise ValueError(
            "special_days=True needs rows with evenly spaced dates. Index X by its dates, with "
            "asfreq if any are missing, or leave special_days at 'auto'."
        )
    if request.special_days and not any(map(has_days, timelines)):
        warn("The rows are longer than a day, so no special day is looked for. Use daily data.")
    is_long = request.finds_days and n_rows >= _FEWEST_FOR_DAYS and any(map(has_days, timelines))
    return is_long or any(map(rows_a_zoned_day, timelines))


def _check_positive(collection: Collection, names: Names, label: RowLabels) -> None:
    for series, block in collection.parts:
        if (found := np.argwhere(block.usable <= 0)).size:
            i, row = found[0].tolist()
            raise ValueError(
                f"{names.subject(series[i])} is {block.X[i, row]:g} at row "
                f"{label(series[[i]], np.array([row]))[0]}, but log=True needs positive values. "
                "Use log='auto' or False."
            )


def _announce(model: Ensemble, collection: Collection, names: Names, needed: Array) -> None:
    is_fitted = model.facts.n_observed >= needed
    names.warn(
        np.flatnonzero(~is_fitted),
        f" has fewer than the {needed[is_fitted.argmin()]} values that a model needs, so its "
        "forecast is its last value, or NaN if it has none. Fit again when it has more.",
    )

    def is_constant(series: Array, block: Block) -> Array:
        X = block.usable
        return is_fitted[series] & (np.fmin.reduce(X, axis=1) == np.fmax.reduce(X, axis=1))

    names.warn(collection.where(is_constant), " is constant, so its forecast is that constant.")
    longest, spans = (
        np.array([own[-1] if own else 0 for own in model.periods]),
        np.zeros(len(is_fitted), int),
    )
    for series, block in collection.parts:
        spans[series] = observed_spans(block.usable)[1]
    if (rows := np.flatnonzero((longest > 0) & (spans < longest + SPARE_SAMPLES))).size:
        names.warn(
            rows,
            f" spans {spans[rows[0]]} rows, too few to show a season of {longest[rows[0]]:g}, so "
            "it is modelled without. Give more data, or a shorter period.",
        )
    if (rows := np.flatnonzero(model.facts.shortfall)).size:
        names.warn(
            rows,
            ": a member matches the covariances of its differences only to "
            f"{model.facts.shortfall[rows[0]]:.1e} of c0. They may be nearly free of noise.",
            warn_shortfall,
        )
    if model.settings.limits is not None:
        low, high = model.settings.limits
        names.warn(
            np.flatnonzero((model.origin.low < low) | (model.origin.peak > high)),
            f" has values outside limits=({low:g}, {high:g}), which its forecasts cannot reach. "
            "Widen the limits if that is not meant.",
        )


def _announce_left_out(
    model: Ensemble, collection: Collection, names: Names, regressors: list[str], needed: Array
) -> None:
    """Name each regressor that no member of a series could use, and say why."""
    is_left = np.logical_and.reduceat(np.isnan(model.members.coef), model.members.recipes.firsts)
    is_left &= (model.facts.n_observed >= needed)[:, None]
    causes = np.zeros(is_left.shape, int)
    for series, block in collection.parts:
        if (rows := np.flatnonzero(is_left[series].any(axis=1))).size:
            values = of_series(block.regressors, rows) + 0 * block.usable[rows, None]
            centred = zero_filled(values - mean(values)[:, :, None])
            is_constant = np.fmin.reduce(values, axis=2) == np.fmax.reduce(values, axis=2)
            causes[series[rows]] = np.where(
                is_constant, 1, np.where(are_identified(centred, values), 3, 2)
            )
    messages = (
        ": the regressor in {} is constant, so it is left out.",
        ": the regressor in {} is collinear with a constant and earlier ones, so it is left out.",
        ": differencing removes the regressor in {}, so its coefficient is 0. Drop it, or set "
        "differences or seasonal_differences to 0.",
    )
    for k, name in enumerate(regressors):
        for cause, message in enumerate(messages, 1):
            names.warn(
                np.flatnonzero(is_left[:, k] & (causes[:, k] == cause)), message.format(name)
            )
