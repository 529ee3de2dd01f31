"""Timing, memory and Markdown tables."""

import argparse
import platform
import time
import tracemalloc
import warnings
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from joblib import cpu_count
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits


def seconds(*calls, repeats=3):
    """Return each call's best time. The calls take turns, so that drift touches all alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def timed(call):
    """Return a call's result and its time."""
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def in_parallel(function, items):
    """Map over the cores, with one thread each and no warnings."""

    def quietly(item):
        with warnings.catch_warnings(action="ignore"):
            return function(item)

    with threadpool_limits(1):
        return Parallel(n_jobs=-1)(delayed(quietly)(item) for item in items)


def peak_bytes(call):
    """Return the most memory that the call held beyond what existed before it."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def target(name, value, *, at_most=None, at_least=None):
    """Return a table row that sets a measurement against its target."""
    met = value <= at_most if at_least is None else value >= at_least
    bound = f"≤ {at_most}" if at_least is None else f"≥ {at_least}"
    return name, bound, value, "yes" if met else "**no**"


def ratio_target(name, ratios, at_most):
    """Return such a row for the geometric mean of several rounds' ratios, with its error."""
    logs = np.log(ratios)
    ratio, error = np.exp(logs.mean()), logs.std(ddof=1) / np.sqrt(len(logs))
    name, bound, _, met = target(name, ratio, at_most=at_most)
    return name, bound, f"{ratio:.2f} ± {ratio * error:.2f}", met


def growth(name, call, small, large, repeats=3):
    """Yield the rows for what ten times the input costs."""
    calls = partial(call, large), partial(call, small)
    (slow, quick), (most, least) = seconds(*calls, repeats=repeats), map(peak_bytes, calls)
    yield target(f"10× the {name}: time", slow / quick, at_most=12)
    yield target(f"10× the {name}: memory", most / least, at_most=12)


def print_table(header, rows):
    def line(cells):
        return (
            "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    print("\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)]), "\n", flush=True)


def with_error(values):
    """Return a mean and its standard error, as text."""
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"


def figure(name, value):
    """Return a row of the same table for a measurement that has no target."""
    return name, "", value, ""


def data_folder():
    """Return the folder that the command line names for files that no package holds, or None."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--data", type=Path, help="holds the files that docs/benchmarks.md names")
    folder = parser.parse_args().data
    if folder is None:
        print("No --data folder was named, so the cases that need its files are left out.\n")
    return folder


def print_targets(rows):
    print_table(["Measure", "Target", "Measured", "Met"], list(rows))


def print_setting(*peers):
    packages = ("numpy", "scipy", "scikit-learn", "pandas", *peers)
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    machine = f"{cpu_count()} cores ({platform.machine()})"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")
