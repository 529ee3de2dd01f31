"""Small steps of reading a spectrum and of checking matrices, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize
from scipy.signal import lfilter

from skcee import (
    ShapingFilter,
    VectorShapingFilter,
    hankel_realization,
    nevanlinna_pick,
    solve_cee,
    solve_matrix_cee,
    zero_grid,
)
from skcee._bank.factored import FactoredSpectrum, Roots
from skcee._forecaster.members.model import _lags
from skcee._realization.cancellation import cancel_common_roots
from skcee._realization.moments import positive_real_numerator, stabilized, state_covariance
from skcee._realization.polynomials import padded
from skcee._realization.positive_degree import _Mismatch, _pade_start, _witness
from skcee._realization.spectrum import Peaks, _half_height, band_angles
from tests.oracles import positive_real_values, true_covariances
from tests.processes import pair


def test_peaks_within_a_bin_are_joined_and_others_left():
    peaks = Peaks(np.array([2, 1.0, 1.05]), np.array([0.1, 0.02, 0.04]), np.array([3.5, 3, 1]))
    assert_allclose(peaks.resolved_by(2 * np.pi / 100), [[1.0125, 2], [0.08, 0.1], [4, 3.5]])
    assert_allclose(peaks.resolved_by(2 * np.pi / 130), peaks)


def test_half_height_is_interpolated_on_either_side_or_ends_at_the_valley():
    angles, values = np.arange(7.0), np.array([1, 3, 8, 7, 6, 5, 2.0])
    found = [_half_height(angles, values, 2, valley) for valley in (0, 6, 5, 1)]
    assert found == pytest.approx([1.2, 5 + 1 / 3, 5, 1.2])


@pytest.mark.parametrize("radius", [0.6, 0.9, 0.999])
def test_a_resonance_has_its_summit_and_half_power_points(radius):
    a = np.poly(pair(radius, 1.3)).real
    top = np.arccos((1 + radius**2) / (2 * radius) * np.cos(1.3))

    def over_half(angle):
        return (
            np.abs(np.polyval(a, np.exp(1j * top)) / np.polyval(a, np.exp(1j * angle))) ** 2 - 0.5
        )

    width = optimize.brentq(over_half, top, np.pi) - optimize.brentq(over_half, 0, top)
    peak = ShapingFilter([1, 0, 0], a, 1).spectral_peaks(fs=2 * np.pi).iloc[0]
    assert peak["frequency"] == pytest.approx(top, abs=1e-6)
    assert peak["bandwidth"] == pytest.approx(width, rel=0.02)


@pytest.mark.parametrize("end", ["1", None, np.nan, np.inf, 1j])
def test_a_band_needs_finite_ends(end):
    with pytest.raises(ValueError, match="two finite frequencies"):
        band_angles(0, end, 1.0)
    assert band_angles(25, 50 * (1 + 1e-14), 100) == (np.pi / 2, np.pi)


def lags_by_sums(sigma, a, n):
    psi = lfilter(sigma, a, np.eye(1, 9000)[0])
    return np.array([psi[k:] @ psi[: len(psi) - k] for k in range(n + 1)])


@pytest.mark.parametrize("n", [5, 120])
@pytest.mark.parametrize("last_pole", [1, -1])
def test_a_long_filters_lags_and_state(n, last_pole):
    sigma, a = np.zeros((2, 2, n + 1))
    sigma[:, [0, 1, n]], a[:, 0], a[0, 1:3], a[1, last_pole] = (1, 0.3, -0.5), 1, (-0.9, 0.4), 0.5
    lags = np.array([lags_by_sums(*own, n) for own in zip(sigma, a)])
    assert_allclose(_lags(sigma, a), lags, atol=1e-9)
    P = state_covariance(sigma, a, positive_real_numerator(a, lags))[0]
    F, gain = np.eye(n, k=1) - np.outer(a[0, 1:], np.eye(n)[0]), (sigma - a)[0, 1:]
    assert_allclose(P, F @ P @ F.T + np.outer(gain, gain), atol=1e-9)


@pytest.mark.parametrize("common", [[0.5], [0.5, 0.5], [*pair(0.9, 1), -0.3]])
def test_common_roots_cancel(common):
    own = np.array([[1, 0.4, 0.1], [1, -1, 0.6]])
    sigma, a = (np.convolve(p, np.poly(common).real) for p in own)
    assert_allclose(cancel_common_roots(sigma, a, 1e-8), own, atol=1e-8)
    assert_allclose(cancel_common_roots(*own, 1e-8), own, rtol=0)


def test_the_limits_on_sizes_count_the_lags_past_zero():
    with pytest.raises(ValueError, match="number of lags is 4001,"):
        solve_cee(padded(np.ones(1), 4002))
    with pytest.raises(ValueError, match="order 1025 with 2 channels"):
        solve_matrix_cee(np.zeros((1026, 2, 2)))


@pytest.mark.parametrize(
    ("numerator", "noise", "message"),
    [
        ([np.eye(2)], np.ones(2), r"shape \(m, m\)"),
        (np.eye(2), np.eye(2), r"shape \(n \+ 1, m, m\)"),
        (np.ones((1, 2, 3)), np.eye(2), r"shape \(n \+ 1, m, m\)"),
        ([np.eye(2)], [[1e-12, 1e-13], [0, 1e-12]], "not symmetric"),
        ([np.eye(2)], [[1, 0], [0, 0]], "channel 1 has no variance"),
        ([np.eye(2)], [[1, 2], [2, 4]], "channel 1 has no variance"),
        ([[[1, 0.1], [0, 1]]], np.eye(2), "start with the identity"),
    ],
)
def test_one_wrong_entry_of_a_matrix_is_named(numerator, noise, message):
    with pytest.raises(ValueError, match=message):
        VectorShapingFilter(numerator, [np.eye(2)], noise)


@pytest.mark.parametrize("gap", [1e-3, 3e-12, 1e-14])
def test_a_line_of_any_width_keeps_its_area(gap):
    poles = Roots(np.array([1.0, -1]), np.full(2, gap))
    assert_allclose(poles.values, (1 - gap) * np.exp([1j, -1j]))
    spectrum = FactoredSpectrum(Roots(np.zeros(2), np.ones(2)), poles, 2.0)
    # The variance of an AR(2), with 1 − r² written so that it keeps its digits.
    r2 = (1 - gap) ** 2
    variance = 2 * (1 + r2) / (gap * (2 - gap) * ((1 + r2) ** 2 - 4 * r2 * np.cos(1) ** 2))
    assert spectrum.reading.power(0, np.pi) == pytest.approx(variance, rel=2e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_lower_degree_matches_the_first_lags_in_any_units(unit):
    lags = np.array([1, 0.6, 0.1, -0.2, -0.25, 0.3, 0.1])
    for degree in (1, 2):
        found = hankel_realization(unit * lags, degree=degree)
        series = lfilter(found.b, found.a, np.eye(1, 2 * degree + 1)[0])
        assert_allclose(series, np.r_[1, 2 * lags[1 : 2 * degree + 1]], atol=1e-12)
    with pytest.raises(ValueError, match="No function of degree 1 matches the lags up to 2"):
        hankel_realization(unit * np.array([1, 0, 0.3, 0.1, 0.2]), degree=1)


def test_the_search_for_a_witness_has_the_slopes_of_its_own_errors():
    lags = ShapingFilter([1, 0.5, 0.3, 0.1], [1, -0.6, 0.4, 0.2], 1).covariances(6)
    mismatch, at = _Mismatch(lags / lags[0], 2), np.array([0.7, -0.4])
    expected = [
        (mismatch.values(at + d) - mismatch.values(at - d)) / 2e-5 for d in 1e-5 * np.eye(2)
    ]
    mismatch.values(0 * at)
    assert_allclose(mismatch.jacobian(at), np.transpose(expected), atol=1e-6)


@pytest.mark.parametrize("start", [[0, 0], [0.5, -0.5]])
def test_a_witness_is_reached_from_a_wrong_start_and_pade_starts_at_it(start):
    truth = ShapingFilter([1, 0.5, 0.3], [1, -0.6, 0.4], 3)
    lags = truth.covariances(6)
    assert_allclose(
        _witness(lags, np.array(start, float), 1e-8).numerator, truth.numerator, atol=1e-6
    )
    assert_allclose(_pade_start(lags / lags[0], 2), [0.5 / 1.3, 0.3])


def test_a_grid_of_zeros_is_real_at_the_ends_and_refuses_what_lies_past_them():
    assert zero_grid([0, 0.1 * 3], [0.5], fs=0.6) == [(0.5,), (-0.5,)]
    for frequency in (-0.1, 0.6):
        with pytest.raises(ValueError, match=f"frequency {frequency} is outside"):
            zero_grid([0.2, frequency], [0.5])
    for radius in (-0.1, 1):
        with pytest.raises(ValueError, match=f"radius {radius} is not valid"):
            zero_grid([0.2], [0.5, radius])


@pytest.mark.parametrize("gap", [1e-13, 1e-15])
def test_a_line_narrower_than_rounding_keeps_the_variance_in_its_own_band(gap):
    model = ShapingFilter([1, 0, 0], np.poly(pair(1 - gap, 1)).real, 1)
    assert model.band_power(0.15, 0.17) == pytest.approx(true_covariances(model)[0], rel=1e-6)
    plain = integrate.quad(lambda w: abs(np.polyval(model.denominator, np.exp(1j * w))) ** -2, 2, 3)
    assert model.band_power(2, 3, fs=2 * np.pi) == pytest.approx(plain[0] / np.pi)


def test_poles_are_drawn_in_only_just_enough():
    for radius in (1, 1.001):
        found = np.abs(np.roots(stabilized(np.poly(pair(radius, 1)).real))).max()
        assert 1 - 4 * (radius - 1) - 1e-13 < found < 1


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_two_values_are_refused_just_where_picks_matrix_turns_singular(unit):
    # By Schwarz's lemma, f(2) / f(∞) lies between 1/3 and 3.
    for ratio in (0.34, 2.99):
        found = nevanlinna_pick([np.inf, 2], unit * np.array([1, ratio])).filter
        assert_allclose(positive_real_values(found, [np.inf, 2]) / unit, [1, ratio], rtol=1e-8)
    for ratio in (1 / 3, 3, 3.01):
        with pytest.raises(ValueError, match="Pick matrix is not positive"):
            nevanlinna_pick([np.inf, 2], unit * np.array([1, ratio]))
    for points, values in (([np.inf, np.nan], [1, 1]), ([np.inf, 2], [1, np.inf])):
        with pytest.raises(ValueError, match="must not be NaN and values must be finite"):
            nevanlinna_pick(points, values)


def test_the_first_wrong_entry_is_named_without_a_needless_imaginary_part():
    for wrong, shown in ((np.inf, "inf"), (2j, r"0\+2j")):
        with pytest.raises(ValueError, match=rf"entry 1 is {shown}\.$"):
            solve_cee([1, wrong, 0])


def test_joint_filters_are_equal_only_in_every_part_and_their_grid_ends_at_half_fs():
    one, other = (VectorShapingFilter([np.eye(2)], [np.eye(2)], k * np.eye(2)) for k in (1, 2))
    assert one == VectorShapingFilter([np.eye(2)], [np.eye(2)], np.eye(2))
    assert other != one != "a filter"
    assert_allclose(one.spectral_density(fs=8, n_points=5)[0], np.arange(5))


def test_a_line_narrower_than_rounding_keeps_its_variance_in_any_units():
    for unit in (1e-30, 1e30):
        model = ShapingFilter([1, 0, 0], np.poly(pair(1 - 1e-15, 1)).real, unit)
        assert_allclose(model.band_power(0.15, 0.17), true_covariances(model)[0], rtol=1e-6)


def test_a_small_zero_needs_its_conjugate_too():
    with pytest.raises(ValueError, match="has no conjugate"):
        solve_cee([1, 0.5], zeros=[1e-6j])


def test_a_narrow_peak_holds_what_stands_over_the_floor_and_lies_at_the_dense_maximum():
    model = ShapingFilter(np.poly(pair(0.99, 1)).real, np.poly(pair(0.999, 1)).real, 5)
    grid = 1 / (2 * np.pi) + np.linspace(-1e-5, 1e-5, 20_001)
    (peak,) = model.spectral_peaks().itertuples()
    assert abs(peak.frequency - grid[model.spectral_density(grid)[1].argmax()]) < 1e-8
    # Far from the line, each zero and pole leave the ratio of their radii. Its tails are left out.
    assert 0.95 < peak.power / (true_covariances(model)[0] - 5 * (0.99 / 0.999) ** 2) < 1
