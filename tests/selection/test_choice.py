"""How a winner is taken from planted candidates, and what held-out rows say of each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionFilter, ShapingFilter
from skcee._selection import cross_validation, fitting, search
from skcee._selection.candidates import AUTOREGRESSION, FREE
from skcee._selection.criterion import penalty
from skcee._selection.search import by_criterion, fit_structures
from tests.oracles import kalman_filter
from tests.processes import KNOWN, simulate
from tests.selection import test_sizes
from tests.selection.test_proposals import records_of, structures_of

SPEC, NOTCH = test_sizes.FREE, KNOWN["notch22"]


def test_each_series_takes_its_best_match_or_else_its_nearest_miss(monkeypatch):
    def planted(mean, estimates, sigma, *rest):
        miss = misses[mean.astype(int), sigma.shape[1] - 2]
        return real(mean, estimates, sigma, *rest)._replace(miss=miss)

    real, misses = fitting.match, np.array([[0, 0, 0], [0, 0, 0.1], [0.3, 0.1, 0.2], [0, 0.2, 0.1]])
    monkeypatch.setattr(fitting, "match", planted)
    records = records_of(*(simulate(NOTCH, 100, seed) for seed in range(4)), top=3)
    rows = [(i, AUTOREGRESSION, n, 0, 0.0) for i in range(4) for n in (1, 2, 3)]
    score = np.array([1, 3, 2, 1, 2, 3, 1, 2, 3, -np.inf, 2, 3])
    solved = fit_structures(records, structures_of(*rows))._replace(score=score)
    fits, trials = fitting._choose(records, np.arange(4.0), solved)
    assert fits.order.tolist() == [2, 2, 2, 3]
    assert trials.order.reshape(4, 3).tolist() == [[2, 3, 1], [2, 1, 3], [2, 1, 3], [3, 1, 2]]
    assert np.flatnonzero(trials.failure != "").tolist() == [5, 7, 8, 11]


def test_only_a_candidate_that_failed_on_a_fold_is_marked(monkeypatch):
    structures = structures_of((0, AUTOREGRESSION, 1, 0, 0.0), (0, FREE, 2, 2, 0.0))
    monkeypatch.setattr(fitting, "cross_validate", lambda *_: (structures, np.array([-2, -np.inf])))
    x = simulate(NOTCH, 200)
    found = fitting._validated(x, records_of(x, top=2), SPEC)
    assert found.failure.tolist() == ["", "it failed on a training fold"]
    assert found.score.tolist() == [-2, -np.inf]


def test_a_noiseless_series_gets_its_exact_level_among_others():
    tone = 3e4 + 1e4 * np.sin(0.3 * np.arange(100))
    X = np.array([np.full(100, 2.0), tone, simulate(NOTCH, 100), 2 * tone])
    fits, trials = fitting.fit_series(X, SPEC._replace(max_order=4))
    assert_allclose(fits.mean, [2, 3e4, X[2].mean(), 6e4])
    assert fits.are_noiseless(np.full(4, 100)).tolist() == [False, True, False, True]
    assert np.all(np.diff(trials.series) >= 0)
    assert set(trials.series) == {1, 2, 3}
    assert not fitting.fit_series(X, SPEC._replace(max_order=4, center=False))[0].mean.any()
    assert_allclose(
        trials.score[trials.series == 1][0] - trials.score[trials.series == 3][0],
        np.log(2),
        atol=0.01,
    )


def test_the_folds_nominate_their_best_four_and_the_autoregression_within_half_the_shortest():
    x = simulate(KNOWN["sharp44"], 500)
    splits = [(np.arange(n), np.arange(n, n + 50)) for n in (14, 400)]
    found = cross_validation.cross_validate(x, SPEC._replace(splitter=splits), 20)[0]
    expected = set()
    for n in (14, 400):
        solved = by_criterion(records_of(x[:n], top=7), 0, None)
        rows = list(zip(*solved.structures))
        expected |= {rows[i] for i in [0, *np.argsort(solved.score)[-4:]]}
    assert set(zip(*found)) == expected


def test_held_out_trials_are_scored_whole_by_the_model_of_the_others():
    X = 3 * simulate(NOTCH, 300).reshape(10, 30) + 5
    X[9, 4] = np.nan
    spec = SPEC._replace(order=2, splitter=[(np.arange(7), np.arange(7, 10))])
    structures, scores = cross_validation.cross_validate(X, spec, 2)
    expected = CovarianceExtensionFilter(2, ()).fit(X[:7, None]).score(X[7:, None])
    charge = (2.5 * 2 * 299 / 296 + 3 * np.log(3)) / (4 * 299)
    assert scores[structures.family == AUTOREGRESSION].item() == pytest.approx(expected - charge)


@pytest.mark.parametrize(
    ("shape", "tests"),
    [((2, 9), [[0], [1]]), ((5, 9), [[0, 1], [2, 3], [4]]), ((7,), [[4], [5], [6]])],
)
def test_the_default_folds_of_few_trials_or_rows(shape, tests):
    assert [test.tolist() for _, test in cross_validation._splits(np.ones(shape), None)] == tests


def test_an_autoregressions_score_is_its_penalised_likelihood_per_sample():
    x = 7 * simulate(NOTCH, 500)
    found = fit_structures(records_of(x, top=2), structures_of((0, AUTOREGRESSION, 2, 0, 0.0)))
    model = ShapingFilter([1], found.x[0] / found.x[0, 0], x.var() / found.x[0, 0] ** 2)
    expected = kalman_filter(model, x, x.mean()).llf - penalty(2, 500) / 2
    assert 500 * found.score[0] == pytest.approx(expected, abs=0.05)


def test_a_failure_is_named_beside_the_candidates_that_are_solved():
    structures = structures_of((0, FREE, 2, 2, 0.0), (0, FREE, 2, 2, 0.0))
    records, sigma = (
        records_of(simulate(NOTCH, 100), top=2),
        np.array([[1, 0.3, 0], [1, np.nan, 0]]),
    )
    found = search._fit(records, structures, sigma, compete=True)
    assert found.failure.tolist() == ["", "Newton's method did not converge"]
    assert np.isfinite(found.score).tolist() == [True, False]
