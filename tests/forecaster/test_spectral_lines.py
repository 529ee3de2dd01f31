"""The spectrum's lines and a season's harmonics, against direct sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._forecaster.seasons.harmonics import Harmonics, Waves, _regress, fit_season
from skcee._forecaster.seasons.lines import Lines, centred_changes
from tests.forecaster.data import ar1, noise


def wave(period, n, first=0):
    return np.cos(2 * np.pi * (first + np.arange(n)) / period)


def over_flat_noise(n, *lines):
    """Return an impulse, whose periodogram is 1, with waves given as (period, amplitude)."""
    return np.eye(1, n)[0] + sum(size * wave(period, n) for period, size in lines)


@pytest.mark.parametrize("length", [2, 16, 47])
def test_waves_are_summed_as_by_a_dense_matrix(length):
    frequencies, weights, x = np.array([0.013, 0.5]), np.array([2 - 1j, 0.5j]), noise(length, 0)
    matrix = np.exp(2j * np.pi * np.outer(9 + np.arange(length), frequencies))
    waves = Waves(frequencies, 9, length)
    assert_allclose(waves.curve(weights), (matrix @ weights).real, atol=1e-10)
    assert_allclose(waves.sums(x), x @ matrix.conj(), atol=1e-10)


@pytest.mark.parametrize("firsts", [[4], [4, 4, 0, 4, 9]])
def test_each_member_has_its_own_harmonics_at_its_own_times(firsts):
    frequencies = np.array([[0.1, 0.03], [0.1, 0.03], [0, 0], [0.1, 0], [0.1, 0]])
    cosines, sines = noise((2, 5, 2), 0)[:, [0, 0, 1, 2, 2]] * (frequencies > 0)
    times = np.c_[firsts] + np.arange(7)
    angles = 2 * np.pi * frequencies[:, :, None] * times[:, None]
    expected = (cosines[..., None] * np.cos(angles) + sines[..., None] * np.sin(angles)).sum(axis=1)
    assert_allclose(Harmonics(frequencies, cosines, sines).at(times), expected, atol=1e-10)


def test_changes_are_centred_at_each_phase():
    x = np.array([0, 1, 5, 8, 10, np.nan, 11])
    assert_allclose(centred_changes(x), [0, -1.5, 1.5, 0.5, -0.5, 0, 0])
    assert_allclose(centred_changes(x, 2), [0, -1, 1, 1, -1, 0, 0])


def test_the_noise_under_a_line_is_the_median_of_a_centred_window():
    x = ar1(400)
    power, lines = np.abs(np.fft.fft(x)) ** 2, Lines(x)
    for bins in ([100], [100, 60, 200]):
        expected = [np.median(power[k - 20 : k + 21]) / np.log(2) for k in bins]
        assert_allclose(lines.noise(np.array(bins) / 400), expected)
    # In a rising spectrum the median of a centred window is its centre, and none takes in bin 0.
    lines = Lines(np.fft.irfft(np.arange(201.0)))
    found = lines.noise(np.array([0, 5, 11, 15.4, 15.6]) / 400)
    assert_allclose(found * np.log(2), np.array([11, 11, 11, 15, 16]) ** 2)
    assert Lines(np.fft.irfft(np.arange(11.0))).noise(np.zeros(1)) * np.log(2) == pytest.approx(9)


def test_there_is_some_noise_under_an_exact_pattern_and_under_nothing():
    quarter = np.array([0.25])
    assert Lines(np.zeros(64)).noise(quarter) > 0
    assert Lines(np.resize([1e3, -1e3], 64)).noise(quarter) / 64e3**2 == pytest.approx(
        1e-20, abs=5e-21
    )


def test_a_season_has_its_harmonics_up_to_the_last_that_pays():
    # The third harmonic has the power (1 + 3)², and the first is held to the most evidence.
    lines, empty = Lines(over_flat_noise(600, (20, 1), (20 / 3, 0.01))), np.log(2) - 2
    third = 16 * np.log(2) - 2
    cases = [
        ({}, [1, 2, 3], 28 + empty + third),
        ({"shorter": (10,)}, [1, 3], 28 + third),
        ({"shorter": (20 / 3,)}, [1], 28),
        ({"taken": np.array([0.05, 0.16, 0.55])}, [2, 3], empty + third),
        ({"taken": np.array([0.0505, 0.15, 0.5])}, [], 0),
        ({"taken": np.array([0.051, 1e-5])}, [1, 2, 3], 28 + empty + third),
    ]
    for given, ranks, gain in cases:
        found = lines.support(20, **given)
        assert_allclose(20 * found.frequencies, ranks)
        assert found.gain == pytest.approx(gain)
    assert_allclose(lines.gains_of_multiples(10, [20, 30]), [28 + third, 0])


def test_a_long_season_is_fitted_apart_from_the_one_that_is_differenced():
    n, z = 190, 1e4 + 1e-3 * noise((1, 200), 1)
    rest = 3 * wave(45.5, n, 11) + 2 * wave(45.5 / 2, n, 11 - 45.5 / 8) + 0.01 * noise(n, 0)
    rest = np.r_[rest + np.resize(30 * noise(4, 2), n) + 0.1 * np.arange(n), np.full(10, np.nan)]
    found = fit_season(rest + 5e3 * z[0], rest, z, 11, (4, 45.5, 187), 4)
    assert_allclose(found.frequencies[0, :2] * 45.5, [1, 2])
    assert_allclose([found.cosines[0, :2], found.sines[0, :2]], [[3, 0], [0, 2]], atol=0.01)
    assert 1 / 187 not in found.frequencies
    assert 0.25 not in found.frequencies


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_weights_of_waves_do_not_depend_on_units_or_offsets(unit):
    z, waves = noise((2, 120), 1), Waves(np.array([0.05, 0.21]), 0, 120)
    y = wave(20, 120) + z.sum(axis=0) + ar1(120, 0.8)
    found = _regress(unit * (y + 1e3), (z + 1e6) * np.c_[[unit, 1]], waves, 0.05)
    assert_allclose(found / unit, _regress(y, z, waves, 0.05), atol=1e-5)


def test_a_straight_trend_does_not_leak_into_a_season_of_few_cycles():
    y = 3 * wave(40, 70) + 0.5 * np.arange(70) + 1e-3 * noise(70, 0)
    found = _regress(y, np.zeros((0, 70)), Waves(np.array([1 / 40]), 0, 70), 1 / 40)
    assert_allclose(found, [3], atol=2e-3)
