"""What a fit tells the user: one warning for all the series that each cause touches."""

import numpy as np

from skcee._common import Array, warn_shortfall
from skcee._forecaster.arrays.block import of_series
from skcee._forecaster.arrays.statistics import is_constant, mean, zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.events.effects import NEVER
from skcee._forecaster.fitting import Misfits
from skcee._forecaster.members.least_squares import are_identified
from skcee._forecaster.request import SPARE_SAMPLES
from skcee._forecaster.tables.collection import Collection
from skcee._forecaster.updating import Update
from skcee._labels.names import Names
from skcee._realization.polynomials import padded
from skcee._signals.covariances import observed_spans
from skcee._stacks import groups_of

_IS_OPEN = (
    "and only later rows can tell a one-off from a new level, or a pause from a closure. The "
    "forecast takes the likelier, and its interval holds both."
)
_IS_MARKED = "events_ marks it as open."
_WILD = 6.0  # Standard deviations.
_CONSTANT, _COLLINEAR, _DIFFERENCED = 1, 2, 3
_CAUSES = {
    _CONSTANT: ": the regressor in {} is constant, so it is left out.",
    _COLLINEAR: (
        ": the regressor in {} is collinear with a constant and earlier ones, so it is left out."
    ),
    _DIFFERENCED: (
        ": differencing removes the regressor in {}, so its coefficient is 0. Drop it, or set "
        "differences or seasonal_differences to 0."
    ),
}


def warn_of_series(model: Ensemble, data: Collection, needed: Array, misfits: Misfits) -> None:
    """Name the series whose models fall short. Each ``needed`` so many values."""
    names, is_fitted = data.catalog.names, model.facts.n_observed >= needed
    names.warn(
        (~is_fitted).nonzero()[0],
        f" has fewer than the {needed[is_fitted.argmin()]} values that a model needs, so its "
        "forecast is its last value, or NaN if it has none. Fit again when it has more.",
    )
    names.warn(
        np.flatnonzero(is_fitted & data.each(lambda block: is_constant(block.usable))),
        " is constant, so its forecast is that constant until update brings other values.",
    )
    longest = np.array([max(periods, default=0) for periods in model.periods])
    spans = data.each(lambda block: observed_spans(block.usable)[1])
    if (rows := np.flatnonzero((longest > 0) & (spans < longest + SPARE_SAMPLES))).size:
        names.warn(
            rows,
            f" spans {spans[rows[0]]} rows, too few to show a season of {longest[rows[0]]:g}, so "
            "it is modelled without. Give more data, or a shorter period.",
        )
    if (model.facts.n_observed < spans).any():
        lags = model.members.recipes.longest_lags
        names.warn(
            data.where(lambda series, block: _lack_a_phase(block.usable, lags[series])),
            " has no value at some place in its season, so its forecasts there follow the row "
            "before, and their intervals mean nothing. If it is closed then, give 0 for NaN.",
        )
    if (rows := model.facts.shortfall.nonzero()[0]).size:
        names.warn(
            rows,
            ": a member matches the covariances of its differences only to "
            f"{model.facts.shortfall[rows[0]]:.1e} of c0. They may be nearly free of noise.",
            warn_shortfall,
        )
    if model.settings.limits is not None:
        low, high = model.settings.limits
        names.warn(
            data.where(lambda _, block: ((low > block.X) | (high < block.X)).sum(axis=1) > 0),
            f" has values outside limits=({low:g}, {high:g}), which its forecasts cannot reach. "
            "Widen the limits if that is not meant.",
        )
    coverage, changed = misfits
    if (rows := (coverage < 1).nonzero()[0]).size:
        names.warn(
            rows,
            f": its one-step 95% intervals covered only {coverage[rows[0]]:.0%} of its latest "
            "training rows, so they have been widened. Its noise may have grown, or it may follow "
            "something that the model lacks: plot it, and add a regressor or fit the later rows.",
        )
    if (rows := changed[:, 0].nonzero()[0]).size:
        cycle, age = changed[rows[0]]
        names.warn(
            rows,
            f": one place in its season of {cycle:g}, {age:g} rows before its last value, was far "
            "off in three cycles running, and its forecasts and intervals may miss it too. If the "
            "season has changed, fit the rows since then. For a special place, add a regressor.",
        )
    if model.events.has_shocks:
        names.warn(
            np.flatnonzero(model.open_events.time < NEVER),
            f" ends on a wild value, a recent jump or zeros, {_IS_OPEN} {_IS_MARKED} If it is a "
            "mistake or an unfinished period, make it NaN.",
        )


def _lack_a_phase(X: Array, lags: Array) -> Array:
    """Tell which series are never observed at some phase of their ``lags``."""
    found = np.zeros(len(X), bool)
    for lag, rows in groups_of(lags):
        if lag:
            is_seen = padded(~np.isnan(X[rows]), X.shape[1] + -X.shape[1] % lag)
            found[rows] = is_seen.reshape(len(rows), -1, lag).sum(axis=1).min(axis=1) == 0
    return found


def warn_of_new_rows(
    before: Ensemble, after: Ensemble, rows: Collection, found: list[Update]
) -> None:
    """Name the series whose new rows have left a doubt, or a model that no longer fitted."""
    series = rows.series
    if after.settings.warns_of_shocks:
        is_wild = np.concatenate(
            [(np.abs(p.white) > _WILD).any(axis=1) & (p.since == NEVER) for p in found]
        )
        if (is_wild := is_wild & (before.counts.share[series] < 1)).any():
            rows.catalog.names.warn(
                np.sort(series[is_wild]),
                f" has a wild new value, more than {_WILD:g} standard deviations from its "
                "prediction, and a model saved by an earlier release follows it. If it is a "
                "mistake or a one-off, pass NaN in its place; or fit again on the whole history.",
            )
    if not any((part.since < NEVER).any() for part in found):
        return
    if rows.catalog.regressors:
        rows.catalog.names.warn(
            np.sort(series[np.concatenate([part.was_revived for part in found])]),
            " was constant or new, so it has been fitted again on its latest rows, without its "
            "regressors. To use them, fit again on the whole history.",
        )
    warn_of_new_doubts(before, after, rows.catalog.names, np.arange(after.n_series), is_kept=True)
    rows.catalog.names.warn(
        np.sort(series[np.concatenate([part.was_lost for part in found])]),
        " kept falling outside its intervals, so it has been fitted again on its latest rows "
        "alone. For its long seasons and special days, fit again on the whole history.",
    )


def warn_of_new_doubts(
    before: Ensemble, after: Ensemble, names: Names, series: Array, is_kept: bool
) -> None:
    """Name the ``series`` of ``before``, which ``after`` holds, whose new rows end in doubt."""
    time, seen = after.open_events.time, (before.origin.now + before.origin.lead)[series]
    names.warn(
        series[(time < NEVER) & (time >= seen)],
        f" has a wild new value or a jump, {_IS_OPEN} {f'{_IS_MARKED} ' * is_kept}If it is a "
        "mistake, pass NaN in its place.",
    )


def warn_of_left_out(model: Ensemble, data: Collection, needed: Array) -> None:
    """Name each regressor that no member of a series could use, and say why."""
    is_left = model.members.are_left_out & (model.facts.n_observed >= needed)[:, None]
    causes = np.zeros(is_left.shape, int)
    for series, block in data.parts:
        if (rows := np.flatnonzero(is_left[series].any(axis=1))).size:
            values = of_series(block.regressors, rows) + 0 * block.usable[rows, None]
            centred = zero_filled(values - mean(values)[:, :, None])
            conditions = [is_constant(values), are_identified(centred, values)]
            causes[series[rows]] = np.select(conditions, [_CONSTANT, _DIFFERENCED], _COLLINEAR)
    catalog = data.catalog
    for k, column in enumerate(catalog.regressors):
        for cause, message in _CAUSES.items():
            catalog.names.warn(
                np.flatnonzero(is_left[:, k] & (causes[:, k] == cause)),
                message.format(catalog.labels.layout.named(column)),
            )
