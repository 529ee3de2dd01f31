"""Fitting the forecaster to a table: checks before, and warnings after."""

from functools import partial

import numpy as np

from skcee._base.chunks import fit_in_chunks
from skcee._base.parameters import check_lengths
from skcee._common import Array, warn, warn_shortfall
from skcee._forecaster.ensemble import Ensemble, Record
from skcee._forecaster.estimation import are_identified
from skcee._forecaster.fitting import fit_ensemble
from skcee._forecaster.request import SPARE_SAMPLES, Request
from skcee._labels.tables import Layout, Table
from skcee._signals.covariances import observed_spans

# Samples in a chunk. Each has up to fourteen members, and each member ten trial zeros.
_CHUNK_SAMPLES = 1 << 15


def series_columns(regressors: tuple[int, ...], n_columns: int) -> list[int]:
    """Return the positions of the columns that are forecast."""
    return [i for i in range(n_columns) if i not in regressors]


def split(table: Table, regressors: tuple[int, ...], start: int) -> tuple[Record, Layout]:
    """Part the regressors from the series, and return the form of the series alone."""
    if not regressors:
        return Record(table.series, table.series[:0], start), table.layout
    own = series_columns(regressors, len(table.series))
    record = Record(table.series[own], table.series[list(regressors)], start)
    return record, table.layout.select(own)


def train(
    whole: Table, regressors: tuple[int, ...], request: Request, n_jobs: int | None, verbose: int
) -> Ensemble:
    """Check every column, fit them all, then warn in the caller's process."""
    record, layout = split(whole, regressors, 0)
    if regressors:
        check_lengths(whole, 1, "a fit")
    table = Table(record.usable, layout, whole.rows)
    lag = request.lag_of(request.periods or ()) if request.seasonal_differences else 0
    spent = (request.differences or 0) + lag + len(regressors)
    needed = request.remainder.samples_needed + spent
    # A member with one difference more must have the samples for a model that is given.
    needed += request.differences is None and request.remainder.is_demanding
    check_lengths(table, needed, "a forecaster with these parameters")
    if request.log:
        _check_positive(table)
    if regressors:
        _check_regressors(table, record.regressors, whole.layout, regressors)

    fit = partial(fit_ensemble, regressors=record.regressors, request=request)
    size = _CHUNK_SAMPLES // (record.X.shape[1] * (1 + len(regressors)))
    model = Ensemble.joined(fit_in_chunks(fit, table, size, n_jobs, verbose))
    model = model._replace(regressor_columns=regressors)
    _announce(model, table, whole.layout)
    return model


def _check_positive(table: Table) -> None:
    if (found := np.argwhere(table.series <= 0)).size:
        column, row = found[0].tolist()
        raise ValueError(
            f"{table.layout.subject(column)} is {table.series[column, row]:g} at "
            f"{table.row_name(row)}, but log=True needs positive values. Use log='auto' or False."
        )


def _check_regressors(
    table: Table, regressors: Array, whole: Layout, positions: tuple[int, ...]
) -> None:
    """Refuse regressors that repeat each other, or a constant, on the rows that a series has."""
    patterns, columns = np.unique(np.isnan(table.series), axis=0, return_index=True)
    for is_missing, column in zip(patterns, columns.tolist()):
        values = regressors[:, ~is_missing]
        centred = values - values.mean(axis=1, keepdims=True)
        is_own = are_identified(centred[None], values[None])[0]
        if not is_own.all():
            i = int(is_own.argmin())
            is_constant = not are_identified(centred[None, [i]], values[None, [i]]).any()
            cause = "is constant" if is_constant else "is a combination of those before it"
            where = f" where {table.layout.named(column)} has values" * bool(is_missing.any())
            raise ValueError(
                f"The regressors are collinear: {whole.named(positions[i])} {cause}"
                f"{where}. Drop it. The model has a constant of its own, so leave one level out "
                "of a set of dummies."
            )


def _announce(model: Ensemble, table: Table, whole: Layout) -> None:
    X, subject, members = table.series, table.layout.subject, model.members
    for i in np.flatnonzero(np.fmin.reduce(X, axis=1) == np.fmax.reduce(X, axis=1)).tolist():
        warn(f"{subject(i)} is constant, so its forecast is that constant.")
    spans = observed_spans(X)[1]
    for i, periods in enumerate(model.periods):
        if periods and spans[i] < periods[-1] + SPARE_SAMPLES:
            warn(
                f"{subject(i)} spans {spans[i]} rows, too few to show a season of "
                f"{periods[-1]:g}, so it is modelled without. Give more data, or a shorter period."
            )
    for i in np.flatnonzero(model.facts.shortfall).tolist():
        warn_shortfall(
            f"{subject(i)}: a member matches the covariances of its differences only to "
            f"{model.facts.shortfall[i]:.1e} of c0. They may be nearly free of noise."
        )
    is_absorbed = np.isnan(members.coef)
    if is_absorbed.any():
        firsts = members.recipes.firsts
        for i, k in np.argwhere(np.logical_and.reduceat(is_absorbed, firsts)).tolist():
            warn(
                f"{subject(i)}: differencing removes the regressor in "
                f"{whole.named(model.regressor_columns[k])}, so its "
                "coefficient is 0. Drop it, or set differences or seasonal_differences to 0."
            )
