"""A fitted forecaster's passes over new rows, in either layout, and their warnings."""

from functools import partial
from typing import Any

import numpy as np

from skcee._base.estimator import Trained
from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, mean, zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.events.effects import NEVER
from skcee._forecaster.mixing.quantiles import has_only_logarithms
from skcee._forecaster.request import Request, forecast_request
from skcee._forecaster.tables.collection import Collection, Part
from skcee._forecaster.tables.event_table import revised_rows
from skcee._forecaster.tables.long import LongReader
from skcee._forecaster.tables.notices import warn_of_new_doubts, warn_of_new_rows
from skcee._forecaster.tables.wide import WideReader
from skcee._forecaster.updating import updated

Reader = WideReader | LongReader


def forecast(reader: Reader, steps: int, X: Any, future: Any, scores: list[float]) -> list[Any]:
    """Return quantiles after ``X``, or after the rows seen."""
    model, ahead = rows_ahead(reader, steps, X, future)
    return [ahead.wrap([values]) for values in model.forecast(ahead.parts[0].block, scores)]


def rows_ahead(reader: Reader, steps: int, X: Any, future: Any) -> tuple[Ensemble, Collection]:
    """Return the model at a forecast's origin, and the forecast's rows as one part."""
    model, rows = reader.fitted.ensemble, None
    if X is not None:
        rows = _prepared(model, reader.standalone(X))
        parts = [
            _after(model.take(part.series), rows._replace(parts=[part]), reader)
            for part in rows.parts
        ]
        model = Ensemble.joined(parts).take(np.argsort(rows.series))
        if model.events.has_shocks:
            series, names = np.sort(rows.series), rows.catalog.names
            warn_of_new_doubts(reader.fitted.ensemble, model, names, series, is_kept=False)
    return model, reader.ahead(rows, model.origin.now, steps, future).dated(model.needs_calendar)


def _after(fitted: Ensemble, rows: Collection, reader: Reader) -> Ensemble:
    """Start afresh on one part. Its rows past those seen are judged as an update would."""
    ((series, block),) = rows.parts
    seen, ends = fitted.origin.now, block.start + block.lengths
    is_judged = (
        (block.start + fitted.recent.n_rows.clip(1) <= seen) & (seen < ends) & block.is_placed
    )
    is_judged &= fitted.recent.n_rows > 0
    if not is_judged.any():
        return _restarted(fitted, rows.parts[0], reader)

    def cut(first: Array, stop: Array, some: Array) -> Part:
        part = Part(series[some], block.take(some).window(first[some], stop[some]))
        return rows._replace(parts=[part]).dated(fitted.needs_calendar).parts[0]

    some = np.flatnonzero(is_judged)
    old = cut(block.start, np.where(is_judged, seen, ends), np.arange(len(series)))
    model, request = _restarted(fitted, old, reader), forecast_request(reader.estimator)
    timeline = rows.catalog.timeline_of(series)
    found = updated(model.take(some), cut(seen, ends, some).block, lambda: request.on(timeline))
    return model.replaced(some, found.model)


def _restarted(fitted: Ensemble, part: Part, reader: Reader) -> Ensemble:
    model, is_short = fitted.restarted(part.block)
    recipes = model.members.recipes
    if (is_short := is_short & (fitted.facts.n_observed[recipes.series] > 0)).any():
        i = int((recipes.start_up * is_short).argmax())
        raise ValueError(
            f"{reader.catalog.names.subject(part.series[recipes.series[i]])} is too short to "
            f"forecast from: its differences need {recipes.start_up[i]} observed values, not "
            "counting gaps, pauses and outliers. Give more rows, or use update."
        )
    return model


def forecast_of(model: Ensemble, rows: Collection, scores: list[float]) -> list[list[Array]]:
    """Return each part's quantiles for rows that come next, NaN where a regressor is missing."""
    found = []
    for series, block in rows.dated(model.needs_calendar).parts:
        unseen = block._replace(X=block.X + np.nan, regressors=zero_filled(block.regressors))
        is_unknown = np.isnan(block.regressors).any(axis=1)
        quantiles = model.take(series).forecast(unseen, scores)
        found.append([np.where(is_unknown, np.nan, values) for values in quantiles])
    return found


def score(reader: Reader, X: Any) -> float:
    """Return minus the mean over the series of their scaled absolute errors."""
    model, rows, scaled = reader.fitted.ensemble, reader.later(X), []
    for (series, block), (median,) in zip(rows.parts, forecast_of(model, rows, [0.0])):
        errors = np.abs(median - block.X)
        scaled.append((mean(errors) / model.facts.scale[series])[count(errors) > 0])
    if not sum(map(len, scaled)):
        raise ValueError("X is all NaN, so it has no error. Score observed values.")
    return -float(np.concatenate(scaled).mean())


def predict(reader: Reader, X: Any, scores: list[float]) -> list[Any]:
    """Return quantiles of each row, given those before it."""
    model = reader.fitted.ensemble
    rows, recipes = _prepared(model, reader.standalone(X)), model.members.recipes
    spent = np.add.reduceat(recipes.start_up * model.members.weight, recipes.firsts)
    spent /= np.add.reduceat(model.members.weight, recipes.firsts)
    short = rows.where(lambda i, block: block.lengths <= np.ceil(spent[i]) * (spent[i] > 1.5))
    if short.size:
        reader.catalog.names.warn(
            short,
            " has only start-up rows in X: predict starts afresh, and until the differences have "
            "their first values each row gets the one before it. Pass the earlier rows too and "
            "slice the result, or use forecast for what follows the training data.",
        )
    found = [model.take(series).predict(block, scores) for series, block in rows.parts]
    return [rows.wrap(list(parts)) for parts in zip(*found)]


def innovations(reader: Reader, X: Any, position: int) -> Array:
    """Return one series' standardised one-step errors."""
    model = reader.fitted.ensemble
    for series, block in _prepared(model, reader.standalone(X)).parts:
        if (rows := np.flatnonzero(series == position)).size:
            found = model.take(series[rows]).innovations(block.take(rows))
            return found[0, : block.lengths[rows[0]]]
    raise ValueError(f"{reader.catalog.names.subject(position)} has no rows in X. Give its rows.")


def update(reader: Reader, X: Any) -> Trained:
    """Return the state after the next rows."""
    rows, (fitted, labels) = reader.following(X)
    model, since = advanced(fitted.ensemble, rows, reader.estimator)
    fitted = fitted._replace(ensemble=model)
    closures = [(own.events.pauses.stop == NEVER).sum() for own in (reader.fitted.ensemble, model)]
    if (since < NEVER).any() or closures[0] != closures[1]:
        fitted = fitted._replace(
            events=revised_rows(fitted.events, model, fitted.catalog(labels), since)
        )
    return Trained(fitted, labels)


def advanced(model: Ensemble, rows: Collection, estimator: Any) -> tuple[Ensemble, Array]:
    """Move the origin of each series that has rows past them.

    Also return the time from which each series' shocks were judged anew, or ``NEVER``.
    """
    rows, series, since = _prepared(model, rows), rows.series, np.full(model.n_series, NEVER)

    def request(some: Array) -> Request:
        return forecast_request(estimator).on(rows.catalog.timeline_of(some))

    found = [updated(model.take(i), block, partial(request, i)) for i, block in rows.parts]
    moved = Ensemble.joined([part.model for part in found]).take(np.argsort(series))
    since[series] = np.concatenate([part.since for part in found])
    moved = model.replaced(np.sort(series), moved)
    warn_of_new_rows(model, moved, rows, found)
    return moved, since


def _prepared(model: Ensemble, rows: Collection) -> Collection:
    """Add any calendar, and warn of values that a model on the logarithm cannot use."""
    is_log = has_only_logarithms(model.members.recipes)
    if is_log.any():
        unusable = rows.where(lambda i, block: is_log[i] & (block.X <= 0).any(axis=1))
        rows.catalog.names.warn(
            unusable,
            " is modelled by its logarithm, so values that are not positive count as missing. To "
            "use them, refit with log=False.",
        )
    return rows.dated(model.needs_calendar)
