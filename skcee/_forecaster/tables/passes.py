"""A fitted forecaster's passes over new rows, in either layout, and their warnings."""

from typing import Any

import numpy as np

from skcee._base.estimator import Trained
from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, mean, zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.mixing.quantiles import has_only_logarithms
from skcee._forecaster.tables.collection import Collection, Part
from skcee._forecaster.tables.long import LongReader
from skcee._forecaster.tables.wide import WideReader

Reader = WideReader | LongReader
_WILD = 6.0  # Standard deviations.


def forecast(reader: Reader, steps: int, X: Any, future: Any, scores: list[float]) -> list[Any]:
    """Return quantiles after ``X``, or after the rows seen."""
    model, rows = reader.fitted.ensemble, None
    if X is not None:
        rows = _prepared(model, reader.standalone(X))
        parts = [_restarted(model, part, reader) for part in rows.parts]
        model = Ensemble.joined(parts).take(np.argsort(rows.series))
    ahead = reader.ahead(rows, model.origin.now, steps, future).dated(model.needs_calendar)
    return [ahead.wrap([values]) for values in model.forecast(ahead.parts[0].block, scores)]


def _restarted(whole: Ensemble, part: Part, reader: Reader) -> Ensemble:
    fitted = whole.take(part.series)
    model, is_short = fitted.restarted(part.block)
    recipes = model.members.recipes
    if (is_short := is_short & (fitted.facts.n_observed[recipes.series] > 0)).any():
        i = int((recipes.start_up * is_short).argmax())
        raise ValueError(
            f"{reader.catalog.names.subject(part.series[recipes.series[i]])} is too short to "
            f"forecast from: its differences need {recipes.start_up[i]} observed values, which "
            "cover any season. Give more rows, or use update."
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
    return Trained(fitted._replace(ensemble=advanced(fitted.ensemble, rows)), labels)


def advanced(model: Ensemble, rows: Collection) -> Ensemble:
    """Move the origin of each series that has rows past them."""
    rows, series = _prepared(model, rows), rows.series
    parts, white = zip(*(model.take(i).advanced(block) for i, block in rows.parts))
    if model.settings.warns_of_shocks:
        is_wild = np.concatenate([(np.abs(errors) > _WILD).any(axis=1) for errors in white])
        if (is_wild := is_wild & (model.counts.share[series] < 1)).any():
            rows.catalog.names.warn(
                np.sort(series[is_wild]),
                f" has a wild new value, more than {_WILD:g} standard deviations from its "
                "prediction, and the forecast follows it. If it is a mistake or a one-off, pass "
                "NaN in its place; or fit again on the whole history, which finds shocks.",
            )
    if len(series) < model.n_series:
        rest = np.setdiff1d(np.arange(model.n_series), series)
        parts, series = (*parts, model.take(rest)), np.r_[series, rest]
    return Ensemble.joined(parts).take(np.argsort(series))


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
