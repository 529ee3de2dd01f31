"""Strong tones as records hold them: close together, filtered, cut short, in several channels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh
from scipy.signal import butter, filtfilt, iirnotch, sosfilt, sosfiltfilt
from sklearn.exceptions import ConvergenceWarning

from skcee import CovarianceExtensionFilter as Filter
from skcee import VectorCovarianceExtensionFilter as Joint
from skcee._uncertainty import peaks
from tests.forecaster.data import noise
from tests.processes import pair, simulate, system
from tests.uncertainty.test_peaks import real
from tests.uncertainty.test_sources_of_error import bars

pytestmark = pytest.mark.filterwarnings("ignore:.*misses the data's spectrum")
FREQUENCIES = np.array([0.057, 0.114, 0.135, 0.194, 0.234, 0.332])


def tone(frequency, length, phase=0.0):
    """Of unit variance, with a column for each frequency."""
    return np.sqrt(2) * np.sin(2 * np.pi * np.multiply.outer(np.arange(length), frequency) + phase)


@pytest.mark.parametrize(("bins", "level"), [([0, 2.5], 0.03), ([0, 4], 0.1), ([0, -5, 5], 0.03)])
def test_each_of_some_close_tones_is_a_mode(bins, level):
    sizes = np.array([1, 0.7, 0.5])[: len(bins)]
    truths = FREQUENCIES[:, None] + np.array(bins) / 2000
    X = tone(truths, 2000, np.arange(len(bins))) @ sizes + level * noise((2000, 6), 0)
    found = Filter().fit(X).modes().sort_values(["series", "frequency"])
    assert_allclose(found["frequency"], np.sort(truths).ravel(), atol=1 / 2000)
    assert_allclose(found.groupby("series")["share"].sum(), 1, atol=0.03)


@pytest.mark.parametrize("seed", [3, 16])
def test_the_middle_one_of_three_equal_tones_is_not_lost_between_the_others(seed):
    rng, truths = np.random.default_rng(seed), np.array([0.1, 0.1015, 0.103])
    x = tone(truths, 3000, rng.uniform(0, 6.28, 3)).sum(axis=1) + 0.007 * rng.standard_normal(3000)
    model = Filter().fit(x)
    for table in (real(model).query("frequency > 0"), model.modes()):
        assert_allclose(np.sort(table["frequency"]), truths, atol=0.5 / 3000)


@pytest.mark.parametrize(("bins", "n_real"), [(1.5, 1), (2.5, 2)])
def test_lines_that_may_be_one_split_tone_are_one_real_peak(bins, n_real):
    model = system([*pair(np.exp(-2e-4), 1), *pair(np.exp(-6e-4), 1 + bins * 2 * np.pi / 2000)], [])
    assert (peaks.tested_peaks(bars(2000, model, 4), 1)["pvalue"] < 0.05).sum() == n_real


def test_a_split_tone_warns_with_the_name_of_its_column():
    rng = np.random.default_rng(3)
    x = tone(np.array([0.123, 0.05]), 4000, rng.uniform(0, 6.28, 2)) @ [10, 30] / np.sqrt(2)
    x = filtfilt(*iirnotch(50, 30, 1000), x + rng.standard_normal(4000))
    with pytest.warns(ConvergenceWarning, match="Column 1 has steady modes near .* 122"):
        found = Filter().fit(np.c_[noise(4000, 0), x]).modes(fs=1000)
    assert found.query("frequency > 100")["share"].sum() == pytest.approx(50 / x.var(), abs=0.02)


@pytest.mark.parametrize("level", [0.14, 0.005])
def test_a_tone_in_many_short_trials_is_one_line_within_its_errors(level, tmp_path):
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (50, 1, 6))
    X = tone(FREQUENCIES, 100, phases).swapaxes(1, 2) + level * noise((50, 6, 100), 1)
    X[:14, 5] = np.nan
    Filter().fit(X).save(tmp_path / "model.json")
    model = Filter.load(tmp_path / "model.json")
    for table in (real(model).query("power > 0.01"), model.modes().query("share > 0.01")):
        found = table.sort_values("series")
        assert found["series"].tolist() == list(range(6))
        assert ((found["frequency"] - FREQUENCIES).abs() < 2.5 * found["frequency_std"]).all()
    assert_allclose(found["share"], 1 / (1 + level**2), atol=0.02)
    # A trial's phases move it by about a radian over its length, and the trials average that.
    least = 1 / (2 * np.pi * 100 * np.sqrt([50] * 5 + [36]))
    ratios = real(model).groupby("series")["frequency_std"].first() / least
    assert ratios.min() == pytest.approx(1, abs=0.05)
    assert ratios.max() < 2


def test_both_of_two_close_lines_are_real_peaks():
    X = tone(FREQUENCIES, 2000) + 0.7 * tone(FREQUENCIES + 3 / 2000, 2000, 1)
    found = real(Filter().fit(X + 0.03 * noise(X.shape, 0))).sort_values(["series", "frequency"])
    assert_allclose(found["frequency"], (FREQUENCIES[:, None] + [0, 3 / 2000]).ravel(), atol=3e-4)


@pytest.mark.parametrize("radius", [0.999, 0.99, 0.97])
def test_the_ripples_on_one_sharp_resonance_are_not_its_neighbours(radius):
    X = simulate(system(pair(radius, 1), []), 48_000).reshape(96, 500).T
    model = Filter(100, ()).fit(X)
    for table in (real(model, fs=2 * np.pi), model.modes(fs=2 * np.pi)):
        near = table[(table["frequency"] - 1).abs() < 16 * 2 * np.pi / 500]
        assert near["series"].nunique() > 90
        assert near["series"].duplicated().sum() <= 96 / 12


@pytest.mark.parametrize("length", [400, 4000])
@pytest.mark.parametrize("form", ["both ways", "forward", "late", "decay"])
def test_a_transient_does_not_hide_a_tone(form, length):
    X, late = tone(FREQUENCIES, length, 1), np.arange(length)[:, None] - length / 10
    X *= {"late": late > 0, "decay": (late > 0) * np.exp(-5 * late / length)}.get(form, 1)
    X += 0.003 * noise(X.shape, 0)
    if run := {"both ways": sosfiltfilt, "forward": sosfilt}.get(form):
        bands = (butter(4, [0.6 * f, 1.3 * f], "bandpass", fs=1, output="sos") for f in FREQUENCIES)
        X = np.transpose([run(band, x) for band, x in zip(bands, X.T)])
    model = Filter().fit(X)
    # A filter's edges ring too, and may be listed as faint modes.
    for table in (real(model).query("frequency > 0"), model.modes().query("share > 0.05")):
        assert_allclose(table.sort_values("series")["frequency"], FREQUENCIES, atol=1 / length)


@pytest.mark.parametrize(("level", "frequency"), [(5e-3, 0.114), (1e-3, 0.057), (1e-3, 0.234)])
@pytest.mark.parametrize("shape", [[1, -0.5], [1, -0.5, 0.3, 0.8]])
def test_a_strong_common_tone_cancels_in_the_model_as_in_the_data(shape, level, frequency):
    X = np.outer(tone(frequency, 400, 1), shape) + level * noise((400, len(shape)), 0)
    model = Joint().fit(X)
    assert_allclose(eigvalsh(model.covariances_[0], np.cov(X.T)), 1, atol=0.05)
    (mode,) = model.modes().query("share > 1e-4").itertuples()
    assert mode.share == pytest.approx(1, abs=0.01)
    assert_allclose(mode.shape, shape, atol=0.01)


def test_tones_of_two_shapes_warn_only_if_the_record_cannot_resolve_them():
    def fitted(bins):
        X = tone(np.array([0.114, 0.114 + bins / 400]), 400) @ [[1, 0.5], [-0.3, 0.7]]
        return Joint().fit(X + 0.03 * noise(X.shape, 0))

    with pytest.warns(ConvergenceWarning, match="near the frequency 11.* needs 0.5 "):
        fitted(0.6).modes(fs=100)
    assert_allclose(np.stack(fitted(5).modes()["shape"]), [[1, 0.5], [-3 / 7, 1]], atol=0.05)
