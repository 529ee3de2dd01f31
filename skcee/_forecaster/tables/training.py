"""Fitting the forecaster to a table: checks before, the work in chunks, and warnings after."""

from functools import partial
from typing import Any

import numpy as np

from skcee._base.chunks import fit_in_chunks
from skcee._base.estimator import Trained
from skcee._base.parameters import check_lengths
from skcee._common import Array, warn
from skcee._forecaster.arrays.statistics import count
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.fitting import Misfits, fit_ensemble
from skcee._forecaster.plain import plain_ensemble
from skcee._forecaster.request import Request
from skcee._forecaster.tables.collection import Collection
from skcee._forecaster.tables.event_table import event_rows
from skcee._forecaster.tables.fitted import Fitted
from skcee._forecaster.tables.long import collect_training
from skcee._forecaster.tables.notices import warn_of_left_out, warn_of_series
from skcee._forecaster.tables.wide import ends_of, read_wide
from skcee._labels.calendar import has_dates, has_days, rows_a_zoned_day
from skcee._labels.long import read_long
from skcee._labels.tables import Table
from skcee._stacks import concatenate

# Samples in a chunk. Each has up to fourteen members, and each member ten trial zeros.
_CHUNK_SAMPLES = 1 << 15
_FEWEST_FOR_DAYS = 60  # Rows: the working days of three months.


def read_collection(X: Any, y: Any, regressors: Any) -> Collection:
    """Read training data, wide or long."""
    long = read_long(X)
    return read_wide(X, y, regressors) if long is None else collect_training(long, y, regressors)


def train(estimator: Any, X: Any, y: Any, request: Request, names_left_out: bool = True) -> Trained:
    """Return all that ``fit`` learns."""
    data, ends = read_collection(X, y, estimator.regressors), None
    catalog = data.catalog
    if catalog.long is None:
        _check_lengths(data, request)
        ends = ends_of(data.parts[0].block.X)
    model = fit_collection(data, request, estimator.n_jobs, estimator.verbose, names_left_out)
    fitted = Fitted(model, catalog.regressors, event_rows(model, data), ends, catalog.long)
    return Trained(fitted, catalog.labels)


def fit_collection(
    data: Collection, request: Request, n_jobs: int | None, verbose: int, names_left_out: bool
) -> Ensemble:
    """Fit every series, then warn in the caller's process."""
    data, names = data.dated(_wants_calendar(data, request)), data.catalog.names
    if request.log:
        _check_positive(data)
    needed = data.each(lambda block: request.samples_needed(block.n_varying))
    misfits, models, order = Misfits(np.ones(len(needed)), np.zeros((len(needed), 2))), [], []
    for series, block in data.parts:
        dated_request = request.on(data.catalog.timeline_of(series))
        is_short = count(block.usable) < needed[series]
        if (fitted := series[~is_short]).size:
            chunks = fit_in_chunks(
                fit=partial(fit_ensemble, request=dated_request),
                data=block.take(~is_short) if is_short.any() else block,
                subject=partial(lambda places, i: names.subject(places[i]), fitted),
                size=_CHUNK_SAMPLES // (block.n_rows * (1 + len(data.catalog.regressors))),
                n_jobs=n_jobs,
                verbose=verbose,
            )
            models += [model for model, _ in chunks]
            misfits.coverage[fitted], misfits.changed[fitted] = concatenate([m for _, m in chunks])
            del chunks
        if is_short.any():
            models.append(plain_ensemble(block.take(is_short), request.settings))
        order += [fitted, series[is_short]]
    model = Ensemble.joined(models)
    del models  # Putting the series in order makes one more copy.
    model = model.take(np.argsort(np.concatenate(order)))

    warn_of_series(model, data, needed, misfits)
    if data.catalog.regressors and names_left_out:
        warn_of_left_out(model, data, needed)
    return model


def _wants_calendar(data: Collection, request: Request) -> bool:
    timelines = data.catalog.grids.timelines
    if request.special_days and not any(map(has_dates, timelines)):
        raise ValueError(
            "special_days=True needs rows with evenly spaced dates. Index X by its dates, with "
            "asfreq if any are missing, or leave special_days at 'auto'."
        )
    if request.special_days and not any(map(has_days, timelines)):
        warn("The rows are longer than a day, so no special day is looked for. Use daily data.")
    is_long = max(part.block.n_rows for part in data.parts) >= _FEWEST_FOR_DAYS
    return (request.finds_days and is_long) or any(map(rows_a_zoned_day, timelines))


def _check_lengths(data: Collection, request: Request) -> None:
    """Refuse a wide table with a column that is too short. In a long one that is a new product."""
    catalog, block = data.catalog, data.parts[0].block
    if catalog.regressors:
        layout = catalog.labels.layout.select(list(catalog.regressors))
        check_lengths(Table(block.regressors[0], layout, catalog.rows), 1, "a fit")
    needed = request.samples_needed(int(block.n_varying[0]))
    usable = Table(block.usable, catalog.result_layout, catalog.rows)
    check_lengths(usable, needed, "a forecaster with these parameters")


def _check_positive(data: Collection) -> None:
    for series, block in data.parts:
        found: Array = np.argwhere(block.usable <= 0)
        if found.size:
            i, row = found[0].tolist()
            label = data.catalog.row_labels(series[[i]], np.array([row]))[0]
            raise ValueError(
                f"{data.catalog.names.subject(series[i])} is {block.X[i, row]:g} at row {label}, "
                "but log=True needs positive values. Use log='auto' or False."
            )
