"""Long records, whose structure lies further back than a short search looks."""

import numpy as np
import pytest
from scipy.integrate import quad
from sklearn.exceptions import ConvergenceWarning

from skcee import CovarianceExtensionFilter, SpectrumDisplay, VectorCovarianceExtensionFilter
from tests.processes import KNOWN, rhythm, rhythm_density, simulate, with_gaps


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("make", [CovarianceExtensionFilter, VectorCovarianceExtensionFilter])
def test_a_slow_rhythm_in_a_fast_record(make, seed):
    model = make().fit(rhythm(2000, seed=seed)[:, None])
    f, density = model.spectral_density(np.linspace(4, 20, 321), fs=2000)
    density = density.real.ravel()
    assert f[f > 7][density[f > 7].argmax()] == pytest.approx(10, abs=0.5)
    for low, high in ((4, 8), (8, 13)):
        power = 0.05 * density[(f >= low) & (f < high)].sum()
        assert power == pytest.approx(quad(rhythm_density, low, high)[0], rel=0.25)


@pytest.mark.parametrize("delay", [50, 333])
def test_a_long_delay_between_channels(delay):
    e = np.random.default_rng(delay).standard_normal((2, 20_000 + delay))
    X = np.c_[e[0, delay:], e[0, :-delay] + 0.5 * e[1, delay:]]
    model = VectorCovarianceExtensionFilter().fit(X)
    assert np.median(model.coherence()[1][0, 1]) == pytest.approx(0.8, abs=0.03)
    forward, back = model.granger_causality().sort_values("source").itertuples()
    assert forward.strength == pytest.approx(np.log(5), abs=0.1)
    assert forward.pvalue < 1e-10
    assert back.pvalue > 1e-3


def test_gaps_do_not_raise_the_order_of_a_long_record():
    x = simulate(KNOWN["notch22"], 100_000)
    assert (
        CovarianceExtensionFilter().fit(with_gaps(x)).order_
        <= CovarianceExtensionFilter().fit(x).order_
        < 6
    )


def test_a_long_simple_record_keeps_its_low_order():
    assert CovarianceExtensionFilter().fit(simulate(KNOWN["arma11"], 100_000)).order_ == 1


def test_an_order_that_is_held_down_warns_with_the_size_of_the_miss():
    x = rhythm(2000)
    with pytest.warns(ConvergenceWarning, match=r"misses the data's spectrum by \d.* dB"):
        model = CovarianceExtensionFilter(max_order=10).fit(x)
    assert model.summary()["spectrum_miss"].item() > 3


def test_the_display_of_a_high_order():
    x = rhythm(2000)
    shown = SpectrumDisplay.from_estimator(CovarianceExtensionFilter().fit(x), x, fs=2000)
    near = np.abs(shown.frequencies - 10) < 2
    assert shown.density[near].max() == pytest.approx(rhythm_density(10), rel=0.4)
