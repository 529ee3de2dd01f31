"""The moving average with one zero, against its dense covariance matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.regression.linear_model import yule_walker

from skcee._forecaster.members import moving_average
from skcee._forecaster.members.moving_average import _lowest, _Phases, plain_zero, seasonal_zero
from tests.forecaster.data import noise


def dense(w, theta, lag):
    """Return the standardised innovations of the observed values, and the log determinant."""
    times = np.flatnonzero(~np.isnan(w))
    apart = np.abs(times[:, None] - times)
    root = np.linalg.cholesky((1 + theta**2) * (apart == 0) + theta * (apart == lag))
    return np.linalg.solve(root, w[times]), 2 * np.log(root.diagonal()).sum()


def deviance(w, theta):
    white, log_determinant = dense(w, theta, 1)
    return len(white) * np.log(np.mean(white**2)) + log_determinant


def averages(thetas, lag, n):
    e = 3 * noise((len(thetas), n + lag), 0)
    w = e[:, lag:] + np.c_[thetas] * e[:, :-lag]
    w[0, [3, 4, 11]] = w[-1, -5:] = np.nan
    return w


@pytest.mark.parametrize("lag", [1, 4, 5])
@pytest.mark.parametrize("thetas", [[[-0.9], [0.0], [0.4]], [[-0.9, 0.0, 0.5], [0.2, 0.7, -0.3]]])
def test_innovations_and_deviances_are_those_of_a_cholesky_factor(lag, thetas, monkeypatch):
    monkeypatch.setattr(moving_average, "_ENTRIES_AT_ONCE", 130)
    w, thetas = averages([0.5, -0.5, 0], lag, 28), np.array(thetas)
    phases, is_seen = _Phases(w, lag), ~np.isnan(w)
    white = phases.whiten(thetas)[0]
    found = phases.deviances(thetas, is_seen.sum(axis=1), lambda e: (e**2).sum(axis=2))
    for (g, row), theta in np.ndenumerate(np.broadcast_to(thetas, (len(thetas), 3))):
        e, log_determinant = dense(w[row], theta, lag)
        assert_allclose(white[g, row, is_seen[row]], e, atol=1e-10)
        assert not white[g, row, ~is_seen[row]].any()
        assert found[row, g] == pytest.approx(len(e) * np.log(e @ e) + log_determinant)


def test_a_plain_zero_is_that_of_maximum_likelihood():
    w, grid = averages([-0.7, 0.0, 0.6], 1, 60), np.linspace(-0.95, 0.95, 77)
    for x, theta, found in zip(w, *plain_zero(w)):
        assert found == pytest.approx(deviance(x, theta))
        assert theta == pytest.approx(min(grid, key=lambda own: deviance(x, own)), abs=0.04)


def test_a_seasonal_zero_is_found_beside_a_pole_and_divided_out():
    thetas = [-0.8, -0.4, 0.1]
    e = lfilter([1], [1, -0.6], noise((3, 3006), 1))
    w = e[:, 6:] + np.c_[thetas] * e[:, :-6]
    w[1, 20] = np.nan
    found, white = seasonal_zero(w, 6)
    assert_allclose(found, thetas, atol=0.05)
    assert np.argwhere(np.isnan(white)).tolist() == [[1, 20]]
    assert_allclose(np.delete(white[1, :50], 20), dense(w[1, :50], found[1], 6)[0])


def test_one_cycle_says_nothing_so_the_seasonal_zero_is_the_usual_one():
    assert_allclose(seasonal_zero(noise((2, 12), 0), 12)[0], np.sin(-0.8))


def test_the_lowest_point_of_a_parabola_is_exact_and_stays_on_the_grids_span():
    grid, lowest = np.linspace(1, 3, 5), np.array([0.2, 1.1, 1.7, 2.2, 2.9, 4])
    assert_allclose(_lowest(grid, 7 + 3 * (grid - lowest[:, None]) ** 2), lowest.clip(1, 3))
    assert_allclose(_lowest(grid, np.array([-(grid**2), -((grid - 4) ** 2), grid])), [3, 1, 1])


def test_a_few_cycles_move_the_seasonal_zero_to_the_mode_of_its_posterior():
    def posterior(x, angle):
        white, log_determinant = dense(x, np.sin(angle), 8)
        spread = yule_walker(white, 2, method="mle", demean=False)[1]
        return 2 * len(x) * np.log(spread) + log_determinant + ((angle + 0.8) / 0.4) ** 2

    w, grid = noise((3, 24), 3), np.linspace(-1.3, 0.2, 31)
    for x, theta in zip(w, seasonal_zero(w, 8)[0]):
        best = min(grid, key=lambda angle: posterior(x, angle))
        assert np.arcsin(theta) == pytest.approx(best, abs=0.05)
