"""Running a job on an earlier release, taken from git, in a process of its own."""

import pickle
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks import jobs

ROOT = Path(__file__).parents[1]
COMMITS = {"0.1": "7985f8e", "0.2": "372c254", "0.3": "00c1da4"}
_SERVE = """
import pickle, sys, warnings, threadpoolctl, skcee
with threadpoolctl.threadpool_limits(1), warnings.catch_warnings(action="ignore"):
    while sys.stdin.buffer.peek():
        job, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(job(*arguments), sys.stdout.buffer)
        sys.stdout.flush()
"""


@contextmanager
def started(release):
    """Yield a function that runs jobs of ``benchmarks.jobs``. None is the working tree."""
    with tempfile.TemporaryDirectory() as folder:
        if release is None:
            # With no compiled files, as from git: compiling changes how the process gets memory.
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / "skcee", Path(folder, "skcee"), ignore=ignored)
        else:
            archive = subprocess.check_output(
                ["git", "archive", COMMITS[release], "skcee"], cwd=ROOT
            )
            subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        Path(folder, "benchmarks").symlink_to(ROOT / "benchmarks")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", _SERVE], cwd=folder, **pipes) as process:

            def run(job, *arguments):
                pickle.dump((job, arguments), process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)

            yield run


def in_release(release, job, *arguments):
    """Return the result of one job, in a new process."""
    with started(release) as run:
        return run(job, *arguments)


def time_ratios(release, cases, rounds, n_pairs=1):
    """Return, for each (class name, parameters, records), our times over a release's.

    There is a ratio for each round or, with several pairs of processes, for each pair: a process
    can stay a tenth quicker than its twin. The two take turns at every few records, since a shared
    machine's speed drifts within seconds.
    """
    times = np.zeros((len(cases), n_pairs, 1 + rounds, 2))
    for pair in range(n_pairs):
        with started(None) as ours, started(release) as theirs:
            for own, (name, parameters, records) in zip(times[:, pair], cases, strict=True):
                for turn, first in product(range(1 + rounds), range(0, len(records), 5)):
                    job = jobs.fit_time, name, parameters, records[first : first + 5]
                    own[turn] += ours(*job), theirs(*job)
    times = times[:, :, 1:]  # The first round warms both up.
    times = times.sum(axis=2) if n_pairs > 1 else times[:, 0]
    return times[..., 0] / times[..., 1]
