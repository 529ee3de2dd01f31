"""How the columns of a table are shared out, and what is said of the progress."""

import re
import threading
from itertools import product

import numpy as np
import pytest
from joblib import parallel_config

from skcee._base import chunks
from skcee._labels.tables import read_table


def shared(n_series, size, n_jobs=None, verbose=0):
    table = read_table(np.tile(np.arange(n_series), (3, 1)))
    with parallel_config("threading"):
        return chunks.fit_in_chunks(
            lambda part: part.series[:, 0].tolist(), table, str, size, n_jobs, verbose
        )


def test_every_column_is_fitted_once_in_order_and_no_chunk_is_too_large():
    for n_series, size, verbose in product([1, 2, 7, 23, 100], [0, 1, 3, 10, 1000], [0, 1]):
        found = shared(n_series, size, None, verbose)
        assert np.concatenate(found).tolist() == list(range(n_series))
        assert max(map(len, found)) <= max(size, 1)


@pytest.mark.parametrize(
    ("size", "n_jobs", "verbose", "count"),
    [
        (1000, None, 0, 1),
        (50, None, 0, 3),
        (1000, None, 1, 10),
        (1000, 3, 0, 6),
        (18, 4, 0, 8),
        (14, 4, 0, 12),
        (1000, 2, 1, 20),
    ],
)
def test_the_chunks_are_even_and_as_few_as_keep_each_worker_busy(size, n_jobs, verbose, count):
    assert [*map(len, shared(120, size, n_jobs, verbose))] == [120 // count] * count


@pytest.mark.parametrize(
    ("n_series", "size", "n_jobs", "done"),
    [
        (25, 1000, None, [*range(3, 25, 3), 25]),
        (40, 1, None, range(4, 41, 4)),
        (5, 1000, 2, [2, 4, 5]),
    ],
)
def test_progress_comes_in_up_to_ten_rounds(n_series, size, n_jobs, done, capsys, monkeypatch):
    monkeypatch.setattr(chunks, "time", type("Clock", (), {"perf_counter": lambda: 50.0}))
    shared(n_series, size, n_jobs, verbose=1)
    first, *lines = capsys.readouterr().out.splitlines()
    assert first == f"[skcee] fitting {n_series} series of 3 samples"
    assert lines == [f"[skcee] fitted {count} of {n_series} series in 0.0 s" for count in done]


@pytest.mark.parametrize(("error", "kind"), [(ValueError, ValueError), (KeyError, RuntimeError)])
def test_a_failure_names_its_column(error, kind):
    def fit(part):
        if 7 in part.series:
            raise error("Odd.")

    with pytest.raises(kind, match=re.escape("7 could not be fitted.")):
        chunks.fit_in_chunks(fit, read_table(np.arange(10)[None]), str, 5, None, 0)


@pytest.mark.parametrize(("n_series", "is_shared"), [(1, False), (4, True)])
def test_workers_take_the_chunks_unless_there_is_one_series(n_series, is_shared):
    table = read_table(np.ones((3, n_series)))
    with parallel_config("threading"):
        threads = chunks.fit_in_chunks(lambda _: threading.get_ident(), table, str, 9, 2, 0)
    assert (threading.get_ident() not in threads) == is_shared
