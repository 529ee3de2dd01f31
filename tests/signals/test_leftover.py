"""What is read from innovations, on white noise and on planted bands, lines and echoes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcee._signals import leftover
from skcee._signals.leftover import Leftover

N = 4000
NOISE = np.random.default_rng(0).standard_normal(N)


def read(*series):
    return Leftover(np.array(series)[:, None])


def shaped(low, high, decibels):
    """Return a record whose periodogram is exactly flat, but for one band."""
    f, spectrum = np.fft.rfftfreq(N), np.fft.rfft(NOISE)
    gain = np.where((f >= low) & (f < high), 10 ** (decibels / 20), 1)
    return np.fft.irfft(gain * spectrum / np.abs(spectrum)) * np.sqrt(N)


def echoed(lag, size):
    return lfilter([1], np.r_[1, np.zeros(lag - 1), -size], shaped(0, 0, 0))


@pytest.mark.parametrize(("shape", "last"), [((1, 400), 40), ((10, 40), 20)])
def test_correlations_are_summed_within_records_with_gaps_as_zeros(shape, last):
    records = NOISE[:400].reshape(shape).copy()
    records[0, 7] = np.nan
    sums = [np.nansum(records[:, k:] * records[:, : shape[1] - k]) for k in range(last + 1)]
    assert_allclose(Leftover(records[None]).correlations[0], sums / sums[0], atol=1e-6)


def test_unevenness_is_the_second_moment_of_the_power_less_that_of_chance():
    signs, t = np.sign(NOISE[:3200]), np.arange(3200)
    found = read(5 * signs, 5 * signs * (t < 800), signs * np.where(t < 1600, 1, 3)).unevenness
    assert_allclose(found, [1, 4 - 0.02, 41 / 25 - 0.02], rtol=1e-6)


@pytest.mark.parametrize(("length", "n_records"), [(200, 1), (4000, 1), (500, 5), (100, 50)])
def test_bands_are_third_octaves_that_hold_enough_bins(length, n_records):
    edges, n_bins = leftover._bands(8 * length, length, n_records)
    assert (edges[0], edges[-1]) == (1, 4 * length + 1)
    assert_allclose(n_bins, np.diff(edges) / (4 * length) * (n_records * length / 2))
    fewest = max(40, 2 * n_records)
    thirds = n_bins.cumsum() * (1 - 2 ** (-1 / 3))
    assert_allclose(n_bins[1:], np.maximum(thirds, fewest)[1:], rtol=0.07)
    assert 0.9 * fewest < n_bins[0] < 2 * fewest


def test_the_scores_of_the_bands_of_bursty_noise_are_near_standard_normal():
    white = np.random.default_rng(0).standard_normal((60, 2, 2000))
    for envelope in (1, np.arange(2000) < 1000):
        left = Leftover(3 * white * envelope)
        logs, scores = left.band_misses(left.power)
        assert abs(logs.mean()) < 0.03
        assert scores.std() == pytest.approx(0.92, abs=0.08)
        assert left.has_more.sum() <= 4
        assert not left.plain_miss().any()


def test_a_bands_error_is_that_of_its_bins_plus_three_percent():
    left = read(np.sign(NOISE))
    power = np.full(left.power.shape, 7.0)
    power[:, left.edges[-2] :] *= 2
    logs, scores = left.band_misses(power)
    assert_allclose(np.exp(logs[0, -2:]), np.array([1, 2]) * 7 / power[0, 1:].mean())
    assert_allclose((logs / scores)[0] ** 2 - 1 / left.n_bins, 0.03**2)


@pytest.mark.parametrize("n_records", [1, 4])
def test_narrow_bands_double_in_width_and_overlap_by_half(n_records):
    left = Leftover(NOISE[:400].reshape(1, n_records, -1))
    bands, inner = list(left.narrow_bands(left.power)), left.power[0, 1:-1]
    assert [band.width for band in bands[:2]] == ([2, 4] if n_records == 1 else [1, 2])
    for sums, width, n_bins, limit, lags in bands:
        expected = np.convolve(inner, np.ones(width), "valid")[:: max(width // 2, 1)]
        assert_allclose(sums[0], expected, rtol=1e-5)
        # Padding makes the bins past the first overlap.
        assert n_bins / n_records == pytest.approx(1 + (width - 1) * 400 / n_records / left.size)
        assert len(expected) * np.exp(-limit / 2) == pytest.approx(np.exp(-5.5))
        assert lags == min(int(0.5 / (width / left.size)), 40)


def test_a_line_or_a_notch_asks_for_the_lags_that_resolve_it():
    line = NOISE + 0.25 * np.sin(np.arange(N))
    left = read(NOISE, line, 1e3 * line, shaped(0.2, 0.211, -20), shaped(0.2, 0.232, -10))
    assert left.has_more.tolist() == [False, True, True, True, True]
    assert left.narrow_memory[:3].tolist() == [0, 400, 400]
    resolved = 0.5 / left.narrow_memory[3:] / [0.011, 0.032]  # The widest band inside each notch.
    assert np.all((resolved > 0.5) & (resolved < 1))
    assert left.lags_wanted(1) >= 400


def test_an_echo_asks_for_twice_its_lag():
    left = read(echoed(150, 0.1), echoed(20, 0.15), echoed(70, 0.3))
    assert left.has_more.tolist() == [False, True, True]
    assert [left.lags_wanted(row) for row in (1, 2)] == [40, 140]
    assert left.lowest_miss(1) == np.inf
    assert read(echoed(400, 0.5)).lags_wanted(0) == 800


def test_a_band_that_is_off_is_placed_and_measured():
    left = read(NOISE)
    low, high = left.edges[3:5] / left.size
    left = read(shaped(low, high, 6), shaped(low, high, 2), shaped(low, high, -6))
    assert left.has_more.tolist() == [True, False, True]
    assert left.lowest_miss(0) == pytest.approx((low + high) / 2)
    assert left.lags_wanted(2) >= int(4 / left.lowest_miss(2))
    assert_allclose(left.plain_miss(), [6, 0, 6], atol=0.5)


def test_fine_ripples_are_measured_by_their_root_mean_square():
    response = np.fft.rfft(np.r_[1, np.zeros(99), 0.6], N)
    x = np.fft.irfft(np.fft.rfft(shaped(0, 0, 0)) * response)
    ripples = 10 * np.log10(np.e) * np.std(np.abs(response) ** 2) / np.mean(np.abs(response) ** 2)
    assert 0.75 * ripples < read(x).plain_miss()[0] < ripples


def test_under_a_filter_only_a_hollow_in_the_stopband_is_forgiven():
    left = read(shaped(0.3, 1, -8), shaped(0.1, 0.15, -8), shaped(0.4, 1, 8))
    misses = left.plain_miss(read(*[shaped(0.25, 1, -20)] * 3))
    assert misses[0] < 0.7 * left.plain_miss()[0]
    assert_allclose(misses[1:], left.plain_miss()[1:])
    assert misses[2] == pytest.approx(8 - 10 * np.log10(0.8 + 0.2 * 10**0.8), abs=0.2)


def test_a_pilot_is_at_most_a_fifth_of_the_rows_and_half_a_record():
    assert [leftover.longest_pilot(1000, length) for length in (1000, 100)] == [200, 50]


def test_a_band_alone_can_call_for_a_longer_model():
    low, high = read(NOISE).edges[3:5] / read(NOISE).size
    left = read(shaped(low, high, 2.3), shaped(low, high, 2.8))
    assert not left.narrow_memory.any()
    assert left.has_more.tolist() == [False, True]


def test_the_order_that_whitens_is_akaikes_on_planted_correlations():
    for gain, order in ((1.8, 1), (2.2, 2)):
        left, second = read(np.sign(NOISE)), np.sqrt(gain / N)
        # Those of an autoregression whose partial correlations are 0.5 and that.
        a = [1, -0.5 * (1 - second), -second]
        left.correlations = lfilter([1, 0.5 + a[1]], a, np.eye(1, 401))
        assert left._lags_to_predict(0) == order


@pytest.mark.parametrize("unevenness", [1, 3])
def test_a_correlation_counts_as_a_ripple_past_its_charge_and_a_lead(unevenness):
    left = read(shaped(0, 0, 0))
    left.correlations, left.unevenness = np.r_[1, 0.5, np.zeros(399)][None], np.array([unevenness])
    # The spectrum is 1 + cos ω, and chance may account for 32.5 in −2 log L.
    expected = np.sqrt(0.5 - 2 * 32.5 * unevenness / N)
    assert left.plain_miss()[0] == pytest.approx(10 * np.log10(np.e) * expected)
