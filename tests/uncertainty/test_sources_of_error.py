"""What each source of error adds to the bars, on planted diagnostics."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._signals.whiteness import Diagnostics
from skcee._uncertainty import peaks as peak_tests
from skcee._uncertainty.density import ErrorBars, _random_part
from skcee._uncertainty.peaks import _angle_stds
from tests.processes import pair, system

WHITE = system([], [], 3)


def bars(n, model=WHITE, n_parameters=0, is_reduced=False, floor=0.0, miss=0.0, kurtosis=3.0):
    fields = dict.fromkeys(Diagnostics._fields, 0.0) | {
        "n_observed": np.array(n),
        "n_records": np.array(1),
        "spectrum_miss": miss,
        "pair_share": 1.0,
        "unevenness": np.ones(4),
        "kurtosis": kurtosis,
    }
    return ErrorBars(model, n_parameters, is_reduced, floor, Diagnostics(**fields))


def test_a_plain_miss_is_two_deviations_however_long_the_record():
    bounds = bars(1e12, miss=6).density_bounds(np.ones(1), np.array([3.0]), 2)
    assert_allclose(10 * np.log10(np.ravel(bounds) / 3), [-6, 6])


@pytest.mark.parametrize(("low", "high", "n_signs"), [(0, 1, 21), (0, 0.5, 11), (0.5, 1, 11)])
def test_over_a_band_a_misfit_averages_as_often_as_it_changes_sign(low, high, n_signs):
    own = bars(1e12, n_parameters=18, miss=1)
    at_a_point = np.diff(np.log(own.density_bounds(np.ones(1), np.ones(1), 1)), axis=0).item()
    in_the_band = np.diff(np.log(own.band_bounds(np.pi * low, np.pi * high, 1))).item()
    assert in_the_band == pytest.approx(at_a_point / np.sqrt(n_signs), rel=0.01)


def test_the_lower_bound_of_a_band_leaves_out_the_added_noises_share():
    plain, floored = (bars(1000, floor=f).band_bounds(np.pi / 2, 0.75 * np.pi, 2) for f in (0, 1))
    assert_allclose(np.subtract(plain, floored), [0.25, 0])


def test_heavy_tails_add_the_error_of_a_sample_variance_and_light_ones_take_none_away():
    light, normal, heavy = (
        bars(500, kurtosis=k).log_variance(np.ones(1), np.ones(1), np.zeros(1)) for k in (1.8, 3, 9)
    )
    assert_allclose([light - normal, heavy - normal], [[0], [6 / 500]])


def test_only_a_line_that_outlasts_the_record_is_cut_down_to_the_noise_under_it():
    angles, flat = np.linspace(0, np.pi, 1001), np.full(1001, 3.0)
    line = np.where(np.arange(1001) == 400, 3000, flat)
    for memory, top in ((1, 3000), (200, 1503), (1e6, 6)):
        assert_allclose(_random_part(angles, flat, np.full(1001, memory), 100), flat)
        assert_allclose(_random_part(angles, line, np.full(1001, memory), 100)[400], top)


def test_the_summit_of_a_reduced_model_settles_with_the_fourth_root_of_the_length():
    model = system(pair(0.9, 1), pair(0.5, 2))
    peaks = model._spectrum.peaks(0.5, 1.5)
    short, long = (_angle_stds(bars(n, model, 4, True), peaks) for n in (1e8, 16e8))
    assert_allclose(short / long, 2, rtol=0.01)
    assert short < peaks.width / 50


def with_diagnostics(own, **fields):
    return replace(own, diagnostics=own.diagnostics._replace(**fields))


def test_the_lower_bound_of_a_density_leaves_out_the_added_noise():
    plain, floored = (
        bars(1000, floor=f).density_bounds(np.ones(1), np.ones(1), 2) for f in (0, 0.5)
    )
    assert_allclose(np.subtract(plain, floored), [[0.5], [0]])


def test_a_parameter_anywhere_leaves_out_a_twentieth_of_one_at_each_frequency():
    # With the 0.7 that is always left out, k is 10.7; and var log Φ is 2 (1 + k) / N.
    found = bars(1000, n_parameters=200).log_variance(
        np.ones(1) * np.pi / 2, np.ones(1), np.zeros(1)
    )
    assert_allclose(found, 2 * 11.7 / 1000, rtol=0.01)


def test_scattered_gaps_cost_white_noise_their_share_and_hide_valleys_most():
    own = with_diagnostics(bars(1000), pair_share=0.6, unevenness=np.full(4, 2))
    # They act as a noise of variance 2, beside which the series' own 3 is 0.6 of the whole.
    found = own.n_effective(np.array([3, 2, 1e6, 1e-6]), np.ones(4))
    assert_allclose(found, [500 * 0.6, 500 * 0.25 / 0.6, 500, 500 * 0.6**5])


@pytest.mark.parametrize(
    ("lags", "statistic", "floor", "excess"),
    [(20, 100, 0, 30), (20, 38, 0, 0), (20, 100, 1, 0), (3, 100, 0, 0)],
)
def test_a_misfit_is_what_the_ljung_box_test_has_past_chance(lags, statistic, floor, excess):
    # Bursts halve the statistic, and 16 degrees of freedom account for 16 + 4 of it.
    fields = {"ljung_box_lags": lags, "ljung_box_statistic": statistic, "unevenness": np.full(4, 2)}
    own = with_diagnostics(bars(1000, n_parameters=4, floor=floor), **fields)
    assert own._misfit == pytest.approx(2 * excess / 1000)


@pytest.mark.parametrize("decay", [0.003, 0.03])
def test_the_error_of_a_resonances_frequency_is_a_little_over_the_bound(decay):
    own = bars(np.int64(10**6), system(pair(np.exp(-decay), 1), [0, 0], 5), 2)
    bound = np.sqrt(decay / 1e6) / (2 * np.pi) * 50  # Au (2014).
    assert bound < peak_tests.tested_peaks(own, 50)["frequency_std"].item() < 1.45 * bound
