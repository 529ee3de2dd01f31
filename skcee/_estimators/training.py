"""Fitting the columns of a table, in chunks through joblib, and what is kept of each."""

import time

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from skcee._common import Array, warn_shortfall
from skcee._labels.tables import Table
from skcee._realization.extension import MATCH_TOLERANCE, miss_message
from skcee._selection.fitting import Specification, fit_series
from skcee._selection.outcome import FittedSeries
from skcee._signals.covariances import check_length

_CHUNK_ENTRIES = 1 << 19


def fit_table(
    table: Table, spec: Specification, n_jobs: int | None, verbose: int
) -> list[FittedSeries]:
    """Check every column, fit them all, then warn in the caller's process."""
    _check_lengths(table, spec)
    n_series, n_rows = table.series.shape
    workers = 1 if n_series == 1 else effective_n_jobs(n_jobs)
    size = _CHUNK_ENTRIES // (n_rows + (spec.lowest_order + 1) ** 2)
    # Several chunks a worker even out slow columns, and give progress something to report.
    n_rounds = 10 if verbose else 1
    if workers > 1 or verbose:
        size = min(size, -(-n_series // (workers * max(n_rounds, 8 if spec.is_search else 1))))
    starts = range(0, n_series, max(size, 1))

    fitted: list[FittedSeries] = []
    began = time.perf_counter()
    if verbose:
        print(f"[skcee] fitting {n_series} series of {n_rows} samples", flush=True)
    per_round = max(workers, -(-len(starts) // n_rounds))
    for first in range(0, len(starts), per_round):
        chunks = ((table.series[i : i + starts.step], spec, i) for i in starts[first:][:per_round])
        try:
            if workers == 1:
                results = [_fit_chunk(*chunk) for chunk in chunks]
            else:
                results = Parallel(n_jobs=n_jobs)(delayed(_fit_chunk)(*chunk) for chunk in chunks)
        except _ColumnError as failure:
            column, is_bad_value, message = failure.args
            kind = ValueError if is_bad_value else RuntimeError
            raise kind(
                f"{table.layout.subject(column)} could not be fitted. {message}"
            ) from failure
        fitted += [series for result in results for series in result]
        if verbose:
            elapsed = time.perf_counter() - began
            print(
                f"[skcee] fitted {len(fitted)} of {n_series} series in {elapsed:.1f} s", flush=True
            )

    for column, series in enumerate(fitted):
        if series.fit.estimate.has_caveat:
            series.fit.estimate.announce(table.layout.subject(column))
        if series.fit.miss > MATCH_TOLERANCE:
            warn_shortfall(f"{table.layout.subject(column)}: {miss_message(series.fit.miss)}")
    return fitted


def _check_lengths(table: Table, spec: Specification) -> None:
    n_rows = table.series.shape[1]
    counts = n_rows - np.isnan(table.series).sum(axis=1)
    column = int(counts.argmin())
    if counts[column] >= spec.samples_needed:
        return
    subject = table.layout.subject(column)
    if n_rows and not counts[column]:
        raise ValueError(f"{subject} is all NaN, so there is nothing to fit. Drop it.")
    purpose = "order='auto'" if spec.order is None else f"order {spec.order}"
    if spec.cross_validate:
        purpose += " with zeros='cv'"
    if n_rows == 1 < len(counts):
        subject = "Rows are time, so X may need transposing. " + subject
    check_length(int(counts[column]), spec.samples_needed, purpose, subject)


class _ColumnError(Exception):
    """Carries a column's position out of a worker, which does not know the labels."""


def _fit_chunk(columns: Array, spec: Specification, offset: int) -> list[FittedSeries]:
    columns = np.ascontiguousarray(columns)
    try:
        return [FittedSeries(fit, x) for fit, x in zip(fit_series(columns, spec), columns)]
    except Exception as error:
        if len(columns) == 1:
            raise _ColumnError(offset, isinstance(error, ValueError), str(error)) from error
        for i, x in enumerate(columns):  # Find the one at fault.
            _fit_chunk(x[None], spec, offset + i)
        raise
