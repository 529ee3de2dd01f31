"""Which peaks are real, and how well their frequencies are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcee import CovarianceExtensionFilter as Filter
from skcee._stacks import take
from skcee._uncertainty.peaks import Trace, _gain
from tests.processes import RECORDERS, SIGNALS, pair, recorded, simulate, stepped, system, tones


def real(model, **arguments):
    return model.spectral_peaks(**arguments).query("pvalue < 0.05")


def test_the_gain_is_the_likelihood_ratio_of_exponential_bins():
    top, flank = np.array([9.0, 5, 7]), np.array([1.0, 2, 0.5, 1, 3])
    apart = sum(stats.expon.logpdf(own, scale=own.mean()).sum() for own in (top, flank))
    both = np.r_[top, flank]
    sums = np.array([[3, top.sum(), 5, flank.sum()], [5, flank.sum(), 3, top.sum()]]).T
    assert_allclose(
        _gain(*sums), [2 * (apart - stats.expon.logpdf(both, scale=both.mean()).sum()), 0]
    )


@pytest.mark.parametrize(("n", "order"), [(200, 10), (2000, 40), (2000, 100)])
def test_on_white_noise_the_pvalues_are_about_what_they_say(n, order):
    model = Filter(order, ()).fit(np.random.default_rng(0).standard_normal((n, 150)))
    least = model.spectral_peaks().groupby("series")["pvalue"].min()
    assert (least < 0.05).mean() <= 0.06
    assert 0.12 < (least < 0.5).mean() < 0.65


@pytest.mark.parametrize("recorder", ["raw", "Butterworth"])
@pytest.mark.parametrize(
    ("name", "peaks"),
    [("alpha", [0.04]), ("two rhythms", [0.012, 0.1]), ("gears", 0.0117 * np.arange(1, 13))],
)
def test_the_real_peaks_are_the_true_ones(name, peaks, recorder):
    found = real(Filter().fit(recorded(SIGNALS[name], RECORDERS[recorder])))["frequency"]
    assert_allclose(np.sort(found[found > 0.009]), peaks, rtol=0.12)


def test_the_ripples_of_a_long_autoregression_are_not_real():
    model = Filter(300, ()).fit(recorded(SIGNALS["gears"]))
    assert len(model.spectral_peaks()) > 60
    found = np.sort(real(model).query("frequency > 0.009")["frequency"])
    assert_allclose(found[:12], 0.0117 * np.arange(1, 13), rtol=0.02)
    assert len(found) <= 13


def test_a_plateau_is_one_peak():
    X = np.transpose([recorded(stepped, n_samples=3000, seed=seed) for seed in range(20)])
    assert real(Filter(40, ()).fit(X))["series"].value_counts().mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("pole", "frequency"), [(0.5, 0), (-0.5, 50)])
def test_a_peak_at_an_end_has_one_side(pole, frequency):
    found = real(Filter(1, ()).fit(simulate(system([pole], []), 500)), fs=100)
    assert found["frequency"].tolist() == [frequency]


def test_the_evidence_of_a_tone_grows_with_its_height():
    pvalues = []
    for amplitude in (0.05, 0.2, 0.4):
        peaks = Filter(200, ()).fit(tones(2000, [0.2], [amplitude])).spectral_peaks()
        pvalues.append(peaks["pvalue"][(peaks["frequency"] - 0.2).abs().idxmin()])
    assert pvalues[0] > 0.2 > 1e-2 > pvalues[1] > 1e-10 > pvalues[2]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("angle", [0.5, 0.9, 2])
def test_a_pure_tone_that_is_split_is_one_real_peak_and_one_mode(angle):
    model = Filter().fit(np.sin(angle * np.arange(2000)))
    for table in (real(model, fs=2 * np.pi), model.modes(fs=2 * np.pi)):
        (row,) = table.itertuples()
        assert abs(row.frequency - angle) < 2 * row.frequency_std < 0.02
    assert row.share == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("length", "noise"), [(300, 1e-2), (2000, 1e-2), (2000, 1e-4), (10**4, 0)])
def test_a_strong_tone_keeps_its_whole_share_however_it_is_split(length, noise):
    angles = np.linspace(0.2, 2.9, 39)[13:21]
    X = np.sin(np.outer(np.arange(length), angles))
    model = Filter().fit(X + noise * np.random.default_rng(0).standard_normal(X.shape))
    found, peaks = model.modes(fs=2 * np.pi), real(model, fs=2 * np.pi)
    # A part of a cycle moves the sample's mean, and taking that out leaves a faint constant.
    constants = peaks.query("frequency == 0")
    assert (constants["power"] < 2 * X.mean(axis=0)[constants["series"]] ** 2).all()
    for table in (peaks.query("frequency > 0"), found):
        assert_allclose(table.sort_values("series")["frequency"], angles, atol=2 / length)
    assert_allclose(found["share"], 1, atol=0.01)


@pytest.mark.parametrize(("radius", "order"), [(0.99, 2), (0.9, 2), (0.97, 12)])
def test_the_error_of_a_frequency_is_its_scatter(radius, order):
    X = simulate(system(pair(radius, 1.2), []), 200_000).reshape(100, -1).T
    tops = Filter(order, ()).fit(X).spectral_peaks(fs=10).groupby("series").first()
    assert 0.9 < tops["frequency_std"].mean() / tops["frequency"].std() < 1.6


def test_a_round_peak_that_several_poles_draw_is_placed_less_surely():
    X = np.transpose([recorded(SIGNALS["two rhythms"], seed=seed) for seed in range(12)])
    found = real(Filter().fit(X)).query("frequency < 0.05")
    assert np.mean((found["frequency"] - 0.012).abs() < 3 * found["frequency_std"]) > 0.7
    assert found["frequency_std"].max() < 0.002


def test_a_flat_spectrum_has_the_columns_and_no_rows():
    model = Filter(0).fit(np.random.default_rng(0).standard_normal((100, 2)))
    assert list(model.spectral_peaks()) == [
        "frequency",
        "period",
        "bandwidth",
        "power",
        "frequency_std",
        "pvalue",
        "series",
    ]
    assert list(model.modes()) == [
        "frequency",
        "damping",
        "frequency_std",
        "damping_std",
        "share",
        "series",
    ]
    assert model.spectral_peaks().empty
    assert model.modes().empty


@pytest.mark.parametrize("seed", range(3))
def test_a_faint_tone_in_a_long_record_is_found(seed):
    (peak,) = real(Filter().fit(tones(20_000, [0.1 + 0.03 * seed], [0.1], seed=seed))).itertuples()
    assert peak.frequency == pytest.approx(0.1 + 0.03 * seed, abs=3e-4)
    assert peak.power == pytest.approx(0.005, rel=0.4)


def test_the_noise_of_one_burst_makes_few_real_peaks_and_modes():
    X = np.random.default_rng(0).standard_normal((4000, 40))
    X[1000:1100] *= 10
    model = Filter().fit(X)
    assert real(model)["series"].nunique() <= 5
    assert model.modes()["series"].nunique() <= 2


@pytest.mark.parametrize("height", [14, 20, 30])
def test_a_line_in_one_bin_has_the_pvalue_of_its_likelihood_ratio(height):
    n = 4000
    record = take(Filter(0).fit(np.resize([1.0, -1], n))._fitted.model.diagnostics, 0)
    angles = np.linspace(0, np.pi, 100 * n + 1)
    values = np.where(np.abs(angles - 1) < np.pi / n, height, 1.0)
    trace = Trace.of(angles, values)
    found = trace.pvalue(int(angles.searchsorted(1)), 2 * np.pi / n, record, 1)

    def pvalue(n_top):
        """The best flank is the longest, 32 times as wide as the top."""
        top = np.r_[height, np.ones(n_top - 1)]
        both = np.r_[top, np.ones(32 * n_top)]
        gain = 2 * (len(both) * np.log(both.mean()) - n_top * np.log(top.mean()))
        return stats.poisson.sf(0, (6 + 4 * n / n_top) * stats.chi2.sf(gain, 1))

    assert found == pytest.approx(min(pvalue(1), pvalue(2)), rel=0.05)
    assert found > n / 2 * np.exp(-height)  # Fisher's test knows the noise's level, and one width.


def test_a_ripple_is_placed_no_worse_than_to_half_its_width():
    X = np.random.default_rng(0).standard_normal((200, 20))
    peaks = Filter(30, ()).fit(X).spectral_peaks()
    most = np.hypot(peaks["bandwidth"] / 2, 1 / (2 * np.pi * len(X)))
    assert (peaks["frequency_std"] / most).max() == pytest.approx(1, abs=0.02)
