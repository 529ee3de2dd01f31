"""Maximum likelihood over the zeros of a joint model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.signal import lfilter

from skcee._joint import refinement
from skcee._joint.refinement import Solved, refine
from skcee._realization.matrix.polynomials import shared
from tests.joint.data import noise, record_of, scattered, standard

Y = standard(lfilter([1, 0.6], [1, 0.2], noise((800, 2)), axis=0) @ [[1, 0.5], [0, 1]])
RECORD = record_of(Y, 8)


def solved_at(zero, record=RECORD):
    root = record.problem(1).solve(shared(np.array([1, zero]), 2))
    return Solved(root, record.score(root.model))


def deviance(zero, record=RECORD):
    return solved_at(zero, record).score.deviance


@pytest.fixture(scope="module")
def best():
    return optimize.minimize_scalar(deviance, bounds=(0, 0.9), options={"xatol": 1e-3})


def test_a_numerator_is_refined_only_if_it_may_win(best):
    start = solved_at(0.1)
    assert start.score.deviance > best.fun + 10
    assert refine(RECORD, start, True, best.fun + 1).score.deviance < best.fun + 1
    assert refine(RECORD, start, True, best.fun - 500) is start


def test_the_exact_gradient_goes_on_where_the_rough_one_stops(best):
    start = solved_at(optimize.brentq(lambda s: deviance(s) - best.fun - 0.3, 0, best.x, xtol=1e-3))
    assert refine(RECORD, start, True, np.inf) is start
    assert refine(RECORD, start, True, np.inf, is_exact=True).score.deviance < best.fun + 0.1


def test_a_curvature_that_overflowed_anywhere_leaves_the_numerator_as_it_was(monkeypatch):
    monkeypatch.setattr(refinement, "_slopes", lambda *_: (np.ones(4), np.diag([1, 1, 1, np.nan])))
    start = solved_at(0.1)
    assert refine(RECORD, start, False, np.inf) is start


def test_the_gradient_over_gappy_records_is_that_of_the_score():
    record = record_of(scattered(Y, 0.25).reshape(2, 400, 2), 8, [400, 350])
    at, changes = solved_at(0.2, record), np.eye(2)[None, None]
    dA, _ = record.problem(1).sensitivity(at.root, changes)
    expected = (deviance(0.21, record) - deviance(0.19, record)) / 0.04
    assert_allclose(refinement._slopes(record, at, dA, changes)[0], expected, rtol=0.15)


@pytest.mark.parametrize("reach", [1, 250])
def test_uncertain_values_pull_as_their_expected_squared_errors_do(reach):
    p = np.array([np.eye(2), [[0.3, 0.2], [-0.1, 0.4]], np.eye(2), [[0.5, 0], [0.2, -0.3]]])
    precision, x = np.array([[2, 0.5], [0.5, 1]]), noise((reach + 1, 2))
    sums = np.array([x[k:].T @ x[: len(x) - k] for k in range(reach + 1)])
    z = np.exp(-2j * np.pi * np.arange(512) / 512)[:, None, None]

    def half_squares(p):
        A, S = p[0] + z * p[1], p[2] + z * p[3]
        e = np.linalg.solve(S, A @ np.fft.fft(x, 512, axis=0)[:, :, None])
        return np.mean(e.conj().swapaxes(1, 2) @ precision @ e).real / 2

    steps = 1e-5 * np.eye(16).reshape(4, 4, 4, 2, 2)[[1, 3]]
    slopes = [[(half_squares(p + d) - half_squares(p - d)) / 2e-5 for d in own] for own in steps]
    found = refinement._unseen_pulls(p[2:], p[:2], precision, sums, 1)
    assert_allclose(found.reshape(2, 4), np.multiply(slopes, [[1], [-1]]), rtol=1e-5)
