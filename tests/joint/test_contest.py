"""The parts that judge joint models against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcee._joint.entries import Entry, entry_of
from skcee._joint.fitting import _best_match
from skcee._joint.links import _forward
from skcee._joint.proposals import LINKED
from skcee._joint.reach import _misfit, reduced_entry
from skcee._joint.record import VectorRecord
from skcee._realization.matrix.moments import VectorModel
from skcee._selection.specification import Specification
from tests.vector_processes import shared_rhythm

NOISE = np.random.default_rng(0).standard_normal((3000, 2))
WHITE = VectorModel(np.eye(2)[None], np.eye(2)[None], np.eye(2))


def record_of(y, last_lag):
    return VectorRecord(y[None], np.array([len(y)]), 0.0, "burg", last_lag, last_lag)


def test_each_channel_is_also_scored_on_its_own():
    y = NOISE @ [[1, 2], [0, 2]]
    assert record_of(y, 2).score(WHITE).apart == pytest.approx(3000 * np.log((y**2).mean(0)).sum())


def test_a_misfit_is_that_of_the_worst_channel():
    y = np.c_[NOISE[:, 0], lfilter([1], [1, -0.5], NOISE[:, 1])]
    misfit = _misfit(entry_of(LINKED, WHITE, 0, 0.0, record_of(y, 2)))
    assert misfit.decibels == pytest.approx(10 * np.log10(3), abs=1)  # At either end.


def test_a_reduced_model_is_built_only_if_it_can_win():
    X = shared_rhythm(2000, 0)[0]
    record = record_of((X - X.mean(axis=0)) / X.std(axis=0), 60)
    total = reduced_entry(record, 60, np.inf).candidate.total
    assert reduced_entry(record, 60, total + 100).candidate.total == pytest.approx(total, abs=2)
    assert reduced_entry(record, 60, total - 200) is None


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_terms_are_chosen_alike_in_any_unit_and_a_twin_only_once(unit):
    y = np.c_[NOISE[:, [0, 0]], 2 * NOISE[:, 0] + NOISE[:, 1]]
    chosen, weights, _ = _forward(unit * y.T @ y, np.full(2, 0.01), 2)
    assert len(chosen) == 1
    assert_allclose(weights, np.linalg.lstsq(y[:, :1], y[:, 2], rcond=None)[0])


def test_a_model_with_one_pole_outside_the_circle_is_never_taken():
    record, spec = record_of(NOISE, 2), Specification(None, None, None, "burg", True, False, None)
    A = np.array([np.eye(2), -np.diag([0.5, 0.9])])
    stable = entry_of(LINKED, WHITE._replace(S=A * [[[1]], [[0]]], A=A), 2, 0.0, record)
    assert _best_match([stable], spec, np.ones(2)).entry is stable
    solved = stable.candidate.solved
    model = solved.root.model._replace(A=A * [[[1]], [[1.2]]])
    solved = solved._replace(root=solved.root._replace(model=model))
    unstable = Entry(stable.candidate._replace(solved=solved), record, stable.own_lags)
    assert _best_match([unstable], spec, np.ones(2)) is None
