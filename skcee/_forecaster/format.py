"""The fitted forecaster, as plain data: a packed array for each field of its stacks."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array, check_order
from skcee._forecaster.ensemble import Ensemble, Facts, Origin
from skcee._forecaster.events.calendar_rules import N_CODES
from skcee._forecaster.events.effects import Events
from skcee._forecaster.events.recent import Recent
from skcee._forecaster.members.model import Members, Recipes, unstarted_groups
from skcee._forecaster.mixing.counts import Counts
from skcee._forecaster.request import Periods, Settings
from skcee._forecaster.seasons.harmonics import Harmonics
from skcee._forecaster.tables.catalog import LongLayout
from skcee._forecaster.tables.event_table import EVENT_COLUMNS
from skcee._forecaster.tables.fitted import Fitted
from skcee._forecaster.tables.wide import END_COLUMNS, END_ROWS
from skcee._labels.grids import Grids
from skcee._labels.long import LongForm
from skcee._realization.polynomials import degrees, is_schur
from skcee._signals.kalman import State
from skcee._signals.predictor import Group, Predictor
from skcee._stacks import take
from skcee._storage.checks import finite, typed, whole
from skcee._storage.codec import decode, encode
from skcee._storage.label_format import decode_timeline, encode_timeline
from skcee._storage.packed import pack, pack_covariances, unpack, unpack_covariances

_EVENT_STACKS = ("outliers", "shifts", "special_days", "weeks", "pauses", "closed_phases")
_WHOLE = ["series", "differences", "lag", "n_used", "n_parameters"]
_WHOLE += ["n_observed", "ljung_box_lags", "gap", "now", "lead", "n_rows", "refit_until"]
_FLAGS = ("is_log", "has_drift", "is_anchor", "is_smoothing", "on_wall", "is_whole", "on_log")
_TYPES = dict.fromkeys(_WHOLE, int) | dict.fromkeys(_FLAGS, bool)
_MAY_BE_NAN = ["coef", "rmse", "shortfall", "ljung_box_statistic", "ljung_box_pvalue"]
_MAY_BE_NAN += ["latest", "peak", "low", "coverage", "values"]
_FILTERS_AT_ONCE = 1 << 16


def encode_fitted(fitted: Fitted, strict: bool) -> dict[str, Any]:
    """Return the entries of ``fitted``."""
    model = fitted.ensemble
    periods = np.zeros((model.n_series, max(map(len, model.periods))))
    for row, seasons in zip(periods, model.periods):
        row[: len(seasons)] = seasons
    return {
        "regressors": list(fitted.regressor_columns),
        "settings": encode(list(model.settings), strict=True),
        "series": {
            "periods": pack(periods),
            "regressor_means": pack(model.regressor_means),
            **_packed(model.facts),
            **_packed(model.origin),
            **_packed(model.counts),
            **_packed(model.recent),
        },
        "members": _packed(model.members),
        "states": [_encode_states(group) for group in model.predictor.groups],
        **{name: [f.tolist() for f in stack] for name, stack in zip(_EVENT_STACKS, model.events)},
        "events": [
            encode(pd.Index(fitted.events[name], tupleize_cols=False), strict=strict)
            for name in EVENT_COLUMNS
        ],
        "ends": None if fitted.ends is None else encode(fitted.ends.tolist(), strict=True),
        "long": fitted.long and _encode_long(fitted.long, strict),
    }


def _packed(stack: Any) -> dict[str, Any]:
    """Return each field by its name, with those of any stacks inside."""
    fields: dict[str, Any] = {}
    for name, field in stack._asdict().items():
        fields |= _packed(field) if isinstance(field, tuple) else {name: pack(field)}
    return fields


def _encode_states(group: Group) -> dict[str, Any]:
    state = group.state(from_origin=True)
    return {
        "members": pack(group.rows),
        "mean": pack(state.mean),
        "covariance": pack_covariances(state.covariance),
    }


def _encode_long(long: LongLayout, strict: bool) -> dict[str, Any]:
    return {
        "form": encode(list(long.form), strict=strict),
        "ids": encode(long.ids, strict=strict),
        "grids": [encode_timeline(timeline, strict) for timeline in long.grids.timelines],
        "grid": long.grids.grid.tolist(),
        "first": long.grids.first.tolist(),
        "like": encode(long.grids.like, strict=strict),
    }


def decode_fitted(data: dict[str, Any]) -> tuple[Fitted, int]:
    """Check and undo :func:`encode_fitted`; also return the number of columns of its data."""
    n_inputs = len(typed(data["regressors"], list, "regressors"))
    model = _decode_ensemble(data, n_inputs)
    size = model.n_series
    long = None if data["long"] is None else _decode_long(data["long"], size)
    n_columns = size // (1 if long is None else len(long.ids)) + n_inputs
    columns = [whole(i, "regressors", high=n_columns - 1) for i in data["regressors"]]
    if len(set(columns)) < n_inputs:
        raise ValueError("it holds a regressor twice")
    if long is None and np.ptp(model.origin.now):
        raise ValueError("the series do not end together")
    fields = [typed(field, pd.Index, "events") for field in decode(data["events"])]
    events = pd.DataFrame(
        {name: f.rename(None) for name, f in zip(EVENT_COLUMNS, fields, strict=True)}
    )
    events["series"] = _positions(events["series"].tolist(), size, "events")
    ends = None if data["ends"] is None else np.array(decode(data["ends"]), float)
    if ends is not None and ends.shape != (2, min(size, END_COLUMNS), END_ROWS):
        raise ValueError("ends does not hold eight rows at each end")
    return Fitted(model, tuple(columns), events, ends, long), n_columns


def _positions(values: Any, size: int, name: str) -> Array:
    return np.array([whole(i, name, high=size - 1) for i in typed(values, list, name)], int)


def _decode_long(data: dict[str, Any], n_series: int) -> LongLayout:
    form, ids = LongForm(*decode(data["form"])), typed(decode(data["ids"]), pd.Index, "ids")
    timelines = [decode_timeline(item) for item in data["grids"]]
    grid, first = _positions(data["grid"], len(timelines), "grid"), data["first"]
    first = np.array([whole(i, "first", -(2**40), 2**40) for i in first], int)
    if not (ids.is_unique and len(ids) == len(grid) == len(first)) or n_series % len(ids):
        raise ValueError("there is not one id, grid and first row a series")
    is_form = form.library in ("index", "pandas", "polars") and len(form.keys) == ids.nlevels + 1
    if not is_form or any(timeline.step is None for timeline in timelines):
        raise ValueError("the long table has no valid form or step")
    whole(form.time_place, "the time's level", high=ids.nlevels)
    grids = Grids(timelines, grid, first, typed(decode(data["like"]), pd.Index, "like"))
    # A form that cannot be written must fail now, and not in a forecast.
    form.as_written(grids.labels(grid[:1] * 0, grid[:1] * 0)), hash(tuple(form.keys))
    if form.enum is not None and not ids.isin(typed(form.enum, list, "enum")).all():
        raise ValueError("an id is not among its categories")
    return LongLayout(form, ids, grids)


def _decode_ensemble(data: dict[str, Any], n_inputs: int) -> Ensemble:
    series, members = data["series"], _decode_members(data["members"], n_inputs)
    size = int(members.recipes.series[-1]) + 1
    facts, origin, counts = (_unpacked(kind, series, size) for kind in (Facts, Origin, Counts))
    _check_series(facts, origin, counts)
    stacks = zip(_EVENT_STACKS, Events())
    events = Events(*(_decode_stack(data[name], like, size) for name, like in stacks))
    _positions(events.days.code.tolist(), N_CODES, "a special day")
    if not np.isin(events.days.series, events.weeks.series).all():
        raise ValueError("a series has special days but no week")
    _positions(events.days.rivals.astype(int).ravel().tolist(), N_CODES, "a special day")
    periods, chances = events.closed.period, events.closed.chances
    if ((periods < 2) | (periods.round() > chances.shape[1])).any() or (
        abs(chances - 0.5) > 0.5
    ).any():
        raise ValueError("a series has no valid closed phases")
    return Ensemble(
        members=members,
        predictor=_decode_predictor(typed(data["states"], list, "states"), members),
        periods=_decode_periods(series["periods"], size),
        facts=facts,
        origin=origin,
        counts=counts,
        regressor_means=unpack(series["regressor_means"], (size, n_inputs), "regressor_means"),
        events=events,
        recent=_decode_recent(series, size),
        settings=_decode_settings(data["settings"]),
    )


def _field(data: dict[str, Any], name: str, *shape: int | None) -> Array:
    return unpack(data[name], shape, name, _TYPES.get(name, float), name in _MAY_BE_NAN)


def _unpacked(kind: Any, data: dict[str, Any], *shape: int | None) -> Any:
    """Read a stack whose fields all have one shape."""
    return kind(*(_field(data, name, *shape) for name in kind._fields))


def _decode_members(data: dict[str, Any], n_inputs: int) -> Members:
    owners = _field(data, "series", None)
    if not (len(owners) and owners[0] == 0 and np.isin(np.diff(owners), (0, 1)).all()):
        raise ValueError("the members are not in the order of their series")
    size = len(owners)
    scalars = "noise_variance", "level", "drift", "n_used", "n_parameters", "weight", "lean"
    members = Members(
        recipes=_unpacked(Recipes, data, size),
        sigma=_decode_polynomials(data, "sigma", size),
        a=_decode_polynomials(data, "a", size),
        coef=_field(data, "coef", size, n_inputs),
        harmonics=_unpacked(Harmonics, data, size, _field(data, "sines", size, None).shape[1]),
        **{name: _field(data, name, size) for name in scalars},
    )
    recipes = members.recipes
    check_order(int(recipes.lag.max()), "its season")
    if recipes.lag.min() < 0 or not np.isin(recipes.differences, (0, 1, 2)).all():
        raise ValueError("a member has no valid differences")
    if min(members.noise_variance.min(), members.weight.min()) <= 0 or np.isinf(members.coef).any():
        raise ValueError("a member has no valid noise_variance, weight or coef")
    return members


def _decode_polynomials(data: dict[str, Any], name: str, size: int) -> Array:
    polynomials = _field(data, name, size, None)
    check_order(polynomials.shape[1] - 1, "its order")
    for start in range(0, size, _FILTERS_AT_ONCE):
        some = polynomials[start : start + _FILTERS_AT_ONCE]
        with np.errstate(all="ignore"):
            if (some[:, 0] != 1).any() or not is_schur(some[:, : degrees(some).max() + 1]).all():
                raise ValueError(f"a member's {name} has a root on or outside the unit circle")
    return polynomials


def _decode_predictor(states: list[dict[str, Any]], members: Members) -> Predictor:
    """Use the ``states`` up as they are read: they are most of a file, and memory may be short."""
    groups = []
    while states:
        item = states.pop(0)
        rows = unpack(item["members"], (None,), "a state's members", int)
        mean = unpack(item["mean"], (len(rows), None), "state_mean")
        recipes, order = take(members.recipes, rows), mean.shape[1]
        if order < recipes.lag.max():  # Before any work that grows with the season.
            raise ValueError("a member's state is too short")
        group, *others = unstarted_groups(recipes, members.sigma[rows], members.a[rows])
        if others or group.filters.order != order:
            raise ValueError("a member's state has the wrong size")
        covariance = unpack_covariances(item["covariance"], len(rows), order, "state_covariance")
        groups.append(group._replace(rows=rows, origin=State(mean, covariance)))
    listed = np.sort(np.concatenate([group.rows for group in groups]))
    if not np.array_equal(listed, np.arange(len(members.weight))):
        raise ValueError("there is not one state a member")
    return Predictor(groups)


def _decode_recent(data: dict[str, Any], size: int) -> Recent:
    values = _field(data, "values", size, None)
    each = {name: _field(data, name, size) for name in Recent._fields[2:]}
    recent = Recent(values, _field(data, "explained", *values.shape), **each)
    if recent.n_rows.min() < 0 or recent.n_rows.max() > values.shape[1] or np.isinf(values).any():
        raise ValueError("the recent rows do not fit their count")
    return recent


def _decode_periods(data: dict[str, Any], size: int) -> list[Periods]:
    periods = unpack(data, (size, None), "periods")
    if ((periods < 2) & (periods != 0)).any():
        raise ValueError("a period is below 2")
    return [tuple(p if p % 1 else int(p) for p in row if p) for row in periods.tolist()]


def _check_series(facts: Facts, origin: Origin, counts: Counts) -> None:
    if (facts.scale <= 0).any():
        raise ValueError("a series has no valid scale")
    times = np.array([origin.gap, origin.now])
    if times.min() < 0 or times.max() > 2**48 or np.abs(origin.lead).max() > 10**6:
        raise ValueError("a series has no valid time")
    has_rate = (counts.rate > 0) & (facts.mean > 0)
    if not ((counts.share == 0) | ((counts.share > 0) & (counts.share <= 1) & has_rate)).all():
        raise ValueError("a series has no valid share or rate of zeros")


def _decode_settings(data: Any) -> Settings:
    limits, *flags = decode(data)
    if limits is not None and not float(limits[0]) < float(limits[1]):
        raise ValueError("the limits are not in order")
    limits = limits and (float(limits[0]), float(limits[1]))
    return Settings(limits, *(typed(flag, bool, "settings") for flag in flags))


def _decode_stack(fields: list[Any], like: Any, n_series: int) -> Any:
    """Read a stack of events, whose fields have the types and widths, but 0, of an empty one's."""
    series = _positions(fields[0], n_series, "an event's series")
    rest = []
    for values, empty in zip(fields[1:], like[1:], strict=True):
        table = np.array(values, float)
        width = table.shape[1:] if empty.shape[1:] == (0,) and len(series) else empty.shape[1:]
        rest.append(
            finite(table.tolist(), (len(series), *width[:1]), "an event").astype(empty.dtype)
        )
    return type(like)(series, *rest)
