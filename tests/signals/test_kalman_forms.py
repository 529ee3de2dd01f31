"""Every form of the Kalman filter, and the smoother, against dense conditioning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

from skcee._signals import kalman, stepping
from skcee._signals.kalman import State
from skcee._signals.predictor import Group, Predictor
from skcee._signals.stretches import Filters
from skcee._signals.trials import forecast_each
from tests.signals.test_recursions import stable


def loads_of(sigma, a, P, length):
    """Return how the samples depend on the first state, and their covariance."""
    impulse = np.eye(max(length, len(P)))
    free, forced = lfilter([1], a, impulse[: len(P)]).T, lfilter(sigma, a, impulse).T
    return free[:length], (free @ P @ free.T + forced @ forced.T)[:length, :length]


def one_step_ahead(sigma, a, z, P, x):
    free, covariance = loads_of(sigma, a, P, len(x))
    mean, variance = free @ z, np.empty(len(x))
    for t in range(len(x)):
        variance[t] = covariance[t, t]
        if not np.isnan(x[t]):
            gain = covariance[t + 1 :, t] / variance[t]
            mean[t + 1 :] += gain * (x[t] - mean[t])
            covariance[t + 1 :] -= np.outer(gain, covariance[t])
    return mean, variance


def automatic(sigma, a, x, lengths, state, colour):
    x = np.where(np.arange(x.shape[-1]) < lengths[:, None], x, np.nan)
    return Filters(sigma, a).run(x, state, colour, lengths)


FORMS = {  # With the share of gaps in each record, and the size of its state's uncertainty.
    "settled": (kalman.run_settled, [0, 0, 0], [0, 0, 0]),
    "observed": (kalman.run_observed, [0, 0, 0], [1, 0, 2]),
    "missing": (kalman.run_missing, [1, 1, 1], [1, 0, 2]),
    "blocks": (kalman.run_blocks, [0.3, 0, 0.1], [1, 0, 2]),
    "steps": (stepping.run_steps, [0.3, 0, 0.1], [1, 0, 2]),
    "chosen": (automatic, [0.3, 0, 0.03], [1, 0, 2]),
    "chosen without gaps": (automatic, [0, 0, 0], [1, 0, 2]),
}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("lengths", [[1, 1, 1], [1, 12, 2], [131, 48, 97]], ids=str)
def test_each_record_of_a_stack_is_predicted_as_by_dense_conditioning(name, lengths):
    (form, shares, sizes), lengths, rng = FORMS[name], np.array(lengths), np.random.default_rng(0)
    for n, has_zeros in ((3, [0, 1, 1]), (2, [0, 0, 0]), (9, [1, 1, 0])):
        sigma, a = stable(3, n, 1), stable(3, n, 2)
        sigma[:, 1:] *= np.c_[has_zeros]
        roots = rng.standard_normal((3, n, n)) * np.reshape(sizes, (3, 1, 1))
        z, P = rng.standard_normal((2, 3, n)), roots @ roots.swapaxes(1, 2)
        x = rng.standard_normal((2, 3, lengths.max()))
        x[:, rng.random(x.shape[1:]) < np.c_[shares]] = np.nan
        x[:, np.arange(x.shape[2]) >= lengths[:, None]] = 0
        found = form(sigma, a, x, lengths, State(z.copy(), P.copy()), False)
        later = kalman.forecast(sigma, a, n + 1, found.state)
        white = (x - found.mean) / np.sqrt(found.variance)
        white[:, np.arange(x.shape[2]) >= lengths[:, None]] = 0
        coloured = form(sigma, a, white, lengths, State(z.copy(), P.copy()), True)
        assert_allclose(coloured.state.mean, found.state.mean, atol=1e-7)
        for i, length in enumerate(lengths):
            own = np.r_[x[1, i, :length], np.full(n + 1, np.nan)]
            mean, variance = one_step_ahead(sigma[i], a[i], z[1, i], P[i], own)
            assert_allclose(np.r_[found.mean[1, i, :length], later[0][1, i]], mean, atol=1e-7)
            assert_allclose(np.r_[found.variance[i, :length], later[1][i]], variance, rtol=1e-7)
            assert_allclose(coloured.mean[1, i, :length], mean[:length], atol=1e-7)


def test_a_filter_that_never_forgets_is_stepped_exactly_when_its_segments_take_turns(monkeypatch):
    monkeypatch.setattr(stepping, "_MOST_SIDE_BY_SIDE", 50)
    sigma, a = np.array([[1, -0.999], [1, 0.99]]), np.array([[1, 0.3], [1, -0.5]])
    x, P = np.random.default_rng(0).standard_normal((2, 200)), np.ones((2, 1, 1))
    found = stepping.run_steps(sigma, a, x, np.array([200, 200]), State(np.zeros((2, 1)), P), False)
    for i in range(2):
        expected = one_step_ahead(sigma[i], a[i], np.zeros(1), P[i], x[i])
        assert_allclose([found.mean[i], found.variance[i]], expected, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_state_has_moved_if_any_entry_changes_by_more_than_rounding(unit):
    old = State(unit * np.tile([1.0, 0], (2, 4, 1)), unit * np.tile(np.eye(2), (4, 1, 1)))
    new = old.take(np.arange(4))
    new.mean[0, 0, 1] += 1e-15 * unit
    new.covariance[0, 0, 1] += 1e-15 * (1 + unit)
    new.mean[0, 1, 1] += 1e-11 * unit
    new.covariance[2, 0, 1] += 1e-11 * (1 + unit)
    assert stepping._has_moved(new, old).tolist() == [False, True, True, False]


def test_a_negative_variance_that_rounding_left_is_turned_over():
    sigma, a, x = stable(2, 2, 1), stable(2, 2, 2), np.ones((2, 6))
    turn, z = np.array([[0.96, -0.28], [0.28, 0.96]]), np.zeros((2, 2))
    spoilt, sound = (turn @ np.diag([v, 0.2]) @ turn.T for v in (-0.5, 0.5))
    state = State(z, np.array([spoilt, sound]))
    found = stepping.run_steps(sigma, a, x, np.array([6, 6]), state, False)
    for i in range(2):
        expected = one_step_ahead(sigma[i], a[i], z[i], sound, x[i])
        assert_allclose([found.mean[i], found.variance[i]], expected, atol=1e-12)


def predictor_of(sigma, a):
    """Return one with the first state's covariance 2 I, levels 10, 20 … and noises 2, 3 …."""
    rows, prior = np.arange(len(a)), np.tile(2 * np.eye(a.shape[1] - 1), (len(a), 1, 1))
    return Predictor([Group(rows, Filters(sigma, a), 10.0 * (rows + 1), rows + 2.0, prior)])


@pytest.mark.parametrize("lost", [[0, 1, 79, 80, 299], [3, 250, 251], [75], range(70, 170)])
def test_gaps_are_filled_as_by_dense_conditioning(lost):
    sigma, a, lost = np.array([[1, 0.2, 0], [1, 0, 0.95]]), stable(2, 2), list(lost)
    X = 10 + np.random.default_rng(0).standard_normal((2, 2, 300))
    X[1, :, lost] = X[0, 1, 9] = np.nan
    mean, std = predictor_of(sigma, a).filled(X)
    for i in range(2):
        level, rho = 10 * (i + 1), i + 2
        precision = np.linalg.inv(loads_of(sigma[i], a[i], 2 * np.eye(2), 300)[1])
        posterior = np.linalg.inv(precision[np.ix_(lost, lost)])
        expected = level - posterior @ precision[lost] @ np.nan_to_num(X[1, i] - level)
        assert_allclose(mean[1, i, lost], expected, atol=1e-8)
        assert_allclose(std[1, i, lost], rho * np.sqrt(posterior.diagonal()))


def test_a_pass_in_chunks_and_parts_gives_each_series_its_own_normal_densities(monkeypatch):
    monkeypatch.setattr("skcee._signals.predictor.CHUNK", 16)
    monkeypatch.setattr("skcee._signals.predictor._MOST_ENTRIES", 140)
    sigma, a, lengths = stable(3, 2, 1), stable(3, 2, 2), np.array([40, 7, 20])
    X = 20 + np.random.default_rng(0).standard_normal((3, 40))
    X[np.arange(40) >= lengths[:, None]] = X[0, 5] = np.nan
    wanted = "mean", "std", "log_likelihood", "log_density"
    found, terms = predictor_of(sigma, a).run(X, *wanted, lengths=lengths), np.zeros((3, 40))
    later = found.after.forecast(2, True)
    for i, n in enumerate(lengths):
        x = np.r_[X[i, :n], np.nan, np.nan] - 10 * (i + 1)
        mean, variance = one_step_ahead(sigma[i], a[i], np.zeros(2), 2 * np.eye(2), x)
        std = (i + 2) * np.sqrt(variance)
        assert_allclose(np.r_[found.mean[i, :n], later[0][i]], mean + 10 * (i + 1))
        assert_allclose(np.r_[found.std[i, :n], later[1][i]], std)
        terms[i, :n] = np.nan_to_num(norm.logpdf(x, mean, std)[:n])
    assert_allclose(found.log_likelihood, terms.sum(axis=1))
    assert_allclose(found.log_density, terms.sum(axis=0))


@pytest.mark.parametrize("lost", [[0, 2], [1, 7, 8, 19]])
def test_one_band_takes_gaps_as_very_noisy_samples(lost):
    sigma, a, rng = stable(2, 3, 1), stable(2, 3, 2), np.random.default_rng(0)
    x, z, P = rng.normal(size=(2, 20)), 1e4 * rng.normal(size=(2, 3)), np.array([np.eye(3)] * 2)
    x += kalman.forecast_mean(a, 20, State(z, P))
    x[0, lost] = np.nan
    found = kalman.run_observed(
        sigma, a, np.nan_to_num(x), np.full(2, 20), State(z, P), False, np.isnan(x)
    )
    for i in range(2):
        expected = one_step_ahead(sigma[i], a[i], z[i], P[i], x[i])
        assert_allclose([found.mean[i], found.variance[i]], expected, rtol=0, atol=1e-5)


def test_a_pass_starts_afresh_unless_asked_and_gives_each_score_alone():
    X = np.random.default_rng(0).standard_normal((2, 9))
    first = predictor_of(stable(2, 2, 1), stable(2, 2, 2)).run(X, "log_likelihood", "log_density")
    assert_allclose(first.after.run(X, "log_likelihood").log_likelihood, first.log_likelihood)
    assert_allclose(first.after.run(X, "log_density").log_density, first.log_density)


def test_a_record_ends_with_the_last_sample_of_any_channel():
    predictor, X = predictor_of(stable(2, 2, 1), stable(2, 2, 2)), np.ones((1, 2, 9))
    X[0, 0, 5:] = X[0, 1, 7:] = np.nan
    expected = predictor.run(X[0, :, :7]).after.forecast(3, True)
    assert_allclose(np.array(forecast_each(predictor, X, 3, True))[:, 0], expected)
