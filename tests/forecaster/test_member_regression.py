"""The members' drifts, coefficients and variances, against dense least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from skcee._forecaster.members import least_squares
from skcee._forecaster.members.least_squares import (
    _borrows_filter,
    _least_squares,
    _remainder,
    are_identified,
    estimate,
    less_regression,
)
from skcee._forecaster.seasons.harmonics import Harmonics
from tests.forecaster.data import ar1, noise
from tests.forecaster.parts import no_harmonics, recipes_of, request_of


def fitted(recipes, x, z=None, harmonics=None, **parameters):
    """Fit members to one series, whose first row has the time 3."""
    return estimate(
        recipes,
        request_of(**parameters).remainder,
        y=np.array([[x], [x]]),
        regressors=np.zeros((1, 0, len(x))) if z is None else z[None],
        first_times=np.array([3]),
        lengths=np.array([len(x)]),
        harmonics=harmonics or no_harmonics(2),
        orders=np.zeros(len(recipes.series), int),
    )


def whitened(members, i, columns):
    """Return the columns' differences, whitened by a member's dense covariance."""
    for lag in [1] * members.recipes.differences[i] + [members.recipes.lag[i]]:
        columns = columns[lag:] - columns[:-lag] if lag else columns
    response = lfilter(members.sigma[i], members.a[i], np.eye(1, 3000)[0])
    lags = [response[k:] @ response[: 3000 - k] for k in range(len(columns))]
    return np.linalg.solve(np.linalg.cholesky(toeplitz(lags)), columns)


@pytest.mark.parametrize(("n_inputs", "entries"), [(0, 1 << 22), (2, 1 << 22), (2, 400)])
def test_members_are_generalised_least_squares_under_their_filters(n_inputs, entries, monkeypatch):
    monkeypatch.setattr(least_squares, "_MOST_ENTRIES", entries)
    t, z = np.arange(3.0, 53), 5 + noise((n_inputs, 50), 1)
    x = 40 + 0.1 * t + np.array([3, -2])[:n_inputs] @ z + 2 * ar1(50)
    traits = {"differences": [0, 1, 1, 0, 1], "lag": [0, 0, 0, 4, 4], "has_drift": [1, 0, 1, 1, 0]}
    recipes = recipes_of([0] * 5, **traits)
    waves = Harmonics(*np.array([0.1, 6, 0])[:, None, None].repeat(2, axis=1))
    found = fitted(recipes, x + 6 * np.cos(0.2 * np.pi * t), z, waves)
    members = found.members
    for i, trend in enumerate([[t**0], [], [t], [t / 4], []]):
        white = whitened(members, i, np.transpose([*z, *trend, x]))
        weights = (
            np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[0] if z.size or trend else []
        )
        left = white[:, -1] - white[:, :-1] @ weights
        assert_allclose([*members.coef[i], members.drift[i]], [*weights, 0][: n_inputs + 1], 1e-4)
        n_spent = found.remainders.n_parameters[i] + len(weights) + 2
        assert (members.n_used[i], members.n_parameters[i]) == (len(left), n_spent)
        variance = left @ left / (len(left) - n_spent)
        assert members.noise_variance[i] == pytest.approx(variance, rel=1e-4)
        scores = (found.errors / found.std)[i, -len(left) :]
        assert_allclose(scores, left / np.sqrt(variance), atol=1e-3)


def test_an_anchor_pays_for_its_drift_and_an_exact_line_has_only_rounding_noise():
    anchor = recipes_of([0], differences=1, has_drift=1, is_anchor=1, is_smoothing=1)
    line = 0.3 * np.arange(40)
    members = fitted(anchor, 5 + line + 0.1 * noise(40, 0)).members
    assert members.n_parameters.tolist() == [2]
    assert members.drift[0] == pytest.approx(0.3, abs=0.02)
    for unit in (1e-6, 1e6):
        members = fitted(anchor, unit * (5 + line)).members
        assert np.sqrt(members.noise_variance[0]) == pytest.approx(7e-7 * unit, rel=0.1)
        members = fitted(anchor, np.full(40, unit)).members
        assert 1e-16 < np.sqrt(members.noise_variance[0]) / unit < 1e-14


def test_a_second_round_fits_the_filter_to_what_the_better_coefficients_leave(monkeypatch):
    z = ar1(60, 0.9, 3)[None]
    x, recipes = 2 * z[0] + ar1(60, 0.9), recipes_of([0], has_drift=1)
    twice = fitted(recipes, x, z, order=1, zeros=[0]).members
    monkeypatch.setattr(least_squares, "_FEWEST_FOR_ONE_ROUND", 0)
    once = fitted(recipes, x, z, order=1, zeros=[0]).members
    left = x - once.coef[0] @ z - once.drift
    burg = 2 * (left[1:] @ left[:-1]) / (left[1:] @ left[1:] + left[:-1] @ left[:-1])
    assert -twice.a[0, 1] == pytest.approx(burg, abs=1e-6)
    assert abs(once.a[0, 1] + burg) > 1e-5


def test_a_few_gaps_are_bridged_and_many_are_not_and_rounding_is_no_remainder():
    x = np.array([np.arange(20.0)] * 5) * np.c_[[2, 2, 2, 2e-3, 0.2]]
    x[0, 5:7] = x[0, 15:] = x[1, 5:10] = x[2, 17:] = np.nan
    design = np.stack([0 * x, x], axis=1)
    changes, recipes = np.diff(design, prepend=np.nan), recipes_of(range(5), differences=1)
    given = recipes, np.ones((5, 2)), design, changes, np.full(5, 3.0)
    expected = changes[:, 1] * np.c_[[1, 1, 1, 0, 1]]
    assert_allclose(_remainder(*given, False), expected)
    expected[0, 1:15] = 2
    assert_allclose(_remainder(*given, True), expected)


@pytest.mark.parametrize(
    ("shift", "n", "traits", "expected"),
    [
        (0.06, 400, {}, True),
        (0.08, 400, {}, False),
        (0, 199, {}, False),
        (0, 400, {"has_drift": 0}, False),
        (0, 400, {"is_smoothing": [0, 1]}, False),
        (0, 400, {"is_log": [0, 1]}, False),
        (0, 400, {"lag": [0, 4]}, False),
    ],
)
def test_a_long_member_borrows_the_filter_of_its_twin_if_the_drift_is_slight(
    shift, n, traits, expected
):
    w = 30 * (np.resize([1.0, -1], (2, 400)) + shift)
    w[:, n:] = np.nan
    recipes = recipes_of([0, 0], **{"differences": 1, "has_drift": [0, 1]} | traits)
    assert _borrows_filter(recipes, w).tolist() == [expected, False]


def test_a_member_that_borrows_a_filter_keeps_its_own_drift():
    w = ar1(300)
    x = (w - w[1:].mean() + 0.02).cumsum()
    members = fitted(recipes_of([0, 0], differences=1, has_drift=[0, 1]), x).members
    assert_array_equal(members.a[0], members.a[1])
    trend, white = whitened(members, 0, np.c_[np.arange(300), x]).T
    assert_allclose(members.drift, [0, trend @ white / (trend @ trend)], rtol=1e-4)
    variance = white @ white / (299 - members.n_parameters[0])
    assert members.noise_variance[0] == pytest.approx(variance, rel=1e-5)


def test_a_first_estimate_of_the_regressors_comes_from_the_changes():
    z, y = noise((2, 3, 30), 0), noise((2, 30), 1).cumsum(axis=1) + np.arange(30)
    z[1, 0], y[0, 7] = 0.1 * np.arange(30), np.nan
    for own, x, found, used in zip(z, y, less_regression(y, z), [[0, 1, 2], [1, 2]]):
        is_seen = ~np.isnan(np.diff(x))
        design = np.c_[np.diff(own[used]).T, np.ones(29)][is_seen]
        coef = np.linalg.lstsq(design, np.diff(x)[is_seen], rcond=None)[0][:-1]
        assert_allclose(found, x - coef @ own[used], atol=1e-9)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_column_is_identified_if_it_adds_to_the_rank(unit):
    a, b, c = unit * noise((3, 12), 0)
    changes = np.array([[a, 2 * a, b, a - b + 1e-7 * c, c], [0 * a, 1e-12 * a, b, b + 1e-3 * c, a]])
    found = are_identified(changes, changes + unit)
    assert_array_equal(found, [[1, 0, 1, 0, 1], [0, 0, 1, 1, 1]])


@pytest.mark.parametrize("n_columns", [2, 4])
def test_least_squares_gives_no_weight_to_a_column_that_is_unused_or_empty(n_columns):
    columns = noise((3, n_columns, 20), 0) * np.c_[[1e3, 1, 1e-3, 5][:n_columns]]
    is_used = np.ones((3, n_columns), bool)
    is_used[1, 0], columns[2, 0] = False, 0
    for own, weights, first in zip(columns, _least_squares(columns, is_used), [0, 1, 1]):
        expected = -np.linalg.pinv(own[first:-1].T) @ own[-1]
        assert_allclose(weights, np.r_[np.zeros(first), expected, 1], rtol=1e-8)


def test_series_of_any_length_are_fitted_together_as_they_are_alone(monkeypatch):
    monkeypatch.setattr(least_squares, "_FEWEST_FOR_ONE_ROUND", 50)
    z, lengths = noise((3, 1, 60), 1).cumsum(axis=2), np.array([60, 40, 45])
    y = z[:, 0] + noise((2, 3, 60), 0).cumsum(axis=2)
    y[:, np.arange(60) >= lengths[:, None]] = np.nan
    together = estimate(
        recipes_of(range(3), has_drift=1, is_log=[0, 1, 0]),
        request_of(order=1, zeros=[0]).remainder,
        y=y,
        regressors=z,
        first_times=np.full(3, 3),
        lengths=lengths,
        harmonics=no_harmonics(6),
        orders=np.zeros(3, int),
    ).members
    for i, n in enumerate(lengths):
        recipes = recipes_of([0], has_drift=1)
        alone = fitted(recipes, y[i % 2, i, :n], z[i, :, :n], order=1, zeros=[0]).members
        assert_allclose([*together.a[i], *together.coef[i]], [*alone.a[0], *alone.coef[0]], 1e-5)
