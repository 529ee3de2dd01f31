"""Which records get a noise floor, how high it lies, and the level of a high-passed one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._signals import floors
from skcee._signals.levels import level_under_band, level_under_tones
from tests.processes import recorded, windowed_sinc

NAN = np.nan
BAND = recorded(lambda f: np.where((f > 0.1) & (f < 0.2), 1, 1e-9), n_samples=2000)


def test_each_series_gets_the_same_noise_from_its_own_first_sample_on():
    X = np.full((3, 6), 7.0)
    X[1, :2] = NAN
    noise = floors.floor_noise((6,))
    added = floors.with_floor(X, np.array([4, 9, 0])) - 7
    assert_allclose(added, [2 * noise, [NAN, NAN, *3 * noise[:4]], 0 * noise])
    trials = floors.with_floor(np.zeros((2, 3, 6)), np.array([0, 0, 4]))
    assert_allclose(trials[:, 2], 2 * floors.floor_noise((2, 6)))
    assert not trials[:, :2].any()


def test_stretches_end_at_gaps_and_at_records_and_are_half_the_longest_or_more():
    records = np.array([[1, NAN, 2, 3, 4, 5], [6, 7, NAN, NAN, 8, 9]])
    found = [x.tolist() for x in floors.unbroken_stretches(records)]
    assert found == [[2, 3, 4, 5], [6, 7], [8, 9]]


def test_only_a_gap_inside_a_record_with_a_stopband_calls_for_a_floor():
    records = np.array([BAND, BAND[::-1]])
    records[:, :5] = records[:, -5:] = NAN
    assert floors.floor_for_gaps(records) == 0
    records[:, :5], records[:, -5:], records[1, 20] = 0, 0, NAN
    # The band is five times the mean level, and the floor lies 50 dB under its top.
    assert 2e-5 < floors.floor_for_gaps(records) < 1e-4
    noise = np.random.default_rng(0).standard_normal(records.shape)
    assert floors.floor_for_gaps(records + noise) == 0


def test_a_floor_covers_a_stopband_only_if_a_long_model_would_trace_it():
    nulls = recorded(np.ones_like, lambda f: windowed_sinc(f, 201), 4000)[None]
    assert 1e-5 < floors.floor_over_stopband(nulls, 0, 30, 400) < 2e-4
    assert floors.floor_over_stopband(nulls, 0, 30, 60) == 0
    assert floors.floor_over_stopband(nulls, 0, 1, 3) > 0
    assert floors.floor_over_stopband(nulls, 1e-6, 30, 400) == 1e-6


def test_nulls_count_only_in_the_stopband():
    rng = np.random.default_rng(0)
    noise, nulls = rng.exponential(size=2048), np.sin(0.3 * np.arange(1, 2049)) ** 2
    for band, stopband, expected in ((nulls, 1, False), (1, nulls, True)):
        power = np.r_[noise * band, 1e-7 * noise * stopband]
        assert floors._has_nulls(floors._Stopband(power, 1e-5, 1, 4096)) == expected


def test_a_series_is_noiseless_if_a_tenth_of_its_length_ahead_is_foreseen():
    shares = 1e-3 * np.eye(20)[:, [10, 11]]
    assert floors.is_noiseless(shares, 100).tolist() == [False, True]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_taper_finds_the_level_under_a_band_but_leaves_the_mean_of_noise(unit):
    x = unit * (3 + BAND[None])
    assert abs(x.mean() / unit - 3) > 1e-4
    assert level_under_band(x, x.mean()) == pytest.approx(3 * unit, rel=2e-6)
    for seed in range(5):
        x = unit * (3 + np.random.default_rng(seed).standard_normal((2, 500)))
        assert level_under_band(x, x.mean()) == x.mean()


def test_the_level_under_a_tone_survives_gaps_but_needs_enough_whole_windows():
    x = 5 + np.sin(0.3 * np.arange(400))
    x[200] = NAN
    assert level_under_tones(x) == pytest.approx(5)
    assert level_under_tones(x[:30]) == pytest.approx(5)
    x[100:300:50] = NAN
    assert level_under_tones(x) is None
    assert level_under_tones(0.9 ** np.arange(30.0)) is None  # It never reaches its level.


def test_a_tapered_mean_counts_from_thirty_standard_errors():
    # The halves at the start, middle and end of a ramp have the means −25, 0 and 25.
    ramp, error = np.arange(100)[None] - 49.5, np.std([-25, 0, 25]) / np.sqrt(3)
    assert level_under_band(ramp + 7, 7 - 31 * error) == pytest.approx(7)
    assert level_under_band(ramp + 7, 7 - 29 * error) == 7 - 29 * error


def test_ripples_under_the_floor_in_hand_call_for_no_higher_one(monkeypatch):
    ripples = 1.1 + np.cos(50 * np.linspace(0, np.pi, 513))
    for size, expected in ((1e-12, 1e-8), (1e-7, 1e-5)):
        stopband = floors._Stopband(size * ripples, 1e-5, 8, 4096)
        monkeypatch.setattr(floors, "_stopband", lambda _, own=stopband: own)
        assert floors.floor_over_stopband(BAND[None], 1e-8, 10, 100) == expected
