"""Timing, memory and Markdown tables."""

import platform
import time
import tracemalloc
from importlib.metadata import version

from joblib import cpu_count


def seconds(*calls, repeats=3):
    """Return each call's best time. The calls take turns, so that drift touches all alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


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


def print_table(header, rows):
    def line(cells):
        return (
            "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    print("\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)]), "\n", flush=True)


def print_setting():
    packages = ("numpy", "scipy", "scikit-learn", "statsmodels", "statsforecast")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    machine = f"{cpu_count()} cores ({platform.machine()})"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")
