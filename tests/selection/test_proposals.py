"""First guesses, against dense least squares and on planted processes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import lfilter

from skcee._selection import regression
from skcee._selection.candidates import AUTOREGRESSION, FREE, SHADOW, Structures
from skcee._selection.criterion import penalty
from skcee._selection.proposals import Proposer, _drawn_inside
from skcee._selection.record import Records, kind_of
from skcee._selection.regression import PilotRegression
from skcee._signals.covariances import standardize
from skcee._signals.likelihood import Models
from tests.oracles import burg_reflections
from tests.processes import KNOWN, pair, simulate, system, with_gaps


def records_of(*series, top):
    count = len(series[0])
    return Records(standardize(np.array(series), True), kind_of(count, count, top), "burg")


def structures_of(*rows):
    return Structures(*map(np.array, zip(*rows)))


def least_squares(pilot, n, q, ridge, weighted_by=(1,)):
    """Minimise ‖(a h − σ) / w‖² over time, plus a ridge on the free coefficients."""
    impulse = lfilter([1], [*weighted_by, 0], np.eye(1, 3000)[0])
    h = lfilter([1], pilot, impulse)
    design = np.c_[toeplitz(h, np.zeros(n + 1))[:, 1:], -toeplitz(impulse, np.zeros(q + 1))[:, 1:]]
    system = design.T @ design + np.diag(np.broadcast_to(ridge, n + q))
    found = np.linalg.solve(system, design.T @ (impulse - h))
    return np.r_[1, found[:n]], np.r_[1, found[n:]], h - impulse + design @ found


@pytest.fixture(scope="module")
def records():
    return records_of(*(simulate(system(pair(0.7, w), [-0.6, 0.3]), 300) for w in (1, 2)), top=4)


def test_the_plain_regression_is_least_squares_on_the_pilots_response(records):
    found = PilotRegression(records, 3)
    deviances = found.deviances(np.arange(2), 3)
    for row, n, q in ((0, 1, 1), (1, 4, 2), (0, 3, 3), (1, 2, 1)):
        ridge = np.r_[np.full(n, 0.01 / 300), np.zeros(q)]
        a, sigma, errors = least_squares(records.pilot[row], n, q, ridge)
        variance = records.pilot_variance[row] * (1 + errors @ errors + ridge[0] * a @ a)
        assert deviances[row, q - 1, n] == pytest.approx(300 * np.log(variance))
        assert_allclose(found.numerators(*np.c_[[row, n, q]])[0], np.pad(sigma, (0, 3 - q)))


def test_the_reweighted_regression_is_steiglitz_and_mcbrides_iteration(records, monkeypatch):
    monkeypatch.setattr(regression, "_N_FREQUENCIES", 1024)
    orders, n_zeros = np.array([[1, 4, 2], [3, 2, 2]]), np.array([[1, 2, 2], [3, 1, 2]])
    numerators, deviances = PilotRegression(records, 3).reweighted(np.arange(2), orders, n_zeros)
    for i in np.ndindex(2, 3):
        pilot, sigma = records.pilot[i[0]], [1]
        for _ in range(4):
            a, sigma, _ = least_squares(pilot, orders[i], n_zeros[i], 0.01 / 300, sigma)
        whitened = lfilter(a, np.convolve(pilot, sigma), np.eye(1, 3000)[0])
        assert_allclose(numerators[i][: len(sigma)], sigma, atol=1e-7)
        variance = records.pilot_variance[i[0]] * whitened @ whitened
        assert deviances[i] == pytest.approx(300 * np.log(variance))


def test_a_record_that_leaves_no_residual_does_not_spoil_its_neighbours_regression():
    T, H = np.array([[[4.0, 2], [2, 11]], [[1, 0], [0, 1]]]), np.array([[[0.0, 1]], [[2, 0]]])
    assert_allclose(regression._last_rows(T, H), [[[1, 3]], [[np.inf, np.inf]]])


def test_zeros_outside_are_mirrored_and_those_on_the_circle_are_drawn_in():
    given = [[2, 0.5], pair(1.25, 1), [-0.995, 0], [0.9, -0.3]]
    drawn = [[0.5, 0.5], pair(0.8, 1), [-0.99, 0], [0.9, -0.3], [0, 0]]
    sigma = np.array([*map(np.poly, given), [1, np.nan, np.nan]])
    found = _drawn_inside(sigma, np.array([2, 2, 1, 2, 2]))
    assert_allclose(found, list(map(np.poly, drawn)), atol=1e-12)


def test_shadow_zeros_lie_behind_the_poles_at_the_given_depth(records):
    rows = (0, SHADOW, 2, 2, 0.2), (1, SHADOW, 3, 3, 0.5), (1, AUTOREGRESSION, 3, 0, 0.0)
    structures = structures_of(*rows)
    sigma = Proposer(records, 0, None).numerators(structures)
    assert structures.n_parameters.tolist() == [3, 4, 3]
    assert sigma[2].tolist() == [1, 0, 0, 0, 0]
    for own, (row, _, n, _, depth) in zip(sigma[:2], rows):
        lags = records.correlations[row]
        poles = np.roots(np.r_[1, -solve_toeplitz(lags[:n], lags[1 : n + 1])])
        assert_allclose(own, np.pad(np.poly(poles * depth ** (1 / n)), (0, 4 - n)), atol=1e-12)


def ranked_orders(x, lowest, top):
    errors = np.cumprod(np.r_[1, 1 - burg_reflections(x, top) ** 2])
    return (
        lowest + (len(x) * np.log(errors) + penalty(np.arange(top + 1), len(x)))[lowest:].argsort()
    )


def test_the_best_three_orders_get_shadows_unless_a_small_model_clearly_wins():
    models = system([*pair(0.8, 1), *pair(0.8, 2)], [0] * 4), KNOWN["notch22"], system([0.5], [0])
    X = np.array([simulate(model, 1000) for model in models])
    proposer = Proposer(records_of(*X, top=12), 0, None)
    found, sigma = proposer.shortlist()
    assert_allclose(sigma, proposer.numerators(found), atol=1e-9)
    for row, x in enumerate(X):
        best, own = ranked_orders(x - x.mean(), 0, 12)[:3], found.series == row
        assert (found.family[own][0], found.order[own][0]) == (AUTOREGRESSION, best[0])
        shadows = [] if row == 1 else best[best > 1].repeat(2).tolist()
        assert found.order[own & (found.family == SHADOW)].tolist() == shadows
    listed = list(zip(*found))
    assert len(set(listed)) == len(listed)
    assert listed[found.series.searchsorted(1) + 1] == (1, FREE, 2, 2, 0)


@pytest.mark.parametrize(
    ("lowest", "top", "n", "q"), [(0, 16, 5, 1), (0, 16, 12, 12), (0, 16, 14, 1), (14, 14, 14, 1)]
)
def test_the_plain_regressions_best_is_listed_once(lowest, top, n, q):
    sigma, a = np.r_[1, np.zeros(q - 1), 0.7], np.r_[1, np.zeros(n - 1), -0.5]
    noise = np.random.default_rng(0).standard_normal((2, 5000))
    records = records_of(noise[1], lfilter(sigma, a, noise[0]), top=top)
    table = PilotRegression(records, top).deviances(np.arange(2), top)[1]
    pairs = [(n, q) for n in range(lowest, top + 1) for q in range(1, n + 1)]
    best = min(pairs, key=lambda p: table[p[1] - 1, p[0]] + penalty(sum(p), 5000))
    found = Proposer(records, lowest, None).shortlist()[0]
    assert list(zip(*found)).count((1, FREE, *best, 0)) == 1
    assert np.all((found.order >= lowest) & (found.n_zeros <= found.order))
    assert found.n_zeros[found.family == FREE].min() > 0


def test_a_given_order_lists_the_true_number_of_zeros_first():
    x = lfilter([1, 0.7], [1, 0, 0, 0, 0, -0.5], np.random.default_rng(0).standard_normal(5000))
    found, numerators = Proposer(records_of(x, top=5), 5, None).shortlist()
    assert found.n_zeros[:2].tolist() == [0, 1]
    assert_allclose(numerators[1], [1, 0.7, 0, 0, 0, 0], atol=0.03)


def test_given_zeros_get_the_lowest_order_and_the_best_eight_once_they_are_divided_out():
    sigma, a = np.array([1, 0.8]), np.r_[1, np.zeros(9), -0.6]
    X = lfilter(sigma, a, np.random.default_rng(0).standard_normal((2, 400)))
    X[1, 379], X[1, 380:] = 15, np.nan
    series = standardize(X, False)
    records = Records(series, kind_of(400, 400, 20), "burg")
    found, numerators = Proposer(records, 1, sigma).shortlist()
    for row, length in enumerate((400, 380)):
        best = ranked_orders(lfilter([1], sigma, X[row, :length]), 1, 20)[:8]
        assert found.order[found.series == row].tolist() == sorted({1, *best})
    assert_allclose(numerators - np.pad(sigma, (0, 19)), 0)
    assert set(found.n_zeros) == {1}


def test_the_pilot_is_burgs_whatever_lags_the_models_match():
    x = simulate(KNOWN["sharp44"], 101)
    records = Records(standardize(x[None], False), kind_of(101, 101, 2), "biased")
    assert records.pilot_variance[0] == pytest.approx(np.prod(1 - burg_reflections(x, 20) ** 2))
    assert records.correlations[0, 1] == pytest.approx(x[1:] @ x[:-1] / (x @ x))


def test_a_record_with_gaps_is_measured_in_units_of_its_estimated_variance():
    x = with_gaps(3 * simulate(KNOWN["arma11"], 60), 0.3)
    series = standardize(x[None], False)
    records = Records(series, kind_of(42, series.length[0], 1), "burg")
    white = Models(*np.ones((3, 1, 1)), *np.zeros((2, 1), int))
    variance = records.likelihood(np.zeros(1, int), white).variance * records.estimates.variance
    assert variance[0] == pytest.approx(np.nanmean(x**2))


def test_trials_of_unequal_gain_are_charged_more():
    trials = np.random.default_rng(0).standard_normal((2, 1, 2000)) * np.c_[[1, 3]][:, None]
    records = Records(standardize(trials, True), kind_of(4000, 4000, 2), "burg")
    assert records.charge(3, 0) == pytest.approx(41 / 25 * penalty(3, 4000), rel=0.05)


def test_only_structures_that_will_be_refined_are_reweighted_and_all_first_zeros_lie_inside(
    records,
):
    proposer = Proposer(records, 0, None)
    assert proposer._is_reweighted(np.array([3, 4, 4]), np.array([3, 2, 3])).tolist() == [
        True,
        True,
        False,
    ]
    proposer._regression.numerators = lambda *_: np.poly([2, 0.5, -1.25])[None]
    sigma = proposer.numerators(structures_of((0, FREE, 1, 1, 0.0), (0, FREE, 4, 3, 0.0)))
    assert_allclose(sigma[1, :4], np.poly([0.5, 0.5, -0.8]))


def test_eight_poles_with_eight_zeros_are_always_considered():
    x = lfilter([1, *[0] * 7, 0.7], [1, *[0] * 7, -0.5], np.random.default_rng(0).normal(size=2000))
    proposer = Proposer(records_of(x, top=10), 0, None)
    proposer._best_plain = lambda: np.ones((3, 1, 1), int)
    found = proposer.shortlist()[0]
    assert (found.order[1], found.n_zeros[1]) == (8, 8)
