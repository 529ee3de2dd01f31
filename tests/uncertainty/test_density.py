"""Error bars on a density and on a band's power, against theory and against repeated records."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError

from skcee import CovarianceExtensionFilter as Filter
from skcee._realization.polynomials import evaluate
from tests.processes import (
    KNOWN,
    SIGNALS,
    butterworth,
    density_of,
    pair,
    random_system,
    recorded,
    simulate,
    stepped,
    tones,
    with_gaps,
)

GRID, Z = np.linspace(0, 0.5, 101), stats.norm.ppf(0.975)
FIXTURES = Path(__file__).parents[1] / "fixtures"


def records(model, n, count):
    return simulate(model, n * count).reshape(count, n).T


def coverage(model, density, grid=GRID):
    _, lower, upper = model.spectral_interval(grid)
    return np.mean((lower < 2 * density(grid)) & (2 * density(grid) < upper))


def log_width(model, grid=GRID):
    return np.log(model.spectral_interval(grid)[2] / model.spectral_density(grid)[1])


def information(roots, angles):
    """Return ψ* M⁻¹ ψ for the lags of 1 / Π(1 − r z⁻¹), by a dense solve."""
    fine, lags = np.linspace(-np.pi, np.pi, 20_000, endpoint=False), np.arange(len(roots))

    def slopes(w):
        return np.exp(-1j * np.outer(lags, w)) / np.polyval(np.poly(roots), np.exp(1j * w))

    M = slopes(fine) @ slopes(fine).conj().T / len(fine)
    return np.einsum("kw,kw->w", slopes(angles).conj(), np.linalg.solve(M, slopes(angles))).real


@pytest.mark.parametrize("zeros", ["auto", pair(0.95, 1.6)], ids=["fitted", "given"])
def test_the_parameters_at_each_frequency_are_those_of_fishers_information(zeros):
    model = Filter(2, zeros).fit(simulate(KNOWN["notch22"], 3000))
    roots = np.r_[model.poles_, model.zeros_ if zeros == "auto" else []]
    found = model._error_bars[0].parameters_at(2 * np.pi * GRID)
    assert_allclose(found, information(roots, 2 * np.pi * GRID), rtol=1e-6)


def test_roots_that_cancel_are_no_parameters():
    model = Filter().fit(recorded(SIGNALS["gears"]))
    n_parameters = model.search_results_["n_parameters"][0]
    assert n_parameters < 2 * model.order_
    found = model._error_bars[0].parameters_at(np.pi * (np.arange(20_000) + 0.5) / 20_000)
    assert found.mean() == pytest.approx(n_parameters, rel=1e-3)


@pytest.mark.parametrize("n", [500, 3000])
@pytest.mark.parametrize("name", KNOWN)
def test_the_interval_covers_and_is_about_as_wide_as_the_error(name, n):
    model, truth = Filter().fit(records(KNOWN[name], n, 30)), density_of(KNOWN[name])
    assert coverage(model, truth) > 0.93
    errors = np.log(model.spectral_density(GRID)[1] / (2 * truth(GRID)))
    assert 0.9 < log_width(model).mean() / (Z * np.sqrt(np.mean(errors**2, axis=0)).mean()) < 1.6


def test_at_the_ends_the_variance_is_doubled():
    model = Filter(30, ()).fit(np.random.default_rng(0).standard_normal((5000, 40)))
    squares = (log_width(model, [0, 0.25, 0.5]) ** 2).mean(axis=0)
    assert_allclose(squares[[0, 2]] / squares[1], 2, rtol=0.15)


@pytest.mark.parametrize(("density", "n"), [(stepped, 1000), (SIGNALS["two rhythms"], 8000)])
def test_it_covers_a_spectrum_that_no_model_has(density, n):
    X = np.transpose([recorded(density, n_samples=n, seed=seed) for seed in range(10)])
    assert coverage(Filter().fit(X), density, np.linspace(0.008, 0.3, 300)) > 0.92


@pytest.mark.parametrize("name", ["arma11", "notch22"])
@pytest.mark.parametrize("n", [150, 2000])
def test_an_order_that_is_too_low_widens_it(name, n):
    model = Filter(2, ()).fit(records(KNOWN[name], n, 20))
    assert coverage(model, density_of(KNOWN[name])) > 0.75


def test_gaps_count_for_what_they_hold():
    x = simulate(KNOWN["arma11"], 4000)
    forms = x, x[:2000], np.where(np.arange(4000) // 1000 % 2, np.nan, x), with_gaps(x, 0.5)
    whole, half, in_blocks, scattered = (log_width(Filter(1).fit(own)) for own in forms)
    assert_allclose([half.mean(), in_blocks.mean()], np.sqrt(2) * whole.mean(), rtol=0.2)
    assert scattered[0] == pytest.approx(half[0], rel=0.3)  # The slow swings still show.
    assert scattered[-1] > 3 * half[-1]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_with_half_missing_white_noise_shows_its_lags_a_quarter_as_well():
    X = np.transpose(
        [with_gaps(recorded(np.ones_like, n_samples=2000, seed=k), 0.5, k) for k in range(20)]
    )
    model, whole = (
        Filter(6, ()).fit(X),
        Filter(6, ()).fit(records(random_system(np.random.default_rng(0), 0), 500, 20)),
    )
    assert log_width(model).mean() == pytest.approx(log_width(whole).mean(), rel=0.15)
    assert coverage(model, np.ones_like) > 0.93


def test_trials_count_together_and_loud_ones_for_less():
    x, gains = simulate(KNOWN["notch22"], 6000), np.resize([1.0, 1, 1, 1, 1, 10], (60, 1, 1))
    whole, even, uneven = (
        log_width(Filter(2).fit(X)).mean()
        for X in (x, *(x.reshape(60, 1, 100) * g for g in (1, gains)))
    )
    assert even == pytest.approx(whole, rel=0.2)
    loss = np.mean(gains**4) / np.mean(gains**2) ** 2
    assert uneven / even == pytest.approx(np.sqrt(loss), rel=0.25)


def test_a_sharp_peak_averages_over_short_bursts():
    rng, poles = np.random.default_rng(0), np.poly(pair(0.998, 1)).real
    bursts = np.where(np.arange(40_000) % 64 < 4, 30, 1) * rng.standard_normal(40_000)
    steady, struck = (
        Filter(2, ()).fit(lfilter([1], poles, e)) for e in (rng.standard_normal(40_000), bursts)
    )
    at_peak, away = np.divide(*(log_width(m, [1 / (2 * np.pi), 0.4]) for m in (struck, steady)))
    assert at_peak < 1.4
    assert 3 < away < 5


def test_under_the_noise_floor_the_lower_bound_is_zero():
    model = Filter().fit(recorded(SIGNALS["alpha"], butterworth))
    _, lower, upper = model.spectral_interval([0.04, 0.45], fs=1)
    assert lower[1] == 0 < upper[1] < lower[0]
    assert model.band_power_interval(0.44, 0.46)[0] == 0


def test_the_variance_of_white_noise_has_its_chi_square_interval():
    x = np.random.default_rng(0).standard_normal(400)
    model = Filter(0).fit(x * np.sqrt(2) / np.maximum(np.abs(x), 1) ** 0.2)  # Tails no heavier.
    power = model.band_power(0, 0.5)
    exact = 400 * power / stats.chi2.ppf([0.95, 0.05], 400)
    assert_allclose(
        np.subtract(model.band_power_interval(0, 0.5, coverage=0.9), power), exact - power, rtol=0.2
    )


@pytest.mark.parametrize("band", [(0, 0.5), (0.1, 0.2), (0.3, 0.301)])
@pytest.mark.parametrize("tails", [np.inf, 5])
def test_a_bands_interval_covers(band, tails):
    truth, rng = KNOWN["close44"], np.random.default_rng(0)
    noise = (
        rng.standard_normal((1200, 120))
        if np.isinf(tails)
        else rng.standard_t(5, (1200, 120)) * 0.6**0.5
    )
    model = Filter().fit(lfilter(truth.numerator, truth.denominator, noise, axis=0)[200:])
    lower, upper = model.band_power_interval(*band)
    power = 2 * density_of(truth)(np.linspace(*band, 5000)).mean() * np.ptp(band)
    assert np.mean((lower < power) & (power < upper)) > 0.89
    scatter = np.log(model.band_power(*band)).std()
    assert np.log(upper / lower).mean() == pytest.approx(2 * Z * scatter, rel=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_tone_has_a_power_that_is_well_known(seed):
    lower, upper = Filter().fit(tones(5000, [0.11], [3], seed=seed)).band_power_interval(0.1, 0.12)
    assert 4 < lower < 4.54 < upper < 5.1
    # Its error is the tone's product with the noise, whose variance is 4 × 4.5 / N.
    assert upper - lower > 2 * Z * np.sqrt(18 / 5000)


def test_shapes_units_and_labels_are_those_of_the_estimates():
    X = pd.DataFrame(records(KNOWN["notch22"], 500, 2), columns=["a", "b"])
    model, alone = Filter().fit(X), Filter().fit(X["b"])
    grid, lower, upper = model.spectral_interval(fs=50, n_points=33, onesided=False)
    assert_array_equal(grid, np.linspace(-25, 25, 33))
    assert lower.shape == upper.shape == (2, 33)
    assert_allclose(100 * upper[1, 16:], alone.spectral_interval(n_points=17)[2], rtol=0.01)
    assert_allclose(lower, lower[:, ::-1])
    bounds = model.band_power_interval(5, 10, fs=50)
    assert bounds[0].index.tolist() == ["a", "b"]
    assert_allclose([bound["b"] for bound in bounds], alone.band_power_interval(0.1, 0.2))
    assert alone.band_power_interval(0.1, 0.1) == (0, 0)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6), st.integers(0, 5), st.integers(10, 600), st.sampled_from([1e-100, 1e100])
)
def test_intervals_nest_around_the_estimate_in_any_units(seed, order, n, unit):
    x = simulate(random_system(np.random.default_rng(seed), order), n, seed)
    model, scaled = (Filter(min(order, n // 4), ()).fit(own) for own in (x, unit * x))
    inner, outer = (np.array(model.spectral_interval(coverage=c)[1:]) for c in (0.5, 0.99))
    nested = np.array([outer[0], inner[0], model.spectral_density()[1], inner[1], outer[1]])
    assert (np.diff(nested, axis=0) > 0).all()
    assert_allclose(scaled.spectral_interval(coverage=0.5)[1:], unit**2 * inner, rtol=1e-5)
    lower, upper = model.band_power_interval(0.1, 0.3)
    assert 0 < lower < model.band_power(0.1, 0.3) < upper < np.inf


@pytest.mark.parametrize("version", range(2, 9))
def test_saved_models_of_every_version_have_them(version):
    model = Filter.load(FIXTURES / f"version{version}_filter.json")
    newest = Filter.load(FIXTURES / "version7_filter.json")
    assert log_width(model).mean() == pytest.approx(log_width(newest).mean(), rel=0.3)
    assert model.spectral_peaks()["pvalue"].between(0, 1).all()


def test_the_oldest_files_have_them_too():
    model = Filter.load(FIXTURES / "version1.json")
    assert ((log_width(model) > 0.05) & (log_width(model) < 2)).all()
    assert (model.modes()["damping_std"] > 0).all()


def test_a_saved_model_keeps_what_its_samples_were_worth(tmp_path):
    model = Filter().fit(with_gaps(simulate(KNOWN["arma11"], 600), 0.3) ** 3)
    model.save(tmp_path / "model.json")
    assert_allclose(
        Filter.load(tmp_path / "model.json").spectral_interval(), model.spectral_interval()
    )


def test_bad_arguments_are_named():
    for call in (
        Filter().spectral_interval,
        Filter().modes,
        lambda: Filter().band_power_interval(0, 0.1),
    ):
        with pytest.raises(NotFittedError):
            call()
    model = Filter().fit(simulate(KNOWN["arma11"], 100))
    with pytest.raises(ValueError, match="coverage must be between 0 and 1"):
        model.spectral_interval(coverage=95)
    with pytest.raises(ValueError, match="pass the sampling frequency"):
        model.band_power_interval(8, 12)
    with pytest.raises(ValueError, match="fs"):
        model.modes(fs=0)


@pytest.mark.parametrize("size", [3, 100, 501])
def test_long_polynomials_are_evaluated_as_by_horner(size):
    p, points = (
        np.random.default_rng(0).standard_normal(size),
        np.exp(1j * np.arange(5000.0)).reshape(2, -1),
    )
    assert_allclose(evaluate(p, points), np.polyval(p[::-1], points), atol=1e-10)


def test_bounds_scale_with_fs_and_halve_when_two_sided():
    model, cycles = Filter().fit(simulate(KNOWN["notch22"], 1000)), np.array([0.1, 0.3])
    plain = np.array(model.spectral_interval(cycles)[1:])
    assert_allclose(model.spectral_interval(50 * cycles, fs=50)[1:], plain / 50)
    assert_allclose(model.spectral_interval(50 * cycles, fs=50, onesided=False)[1:], plain / 100)


@pytest.mark.parametrize("kind", ["normal", "laplace"])
def test_the_whole_power_of_noise_is_as_unsure_as_a_sample_variance(kind):
    X = getattr(np.random.default_rng(0), kind)(size=(5000, 21))
    lower, upper = Filter(0).fit(X).band_power_interval(0, 0.5)
    assert np.median(upper - lower) / 2 == pytest.approx(1.96 * np.std(X**2) / 5000**0.5, rel=0.1)


def test_white_noise_with_gaps_is_worth_its_observed_pairs():
    x = with_gaps(np.random.default_rng(0).standard_normal(20_000), 0.4)
    (bars,) = Filter(0).fit(x)._error_bars
    assert bars.n_effective(np.array([np.nanvar(x)]), np.ones(1)) == pytest.approx(
        0.6**2 * 20_000, rel=0.05
    )
