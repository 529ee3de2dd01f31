"""From the exact lags of a known process, the reduction must give that process back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import freqz

from skcee import ShapingFilter
from skcee._realization.coefficients import as_polynomials
from skcee._realization.orthonormal import basis, delays_on_grid, regress
from skcee._selection import reduction
from skcee._selection.long_orders import Misfit, Rivals, deviances_by_order
from skcee._selection.reduction import Pilot, _ZeroSearch, reduce_pilot
from tests.oracles import positive_real_values, true_covariances
from tests.processes import KNOWN, is_valid, order_of, pair, system


def pilot_of(truth, order=150):
    lags = true_covariances(truth, order)
    a = solve_toeplitz(lags, np.eye(1, order + 1)[0])
    model, whitener = ShapingFilter([1], a / a[0], 1 / a[0]), a / np.sqrt(a[0])
    future = np.tril(toeplitz(whitener[:-1]))
    state = future @ toeplitz(lags[:-1]) @ future.T - np.eye(order)
    return Pilot(whitener[:, None, None], state, lambda k: model.covariances(k)[:, None, None])


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_process_is_recovered(name):
    truth = KNOWN[name]
    found = reduce_pilot(pilot_of(truth), 1e6, lambda n: 5.0 * n, np.inf)
    assert found.n_zeros == order_of(truth) + order_of(truth) % 2
    model = ShapingFilter(found.sigma, found.A[:, 0, 0], found.noise[0, 0])
    assert_allclose(model.spectral_density()[1], truth.spectral_density()[1], rtol=0.02)


def test_a_model_that_cannot_win_is_not_built():
    pilot = pilot_of(KNOWN["notch22"])  # Its noise has the variance 1, so its total is its charge.
    assert reduce_pilot(pilot, 1000, lambda n: 5.0 * n, 9) is None
    assert reduce_pilot(pilot, 1000, lambda n: 5.0 * n, 11).n_zeros == 2


@pytest.mark.parametrize(
    ("name", "start"), [("arma11", [-0.2 + 0j]), ("close44", [0.55 + 0.7j, -0.5 + 0.55j])]
)
def test_refinement_finds_the_true_zeros(name, start):
    search = _ZeroSearch(pilot_of(KNOWN[name]), 1e8, lambda n: 0.0)
    zeros = KNOWN[name].zeros
    assert_allclose(
        search.refined(search.fit(np.array(start))).zeros, zeros[zeros.imag >= 0], atol=1e-4
    )


def test_the_basis_is_orthonormal_and_strictly_causal():
    rows = basis(np.array([0.9 + 0.1j, 0.9 + 0.11j, -0.7, 0.95, 0.3j]), delays_on_grid(2000))
    assert_allclose((rows @ rows.conj().T).real / 2000, np.eye(9), atol=1e-12)


def interpolant(spectrum, zeros, n_points=8192, highest=400):
    delays = delays_on_grid(n_points)
    values = spectrum(-np.angle(delays))
    fit = regress(np.array(zeros), values[None, None] + 0j, delays)
    sigma, A = as_polynomials(fit, np.array([[values.mean()]]), highest)
    return ShapingFilter(sigma, A[:, 0, 0], fit.noise[0, 0])


def test_the_poles_interpolate_at_the_mirror_images_of_the_zeros():
    truth, zeros = KNOWN["sharp44"], [0.5 + 0.4j, -0.6]

    def spectrum(angles):
        return np.abs(freqz(truth.numerator, truth.denominator, angles)[1]) ** 2

    model, points = interpolant(spectrum, zeros), [np.inf, *(1 / np.array(zeros))]
    assert_allclose(np.sort_complex(model.zeros), [-0.6, 0.5 - 0.4j, 0.5 + 0.4j])
    assert_allclose(positive_real_values(model, points), positive_real_values(truth, points))


def crowded(angles, radii):
    """Return the spectrum of pairs of zeros and poles at these angles, and the upper zeros."""
    zeros, poles = (np.ravel([pair(radius, angle) for angle in angles]) for radius in radii)

    def spectrum(angles):
        z = np.exp(1j * angles)[:, None]
        return np.abs((z - zeros) / (z - poles)).prod(axis=1) ** 2

    return spectrum, zeros[::2]


def test_crowded_roots_are_held_by_common_factors():
    spectrum, zeros = crowded(np.linspace(0.05, 0.5, 12), (0.97, 0.995))
    model, grid = interpolant(spectrum, zeros), np.linspace(0, 0.5, 400)
    assert is_valid(model)
    assert order_of(model) < 150
    assert_allclose(model.spectral_density(grid)[1] / 2, spectrum(2 * np.pi * grid), rtol=1e-6)


def test_a_higher_order_is_used_only_if_it_halves_the_growth_of_rounding():
    spectrum, zeros = crowded(np.linspace(0.05, 0.4, 5), (0.7, 0.98))
    angles, growth = np.linspace(0, 2 * np.pi, 8192, endpoint=False), {}
    for highest in range(22, 30, 2):  # Too low for any order to be safe.
        model = interpolant(spectrum, zeros, highest=highest)
        response = freqz([1], model.numerator, angles)[1]
        in_lags = np.mean(spectrum(angles) * np.abs(response) ** 2)
        growth[order_of(model)] = (model.denominator**2).sum() * in_lags
    assert len(growth) > 1
    assert (np.diff(np.log2([*growth.values()])) < -1).all()


def test_the_start_of_each_record_counts_in_the_deviance():
    lags = true_covariances(KNOWN["sharp44"], 6)
    errors = [1 / np.linalg.inv(toeplitz(lags[: n + 1]))[0, 0] for n in range(7)]
    exact = 5 * np.linalg.slogdet(toeplitz(lags))[1] + 5 * 13 * np.log(errors[-1])
    assert deviances_by_order(np.log(errors), 100, 5)[-1] == pytest.approx(exact)


@pytest.mark.parametrize(
    ("rivals", "reduced", "wins"),
    [
        (Rivals(10, 10, None), Misfit(9, 5, True), True),
        (Rivals(10, 10, None), Misfit(11, 0, False), False),
        (Rivals(10, 10, lambda: 0), Misfit(9, 0, True), True),
        (Rivals(10, 10, lambda: 0), Misfit(9, 3, True), False),
        (Rivals(10, 10, lambda: 4), Misfit(9, 3, True), True),
        (Rivals(20, 10, lambda: 0), Misfit(15, 0, False), True),
        (Rivals(20, 10, lambda: 0), Misfit(15, 0, True), False),
    ],
)
def test_a_reduced_model_must_keep_what_an_autoregression_mends(rivals, reduced, wins):
    assert rivals.lose_to(reduced) == wins


def test_the_slopes_are_half_those_of_the_log_determinant():
    truth = system([*pair(0.8, 1), 0.5], [*pair(0.7, 2), -0.4], 5)
    search = _ZeroSearch(pilot_of(truth, 60), 1000, lambda n: 0.0)
    best, moves = np.array([pair(0.7, 2)[0], -0.4]), 1e-4 * np.array([[1, 0], [0, 1], [1j, 0]])

    def slope(zeros):
        ends = [[search.fit(zeros + m).log_determinant for m in (-move, move)] for move in moves]
        return np.diff(ends)[:, 0] / 2e-4

    off = best + np.array([0.1j, 0.2])
    assert_allclose(2 * search._slopes(search.fit(off))[0], slope(off), atol=1e-6)
    curvature = [(slope(best + move) - slope(best - move)) / 2e-4 for move in moves]
    assert_allclose(2 * search._slopes(search.fit(best))[1], curvature, atol=1e-4)
    assert search.least_deviance == pytest.approx(1000 * np.log(5))
    # The pilot resolves no zero nearer to the circle than 0.7 over its order.
    assert_allclose(search.fit(np.array([2j, 0.5])).zeros, [1j * (1 - 0.7 / 60), 0.5])


def test_leading_directions_are_the_eigenvectors_of_the_largest_values_in_order():
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 40)))[0]
    found = reduction._leading_directions(vectors * 0.7 ** np.arange(40) @ vectors.T, 12)
    assert_allclose(np.abs(vectors[:, :12].T @ found), np.eye(12), atol=1e-3)


def test_truncation_goes_on_past_sizes_that_gain_nothing():
    truth = system([0] * 6, 0.8 * np.exp(1j * np.pi * np.arange(1, 12, 2) / 6), 5)
    found = reduce_pilot(pilot_of(truth, 60), 1000, lambda n: 8.0 * n, np.inf)
    assert found.n_zeros == 6
    assert_allclose(found.sigma[:7], truth.numerator, atol=1e-3)
    assert reduce_pilot(pilot_of(KNOWN["close44"], 7), 1e6, float, np.inf).n_zeros == 3


@pytest.mark.parametrize("overshoot", [1, 10])
def test_damping_takes_zeros_from_afar_to_the_true_ones_and_no_step_loses(overshoot):
    def watched(fit):
        totals.append(search.total(fit))
        gradient, curvature, scales = real(fit)
        return gradient, curvature / overshoot, scales

    search = _ZeroSearch(pilot_of(KNOWN["notch22"]), 1e6, lambda n: 0.0)
    real, search._slopes = search._slopes, watched
    for start in (0.9 + 0.3j, -0.9 + 0.3j, 0.5 + 0.8j, 0.1j) if overshoot == 1 else [0.1 + 0.9j]:
        totals = []
        (zero,) = search.refined(search.fit(np.array([start]))).zeros
        assert zero.real + 1j * abs(zero.imag) == pytest.approx(pair(0.95, 1.6)[0], abs=1e-3)
        assert totals == sorted(totals, reverse=True)


def test_the_true_zeros_and_lags_give_the_true_poles_however_slow_a_zero_is():
    truth = system([*pair(0.9, 1), 0.5], [*pair(0.97, 2), 0.1], 5)
    pilot = Pilot(None, None, lambda k: truth.covariances(k)[:, None, None])
    found = reduction._interpolated(np.array([pair(0.97, 2)[0], 0.1]), pilot, 10)
    assert_allclose(found.A[:, 0, 0], truth.denominator, atol=1e-8)
    assert found.noise.item() == pytest.approx(5)
