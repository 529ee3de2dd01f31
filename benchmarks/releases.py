"""Running a job on an earlier release, taken from git, in a process of its own."""

import pickle
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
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


def time_ratios(release, cases, rounds):
    """Yield, for each (class name, parameters, records), our time over a release's in each round.

    The two take turns at every few records, since a shared machine's speed drifts within seconds.
    """
    with started(None) as ours, started(release) as theirs:
        for name, parameters, records in cases:
            turns = [records[i : i + 5] for i in range(0, len(records), 5)]
            times = [
                [
                    [run(jobs.fit_time, name, parameters, own) for run in (ours, theirs)]
                    for own in turns
                ]
                for _ in range(1 + rounds)
            ]
            yield np.divide(*np.sum(times[1:], axis=1).T)  # The first round warms both up.
