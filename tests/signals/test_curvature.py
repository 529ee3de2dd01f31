"""The likelihoods' Gauss–Newton curvatures, against the information that a spectrum holds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._signals import likelihood, trials
from skcee._signals.gappy_likelihood import GappyLikelihood
from skcee._signals.likelihood import CompleteLikelihood
from skcee._signals.trials import TrialLikelihood
from tests.processes import pair, simulate, system, with_gaps
from tests.signals.test_likelihood import FIRST, evaluate, of_lags, of_record

TRUTH = system(pair(0.7, 1), pair(0.6, 2), 9)
SIGMA, A, DA = TRUTH.numerator, TRUTH.denominator, np.array([[0, 0], [0.5, -0.2], [0.1, 0.3]])


def slopes(measure, sigma=SIGMA):
    return [v[0] for v in evaluate(measure, sigma, A).derivatives(FIRST, DA[None])]


@pytest.mark.parametrize("kind", ["complete", "gappy", "trials", "long"])
def test_the_curvature_at_the_truth_is_whittles_information(kind):
    def log_spectrum(step):
        gains = np.abs(np.fft.fft([SIGMA + np.r_[0, step], A + DA @ step], 512))
        return 2 * np.log(gains[0] / gains[1])

    changes = np.array([log_spectrum(d) - log_spectrum(-d) for d in 1e-6 * np.eye(2)]) / 2e-6
    x = simulate(TRUTH, 8000)
    measure = {
        "complete": lambda: of_record(CompleteLikelihood, x),
        "gappy": lambda: of_record(GappyLikelihood, with_gaps(x, 0.01)),
        "trials": lambda: TrialLikelihood(np.r_[x[:-9], np.nan, x[-8:]], np.full(8, 1000)),
        "long": lambda: of_lags(TRUTH, 8000),
    }[kind]()
    expected = changes @ changes.T / 512
    assert_allclose(slopes(measure)[1], expected, atol=(1e-7 if kind == "long" else 0.15))


@pytest.mark.parametrize("length", [12, 1500])
def test_one_trial_has_the_curvature_of_one_record_and_the_exact_slope(length, monkeypatch):
    monkeypatch.setattr(likelihood, "_MOST_ENTRIES", 1)
    monkeypatch.setattr(trials, "_MOST_ENTRIES", 1)
    x, sigma = simulate(TRUTH, length), np.array([1, 0.3, 0.9])
    alone, twice = (
        of_record(CompleteLikelihood, x),
        TrialLikelihood(np.r_[x, -x], np.r_[length, length]),
    )
    assert_allclose(slopes(alone, sigma)[1], slopes(twice, sigma)[1])
    ends = [
        [evaluate(alone, sigma + np.r_[0, s], A + DA @ s).deviance[0] for s in (-d, d)]
        for d in 1e-6 * np.eye(2)
    ]
    assert_allclose(slopes(twice, sigma)[0], np.diff(ends)[:, 0] / 2e-6 / length, atol=1e-4)


def test_the_slope_with_gaps_keeps_three_digits_where_the_curvature_is_large():
    truth = system(pair(0.7, 1), pair(0.99, 2))
    measure = of_record(GappyLikelihood, with_gaps(simulate(truth, 500), 0.01))
    ends = [
        [evaluate(measure, truth.numerator + np.r_[0, s], A + DA @ s).deviance[0] for s in (-d, d)]
        for d in 1e-6 * np.eye(2)
    ]
    assert_allclose(
        slopes(measure, truth.numerator)[0], np.diff(ends)[:, 0] / 2e-6 / 495, atol=2e-3
    )
