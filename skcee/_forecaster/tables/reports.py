"""The fitted forecaster as attributes and tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.arrays.statistics import medians, zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.events.calendar_rules import in_words, names_of
from skcee._forecaster.events.effects import Events
from skcee._forecaster.members.kinds import kind_names
from skcee._forecaster.mixing.quantiles import has_only_logarithms, weighted
from skcee._forecaster.tables.collection import Collection
from skcee._labels.names import Names
from skcee._labels.timeline import comparable
from skcee._realization.filter import trusted_filter
from skcee._realization.polynomials import degrees, padded

EVENT_COLUMNS = ["series", "kind", "start", "end", "name", "effect"]


def periods_of(model: Ensemble) -> list[Any]:
    """Return each series' season as a user would give it."""
    return [own if len(own) > 1 else own[0] if own else 1 for own in model.periods]


def coefficients(model: Ensemble) -> Array:
    """Return each series' coefficients. Beside plain members, a logarithm's count at the mean."""
    members, recipes = model.members, model.members.recipes
    if model.settings.takes_medians:
        return zero_filled(medians(members.coef, recipes.series))
    is_converted = recipes.is_log & ~has_only_logarithms(recipes)[recipes.series]
    units = np.where(is_converted, model.facts.mean[recipes.series], 1)
    return zero_filled(weighted(members, members.coef * units[:, None]))


def fitted_attributes(model: Ensemble, is_1d: bool) -> dict[str, Any]:
    """Return ``period_`` and ``coef_``."""
    periods, coef = periods_of(model), coefficients(model)
    if is_1d:
        return {"period_": periods[0], "coef_": coef[0]}
    return {"period_": pd.Series(periods).to_numpy(copy=True), "coef_": coef}


def member_table(model: Ensemble, names: Names) -> pd.DataFrame:
    """Return one row a member."""
    members, recipes = model.members, model.members.recipes
    sizes = np.maximum(degrees(members.sigma), degrees(members.a)) + 1
    parameters = zip(members.sigma, members.a, members.noise_variance.tolist(), sizes.tolist())
    columns = {
        **({} if names.is_1d else {"series": names.labels[recipes.series].tolist()}),
        "transform": np.where(recipes.is_log, "log", "none").tolist(),
        "differences": recipes.differences,
        "seasonal_differences": np.sign(recipes.lag),
        "drift": members.drift,
        "is_anchor": recipes.is_anchor,
        "n_harmonics": (members.harmonics.frequencies > 0).sum(axis=1),
        "filter": [trusted_filter(padded(p, n), padded(a, n), v) for p, a, v, n in parameters],
        "kind": kind_names(recipes),
        "weight": np.nan if model.settings.takes_medians else members.weight,
    }
    return pd.DataFrame(columns)


def summary_table(model: Ensemble, index: pd.Index) -> pd.DataFrame:
    """Return one row of diagnostics a series."""
    facts = model.facts
    columns = {
        "period": periods_of(model),
        "n_members": np.bincount(model.members.recipes.series),
        "n_observed": facts.n_observed,
        "rmse": facts.rmse,
        "mase_scale": facts.scale,
        **{name: value for name, value in facts._asdict().items() if name.startswith("ljung")},
        "covariance_error": facts.shortfall,
        "converged": facts.shortfall == 0,
    }
    return pd.DataFrame(columns, index=index)


def event_rows(model: Ensemble, data: Collection) -> pd.DataFrame:
    """Return one row an event of the training data, with its series as a position."""
    found, label = [], data.catalog.row_labels
    touched = np.concatenate([stack.series for stack in model.events])
    for series, block in data.dated(model.needs_calendar).parts:
        if (rows := np.flatnonzero(np.isin(series, touched))).size:
            events = model.events.take(series[rows], len(model.periods))
            own = events, model.origin.on_wall[series[rows]], block.take(rows)
            found += [(series[rows[i]], *rest) for i, *rest in _events_of(*own)]
    found.sort(key=lambda row: (row[0], row[2]))
    owners, kinds, starts, ends, names, effects = zip(*found) if found else [()] * 6
    positions = np.array(owners, int)
    dates = [label(positions, np.array(times, int)).to_flat_index() for times in (starts, ends)]
    values = (
        positions,
        np.array(kinds, object),
        *dates,
        np.array(names, object),
        np.array(effects, float),
    )
    return pd.DataFrame(dict(zip(EVENT_COLUMNS, values)))


def _events_of(events: Events, on_wall: Array, block: Block) -> Iterator[tuple[Any, ...]]:
    grid, columns = block.on_grid(on_wall, 0 * block.start)

    def row(series: int, time: int) -> int:
        column = time - grid.start[series]
        return int(column if columns is None else (columns[series] >= column).argmax())

    outliers, shifts = events.outliers, events.shifts
    firsts = np.flatnonzero(outliers.starts_run)
    for first, stop in zip(firsts, [*firsts[1:], len(outliers.series)]):
        i, effect = outliers.series[first], outliers.effect[first:stop].mean()
        name = ("dip", "spike")[int(effect > 0)]
        yield (
            i,
            "outlier",
            row(i, outliers.time[first]),
            row(i, outliers.time[stop - 1]),
            name,
            effect,
        )
    for i, time, effect, _, is_restart in zip(*shifts):
        name = (("fall", "rise"), ("closure", "launch"))[int(is_restart)][int(effect > 0)]
        yield i, "shift", row(i, time), row(i, time), name, effect
    for i, rules, effects, owners in events.on_days(grid):
        for k, rule in enumerate(rules):
            own = np.flatnonzero((owners == k) & ~np.isnan(grid.X[i]))
            start, end = (row(i, grid.start[i] + own[place]) for place in (0, -1))
            name = in_words(int(events.days.code[rule]))
            yield i, "special day", start, end, name, effects[0, own].mean()


def event_table(rows: pd.DataFrame, names: Names) -> pd.DataFrame:
    """Name the events' series, unless there is only the one."""
    table = rows[EVENT_COLUMNS[1:]].copy()
    return table if names.is_1d else table.assign(series=names.labels[rows["series"]].tolist())


def marks(model: Ensemble, events: pd.DataFrame, series: int, index: pd.Index) -> pd.Series:
    """Return the kind of event at each of some labels that has one."""
    kinds, own = pd.Series(None, index, object), events[events["series"] == series]
    labels, codes = comparable(index), model.events.days.code[model.events.days.series == series]
    if codes.size and isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        dates = (
            labels.to_timestamp()
            if isinstance(labels, pd.PeriodIndex)
            else labels.tz_localize(None)
        )
        days = dates.to_numpy().astype("M8[D]").astype(int)
        kinds[np.isin(names_of(days), codes).any(axis=0)] = "special day"
    for kind, start, end in own.loc[own["kind"] != "special day", ["kind", "start", "end"]].values:
        first, last = (
            np.flatnonzero(index.to_flat_index().isin([label])) for label in (start, end)
        )
        if last.size:
            kinds.iloc[first[0] if first.size else 0 : last[0] + 1] = kind
    return kinds
