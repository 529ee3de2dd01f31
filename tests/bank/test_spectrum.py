import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from skcee import FilterBankSpectrum, SpectrumDisplay, nevanlinna_pick
from tests.bank.cases import CLOSE_PAIRS, is_split
from tests.processes import KNOWN, simulate, system, tones
from tests.strategies import seeds

RECORD = CLOSE_PAIRS[0].record(0)


def strongest(x, band, count, **parameters):
    peaks = FilterBankSpectrum(band, **parameters).fit(x).spectral_peaks()
    return peaks[:count].sort_values("frequency")


@pytest.mark.parametrize(("case", "least"), zip(CLOSE_PAIRS, [20, 28, 28]))
def test_close_pairs_are_resolved_and_lone_tones_are_not_split(case, least):
    def density(x):
        return FilterBankSpectrum(case.band).fit(x).spectral_density(case.grid)[1]

    assert sum(case.is_resolved(density(case.record(seed))) for seed in range(30)) >= least
    assert sum(is_split(density(case.record(seed, 1))) for seed in range(30)) <= 2


@pytest.mark.parametrize("length", [500, 100_000])
@pytest.mark.parametrize(
    ("bins", "band"),
    [(100.3, (97, 104)), (100.3, (20, 240)), (2.2, (0, 6)), (-3.4, (-6, None)), (77, (0, None))],
    ids=["narrow", "wide", "at 0", "at fs/2", "whole"],
)
def test_a_pair_half_a_bin_apart_in_any_band(length, bins, band):
    top = length / 2
    lines, band = np.array([bins, bins + 0.5]) % top, [top if e is None else e % top for e in band]
    peaks = strongest(tones(length, lines / length, [2, 1], 0.02), band, 2, fs=length)
    assert_allclose(peaks["frequency"], lines, atol=0.05)
    assert_allclose(peaks["power"], [2, 0.5], rtol=0.2)


@pytest.mark.parametrize("length", [128, 100_000])
def test_noiseless_tones_are_regularised_aloud(length):
    lines = 0.2 + np.array([0, 0.5]) / length
    x = tones(length, lines, [1, 1], 0)
    with pytest.warns(ConvergenceWarning, match="white noise of"):
        peaks = strongest(x, (0.15, 0.25), 2)
    assert_allclose(peaks["frequency"], lines, atol=0.02 / length)
    assert_allclose(peaks["power"], 0.5, rtol=0.2)


def test_a_strong_tone_just_outside_stays_outside():
    x = tones(1000, [0.2, 0.2007, 0.206], [1, 1, 100], 0.1)
    model = FilterBankSpectrum((0.197, 0.2035)).fit(x)
    assert_allclose(sorted(model.spectral_peaks()["frequency"][:2]), [0.2, 0.2007], atol=1e-4)
    assert model.band_power(0.197, 0.2035) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("band", [(0.25, 0.256), (0.05, 0.45), (0, 0.01), (0.49, 0.5)])
@pytest.mark.parametrize("truth", [system([], []), KNOWN["notch22"], KNOWN["sharp44"]])
def test_the_power_of_a_smooth_spectrum(truth, band):
    model = FilterBankSpectrum(band).fit(simulate(truth, 100_000))
    assert model.band_power(*band) == pytest.approx(truth.band_power(*band), rel=0.12)


@pytest.mark.parametrize("parameters", [{}, {"order": 5}, {"order": 6, "radius": 0.7}], ids=str)
def test_the_spectrum_is_that_of_the_interpolant(parameters):
    model = FilterBankSpectrum((1.8, 2.4), fs=10, **parameters).fit(RECORD)
    assert len(model.points_) == model.order_ + 1 == parameters.get("order", model.order_) + 1
    solution = nevanlinna_pick(model.points_, model.values_, model.zeros_, tol=1e-7)
    grid = np.linspace(0, 5, 400)
    expected = solution.filter.spectral_density(grid, fs=10)[1]
    assert_allclose(model.spectral_density(grid)[1], expected, rtol=1e-6)


@given(st.integers(10, 400), st.floats(0, 0.45), st.floats(0.002, 1), st.integers(0, 3), seeds)
def test_any_record_and_band_give_a_density_whose_area_is_the_bands_power(
    n, low, share, kind, seed
):
    band, noise = (low, low + share * (0.5 - low)), tones(n, [], [], 1, seed)
    x = (noise, noise.cumsum(), tones(n, [band[0]], [9], 1, seed), np.eye(n)[seed % n])[kind]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = FilterBankSpectrum(band).fit(x)
    frequencies, density = model.spectral_density()
    assert (frequencies[0], frequencies[-1]) == pytest.approx(band)
    assert (density > 0).all()
    area = np.diff(frequencies) @ (density[1:] + density[:-1]) / 2
    assert area == pytest.approx(model.band_power(*band), rel=0.01)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_columns_are_separate_whatever_their_length_and_units(scale):
    frame = pd.DataFrame(
        {"a": pd.Series(RECORD), "b": pd.Series(scale * (RECORD[:80] + 50), range(5, 85))}
    )
    model = FilterBankSpectrum((0.18, 0.24)).fit(frame)
    alone = [FilterBankSpectrum((0.18, 0.24)).fit(x) for x in (RECORD, RECORD[:80])]
    expected = [own.spectral_density()[1] for own in alone]
    assert_allclose(model.spectral_density()[1] / [[1], [scale**2]], expected, rtol=1e-6)
    assert model.band_power(0.2, 0.22).index.tolist() == ["a", "b"]
    assert set(model.spectral_peaks()["series"]) == {"a", "b"}


def test_a_trend_that_inflates_the_spectrum_is_reported():
    with pytest.warns(ConvergenceWarning) as caught:
        FilterBankSpectrum((0, 0.1)).fit(np.arange(300.0))
    assert "times its variance, in lines that nearly cancel" in str(caught[-1].message)


def test_a_constant_has_no_power():
    with pytest.warns(UserWarning, match="Column 1 is constant"):
        model = FilterBankSpectrum((0.1, 0.3)).fit(np.c_[RECORD, np.full(100, 4.2)])
    assert_array_equal(model.spectral_density()[1][1], 0)
    assert set(model.spectral_peaks()["series"]) == {0}
    assert model.values_[1].tolist() == [0]


def test_the_display_draws_the_band_in_the_estimators_units():
    model = FilterBankSpectrum((18, 24), fs=100).fit(RECORD)
    periodogram, curve = SpectrumDisplay.from_estimator(model, RECORD).ax_.lines
    assert_allclose(curve.get_xdata()[[0, -1]], [18, 24])
    assert_allclose(curve.get_ydata(), model.spectral_density(curve.get_xdata())[1])
    assert 18 <= periodogram.get_xdata().min() < periodogram.get_xdata().max() <= 24.01


@pytest.mark.parametrize(
    ("parameters", "data", "message"),
    [
        ({"band": (0.3, 0.2)}, RECORD, "reversed"),
        ({"band": (40, 60)}, RECORD, "fs/2 = 0.5.*pass the sampling frequency"),
        ({"band": (0.2, 0.2)}, RECORD, "empty"),
        ({"band": 0.2}, RECORD, "two frequencies"),
        ({"fs": 0}, RECORD, "fs must be"),
        ({"order": 0}, RECORD, "order, unless 'auto', must be an integer"),
        ({"order": 10**6}, RECORD, "limit of 500"),
        ({"order": 60}, RECORD, "has 100 samples.*at least 122"),
        ({"radius": 1}, RECORD, "radius must be"),
        ({}, RECORD[:5], "has 5 samples.*at least 10"),
        ({}, np.r_[RECORD, np.nan, RECORD], "gap .NaN. at row 100.*CovarianceExtensionFilter"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(parameters, data, message):
    model = FilterBankSpectrum((0.1, 0.3)).fit(RECORD)
    before = model.spectral_density()
    with pytest.raises(ValueError, match=message):
        model.set_params(**parameters).fit(data)
    assert_array_equal(model.spectral_density(), before)


def test_a_band_that_rounding_takes_past_half_fs_ends_at_it():
    assert FilterBankSpectrum((0.2, 0.1 * 3), fs=0.6).fit(RECORD).spectral_density()[0][-1] == 0.3


@pytest.mark.parametrize("name", ["order", "radius"])
def test_auto_is_the_only_word(name):
    with pytest.raises(ValueError, match=f"{name}.*'best'"):
        FilterBankSpectrum((0.1, 0.3), **{name: "best"}).fit(RECORD)
