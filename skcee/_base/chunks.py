"""Working through the columns of a table in chunks, with joblib."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

_ROUNDS_OF_PROGRESS = 10
# Until glibc has freed a block this large, it hands every large temporary back to the system, and a
# new worker loses a fifth of its time to page faults. The block is never touched, so it is free.
_WORKING_BYTES = 30 << 20
_CHUNKS_A_WORKER = 2  # Enough to even out slow columns; each further one repeats the fixed costs.


def fit_in_chunks(
    fit: Callable[[Any], Any],
    data: Any,
    subject: Callable[[int], str],
    size: int,
    n_jobs: int | None,
    verbose: int,
) -> list[Any]:
    """Call ``fit`` on up to ``size`` series at a time. A failure names its ``subject``.

    ``data`` has ``n_series`` and ``n_rows``, and ``take`` for a slice of the series.
    """
    n_series, n_rows = data.n_series, data.n_rows
    workers = 1 if n_series == 1 else effective_n_jobs(n_jobs)
    n_rounds = _ROUNDS_OF_PROGRESS if verbose else 1
    n_chunks = max(
        -(-n_series // max(size, 1)), n_rounds * workers, _CHUNKS_A_WORKER * workers * (workers > 1)
    )
    starts = range(0, n_series, -(-n_series // (workers * -(-n_chunks // workers))))

    fitted: list[Any] = []
    began = time.perf_counter()
    if verbose:
        print(f"[skcee] fitting {n_series} series of {n_rows} samples", flush=True)
    per_round = max(workers, -(-len(starts) // n_rounds))
    for first in range(0, len(starts), per_round):
        chunks = (
            (fit, data.take(slice(i, i + starts.step)), i) for i in starts[first:][:per_round]
        )
        try:
            if workers == 1:
                fitted += [_fit_chunk(*chunk) for chunk in chunks]
            else:
                fitted += Parallel(n_jobs, batch_size=1)(
                    delayed(_fit_chunk)(*chunk) for chunk in chunks
                )
        except _ColumnError as failure:
            column, is_bad_value, message = failure.args
            kind = ValueError if is_bad_value else RuntimeError
            raise kind(f"{subject(column)} could not be fitted. {message}") from failure
        if verbose:
            done, elapsed = min(len(fitted) * starts.step, n_series), time.perf_counter() - began
            print(f"[skcee] fitted {done} of {n_series} series in {elapsed:.1f} s", flush=True)
    return fitted


class _ColumnError(Exception):
    """Carries a column's position out of a worker, which does not know the labels."""


def _fit_chunk(fit: Callable[[Any], Any], columns: Any, offset: int) -> Any:
    count = columns.n_series
    if count > 1:
        np.empty(_WORKING_BYTES, np.uint8)
    try:
        return fit(columns)
    except Exception as error:
        if count == 1:
            raise _ColumnError(offset, isinstance(error, ValueError), str(error)) from error
        for i in range(count):  # Find the one at fault.
            _fit_chunk(fit, columns.take(slice(i, i + 1)), offset + i)
        raise
