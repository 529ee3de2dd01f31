"""A fitted forecaster's passes over new rows, in either layout, and their warnings."""

from typing import Any

import numpy as np

from skcee._base.estimator import Trained
from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, mean, zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.mixing.quantiles import has_only_logarithms
from skcee._forecaster.tables.collection import Collection
from skcee._forecaster.tables.long import LongView
from skcee._forecaster.tables.wide import WideView

View = WideView | LongView
_WILD = 6.0  # Standard deviations.


def forecast(view: View, steps: int, X: Any, future: Any, scores: list[float]) -> list[Any]:
    """Return quantiles after ``X``, or after the rows seen."""
    model, collection = view.fitted.ensemble, None
    if X is not None:
        collection = _checked(view, view.own(X))
        model = _joined([_restarted(view, *part) for part in collection.parts], collection.series)
    ahead = view.ahead(collection, model.origin.now, steps, future)
    return [ahead.wrap([values]) for values in model.forecast(ahead.parts[0][1], scores)]


def _restarted(view: View, series: Array, block: Any) -> Ensemble:
    fitted = view.fitted.ensemble.take(series)
    model, is_short = fitted.restarted(block)
    recipes = model.members.recipes
    if (is_short := is_short & (fitted.facts.n_observed[recipes.series] > 0)).any():
        i = int((recipes.start_up * is_short).argmax())
        raise ValueError(
            f"{view.names.subject(series[recipes.series[i]])} is too short to forecast from: its "
            f"differences need {recipes.start_up[i]} observed values, which cover any season. Give "
            "more rows, or use update."
        )
    return model


def predict(view: View, X: Any, scores: list[float]) -> list[Any]:
    """Return quantiles of each row, given those before it."""
    collection, model = _checked(view, view.own(X)), view.fitted.ensemble
    recipes = model.members.recipes
    spent = np.add.reduceat(recipes.start_up * model.members.weight, recipes.firsts)
    spent /= np.add.reduceat(model.members.weight, recipes.firsts)
    rows = collection.where(lambda i, own: own.lengths <= np.ceil(spent[i]) * (spent[i] > 1.5))
    if rows.size:
        view.names.warn(
            rows,
            " has only start-up rows in X: predict starts afresh, and until the differences have "
            "their first values each row gets the one before it. Pass the earlier rows too and "
            "slice the result, or use forecast for what follows the training data.",
        )
    found = [model.take(series).predict(block, scores) for series, block in collection.parts]
    return [collection.wrap(list(parts)) for parts in zip(*found)]


def innovations(view: View, X: Any, position: int) -> Array:
    """Return one series' standardised one-step errors."""
    for series, block in _checked(view, view.own(X)).parts:
        if (rows := np.flatnonzero(series == position)).size:
            found = view.fitted.ensemble.take(series[rows]).innovations(block.take(rows))
            return found[0, : block.lengths[rows[0]]]
    raise ValueError(f"{view.names.subject(position)} has no rows in X. Give its rows.")


def score(view: View, X: Any) -> float:
    """Return minus the mean over the series of their scaled absolute errors."""
    scaled = []
    for series, block in view.later(X).parts:
        model = view.fitted.ensemble.take(series)
        rows = block._replace(X=block.X + np.nan, regressors=zero_filled(block.regressors))
        errors = np.abs(model.forecast(rows, [0.0])[0] - block.usable)
        scaled.append((mean(errors) / model.facts.scale)[count(errors) > 0])
    if not sum(map(len, scaled)):
        raise ValueError("X is all NaN, so it has no error. Score observed values.")
    return -float(np.concatenate(scaled).mean())


def update(view: View, X: Any) -> Trained:
    """Return the state after the next rows."""
    collection, (fitted, labels) = view.following(X)
    model, series = fitted.ensemble, _checked(view, collection).series
    parts, white = zip(*(model.take(own).advanced(block) for own, block in collection.parts))
    if model.settings.warns_of_shocks:
        is_wild = np.concatenate([(np.abs(own) > _WILD).any(axis=1) for own in white])
        if (is_wild := is_wild & (model.counts.share[series] < 1)).any():
            view.names.warn(
                np.sort(series[is_wild]),
                f" has a wild new value, more than {_WILD:g} standard deviations from its "
                "prediction, and the forecast follows it. If it is a mistake or a one-off, pass "
                "NaN in its place; or fit again on the whole history, which finds shocks.",
            )
    if len(series) < len(model.periods):
        rest = np.setdiff1d(np.arange(len(model.periods)), series)
        parts, series = (*parts, model.take(rest)), np.r_[series, rest]
    return Trained(fitted._replace(ensemble=_joined(list(parts), series)), labels)


def _joined(parts: list[Ensemble], series: Array) -> Ensemble:
    """Join ensembles, with their series in increasing order."""
    return Ensemble.joined(parts).take(np.argsort(series))


def _checked(view: View, collection: Collection) -> Collection:
    """Warn of values that a model on the logarithm cannot use."""
    is_log = has_only_logarithms(view.fitted.ensemble.members.recipes)
    if (
        is_log.any()
        and (rows := collection.where(lambda i, own: is_log[i] & (own.X <= 0).any(axis=1))).size
    ):
        view.names.warn(
            rows,
            " is modelled by its logarithm, so values that are not positive count as missing. To "
            "use them, refit with log=False.",
        )
    return collection
