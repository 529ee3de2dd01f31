"""The likelihoods' Gauss–Newton curvatures, against the information that a spectrum holds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import ShapingFilter
from skcee._signals import likelihood, trials
from skcee._signals.gappy_likelihood import GappyLikelihood
from skcee._signals.likelihood import CompleteLikelihood, Models
from skcee._signals.trials import TrialLikelihood
from tests.oracles import true_covariances
from tests.processes import pair, simulate, system, with_gaps
from tests.signals.test_likelihood import FIRST, evaluate, of_lags, of_record

TRUTH = system(pair(0.7, 1), pair(0.6, 2), 9)
SIGMA, A, DA = TRUTH.numerator, TRUTH.denominator, np.array([[0, 0], [0.5, -0.2], [0.1, 0.3]])


def slopes(measure, sigma=SIGMA):
    return [v[0] for v in evaluate(measure, sigma, A).derivatives(FIRST, DA[None])]


def differences(measure, sigma):
    ends = [
        [evaluate(measure, sigma + np.r_[0, s], A + DA @ s).deviance[0] for s in (-d, d)]
        for d in 1e-6 * np.eye(2)
    ]
    return np.diff(ends)[:, 0] / 2e-6


def models_of(sigma, n_zeros):
    lags = [true_covariances(ShapingFilter(own, A, 1)) for own in sigma]
    b = np.array([np.convolve(c * [1, 2, 2], A)[:3] for c in lags])
    return Models(sigma, np.tile(A, (len(b), 1)), b, np.full(len(b), 2), np.array(n_zeros))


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
    assert_allclose(slopes(twice, sigma)[0], differences(alone, sigma) / length, atol=1e-4)


def test_the_slope_with_gaps_keeps_three_digits_where_the_curvature_is_large():
    truth = system(pair(0.7, 1), pair(0.99, 2))
    measure = of_record(GappyLikelihood, with_gaps(simulate(truth, 500), 0.01))
    assert_allclose(
        slopes(measure, truth.numerator)[0], differences(measure, truth.numerator) / 495, atol=2e-3
    )


@pytest.mark.parametrize("most_entries", [1, 10**6])
def test_each_model_of_a_stack_is_measured_as_it_would_be_alone(most_entries, monkeypatch):
    monkeypatch.setattr(likelihood, "_MOST_ENTRIES", most_entries)
    sigma, lengths = np.array([[1, 0.5, 0], SIGMA]), np.array([1100, 20])
    x = simulate(TRUTH, 2200).reshape(2, -1) * (np.arange(1100) < lengths[:, None])
    found = CompleteLikelihood(x, lengths)(np.arange(2), models_of(sigma, [1, 2]))
    curvatures = found.derivatives(np.arange(2), np.array([DA, DA]))[1]
    for i, length in enumerate(lengths):
        alone = TrialLikelihood(x[i, :length], lengths[[i]])
        assert found.deviance[i] == pytest.approx(evaluate(alone, sigma[i], A).deviance[0], 1e-12)
        assert_allclose(curvatures[i], slopes(alone, sigma[i])[1])


def test_an_autoregression_feels_its_start_for_as_many_samples_as_its_order():
    x, sigma = simulate(TRUTH, 1100), np.eye(3)[0]
    whole, alone = of_record(CompleteLikelihood, x), TrialLikelihood(x, np.array([1100]))
    assert_allclose(evaluate(whole, sigma, A).deviance, evaluate(alone, sigma, A).deviance, 1e-12)
    assert_allclose(slopes(alone, sigma)[0], differences(whole, sigma) / 1100, atol=1e-6)


def test_the_curvature_of_unequal_trials_is_the_mean_of_theirs_by_their_squares():
    x, pieces = simulate(TRUTH, 50), np.array([10, 40])
    each = [of_record(CompleteLikelihood, own) for own in (x[:10], x[10:])]
    squares = pieces * [evaluate(own, SIGMA, A).variance[0] for own in each]
    expected = np.average([slopes(own)[1] for own in each], axis=0, weights=squares)
    assert_allclose(slopes(TrialLikelihood(x, pieces))[1], expected)


def test_each_model_is_measured_on_trials_with_gaps_as_it_would_be_alone():
    measure = TrialLikelihood(with_gaps(simulate(TRUTH, 60)), np.array([20, 40]))
    sigma = np.array([[1, 0.5, 0], SIGMA, [1, 0, 0.3]])
    expected = [evaluate(measure, own, A).deviance[0] for own in sigma]
    assert_allclose(measure(np.zeros(3, int), models_of(sigma, [1, 2, 2])).deviance, expected)
