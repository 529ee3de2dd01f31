"""Where the bank's poles go."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import periodogram

from skcee._bank.cascade import Bank
from skcee._bank.design import _Periodogram, design_bank
from skcee._bank.factored import Roots
from skcee._bank.interpolant import _Record, fit_bank
from tests.forecaster.data import noise

N = 1000
BIN = 2 * np.pi / N


def tones(*lines):
    return noise(N, 0) + sum(
        size * np.sin(place * BIN * np.arange(N) + place) for place, size in lines
    )


@pytest.mark.parametrize(("radius", "teeth"), [(0.95, 10), (0.5, 4), (0.999, 48)])
def test_a_given_radius_makes_a_comb_whose_teeth_touch(radius, teeth):
    poles = design_bank(tones(), 1.0, 1.5, None, radius).poles
    assert_allclose(poles.angle[::2], np.linspace(1, 1.5, 2 * teeth + 1)[1::2])
    assert_allclose(poles.angle[1::2], -poles.angle[::2])
    assert_allclose(poles.gap, 1 - radius)


@pytest.mark.parametrize("radius", [None, 0.9])
@pytest.mark.parametrize("order", [6, 11, 40])
def test_a_given_order_is_the_number_of_poles(order, radius):
    assert len(design_bank(tones((200.3, 3)), 1.0, 1.5, order, radius).poles.gap) == order


def test_each_line_gets_its_pairs_and_the_band_a_tooth_for_eight_bins():
    y = tones((200.3, 3), (220.6, 0.32), (400.2, 3))
    design = design_bank(y, 180 * BIN, 244 * BIN, None, None)
    angles, depths = design.poles.angle / BIN, -N * np.log1p(-design.poles.gap.clip(max=0.99))
    lines, comb = slice(6, 18, 2), slice(18, None, 2)
    assert (design.poles.gap[:6] == 1).all()
    assert_allclose(angles[lines], [200.3] * 3 + [220.6] * 2 + [400.2], atol=0.3)
    assert_allclose(depths[lines], [7, 7, 7, 3.7, 3.7, 7])
    assert_allclose(angles[comb], np.arange(184, 244, 8))
    assert_allclose(depths[comb], 8 * 2 * np.pi)


def test_the_pilot_is_hanns_periodogram_over_a_floor_at_the_noise():
    pilot = _Periodogram(y := 3 * tones((200.3, 3)))
    window = np.sin(np.pi * (np.arange(N) + 0.5) / N) ** 2
    assert_allclose(pilot.power[1:-1], periodogram(y, window=window, detrend=False)[1][1:-1] / 2)
    assert pilot.floor.mean() == pytest.approx(9, rel=0.2)


def test_a_strong_line_is_placed_within_its_bin_and_its_side_lobes_are_none():
    inner, outer = _Periodogram(tones((200.3, 3000))).lines(150 * BIN, 250 * BIN)
    assert ([line.angle / BIN for line in inner], outer) == ([pytest.approx(200.3, abs=0.01)], [])


def test_noise_has_a_line_only_in_a_band_so_narrow_that_it_points_at_one():
    pilots = [_Periodogram(noise(N, seed)) for seed in range(100)]
    found = np.array([[*map(len, pilot.lines(100 * BIN, 300 * BIN))] for pilot in pilots])
    assert (found > 0).mean(axis=0).max() <= 0.08
    power = pilots[0].power
    top = 100 + power[100:109].argmax()
    (line,) = pilots[0].lines(100 * BIN, 108 * BIN)[0]
    assert line.angle / BIN == pytest.approx(top, abs=1)


def test_a_wide_range_of_power_keeps_the_poles_further_from_the_circle():
    nearest = [
        design_bank(tones((200.3, size)), 1.0, 1.5, None, None).poles.gap.min() for size in (3, 1e7)
    ]
    assert nearest[0] == pytest.approx(-np.expm1(-7 / N))
    assert nearest[1] == pytest.approx(-np.expm1(-np.sqrt(2.2e-16 * 1e13 / (1e-3 * N))), rel=0.02)


def test_the_banks_sums_and_first_state_are_those_of_a_run_from_it():
    bank, y = Bank(Roots(np.array([0, 1.0, -1]), np.array([1, 0.02, 0.02]))), noise(40, 0)
    record, first, root = _Record(bank, bank.run(y)), noise((2, 3), 1), noise((3, 3), 2)
    powers = np.array([np.linalg.matrix_power(bank.A, t) for t in range(40)])

    def states(values, start):
        return np.array(
            [powers[t] @ start + values[:t][::-1] @ (powers[:t] @ bank.B) for t in range(40)]
        )

    rows = np.vstack([np.c_[states(own, start), own] for own, start in zip((y, y[::-1]), first)])
    expected = rows.T @ rows / 80
    expected[:3, :3] += np.mean(powers @ root @ root.T @ powers.swapaxes(1, 2), axis=0)
    assert_allclose(record.covariance(first, root @ root.T), expected, atol=1e-10)


def test_a_floor_adds_its_variance_to_white_noise():
    poles = Roots(np.array([0, 1.0, -1]), np.array([1, 0.2, 0.2]))
    found = fit_bank(noise(20_000, 0), poles, 0.5)
    assert found.noise_floor == 0.5
    assert_allclose(found.spectrum.density(np.linspace(0, 3, 7)), 1.5, rtol=0.06)


@pytest.mark.parametrize(("place", "band"), [(0.5, (0, 20)), (499.5, (480, 500))])
def test_a_line_at_an_end_shares_its_poles_with_their_conjugates(place, band):
    poles = design_bank(tones((place, 30)), *np.multiply(band, BIN), None, None).poles
    is_near = np.abs(poles.angle / BIN - place) < 0.5
    assert_allclose(-N * np.log1p(-poles.gap[is_near & (poles.angle > 0)]), [7.4, 7.4])


def test_lines_leave_a_quarter_of_a_given_order_to_the_comb():
    y = tones(*((place, 3) for place in (110, 135, 160, 190)))
    poles = design_bank(y, 100 * BIN, 200 * BIN, 16, None).poles
    assert len(poles.gap) == 16
    assert_allclose(poles.angle[12::2] / BIN, [125, 175])
