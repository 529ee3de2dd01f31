"""A spectrum held by its roots: its values, its floor, its drawing and its saved form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import FilterBankSpectrum, SpectrumDisplay
from skcee._bank.factored import FactoredSpectrum, Roots
from skcee._bank.fitting import BandSpectra, fit_band
from skcee._bank.format import decode_spectra, encode_spectra
from tests.processes import tones

ONE_POLE = FactoredSpectrum(Roots(np.zeros(1), np.ones(1)), Roots(np.ones(1), np.full(1, 0.1)), 3)


def test_one_pole_raises_the_density_at_its_own_angle():
    angles = np.linspace(-3, 3, 13)
    expected = 3 / np.abs(np.exp(1j * angles) - 0.9 * np.exp(1j)) ** 2
    assert_allclose(ONE_POLE.density(angles), expected)


def test_the_noise_floor_is_the_share_of_the_variance_that_shows_beside_a_pure_tone():
    x = tones(512, [0.25], [30], 0)
    fit = fit_band(x, 1.4, 1.8, None, None)
    level = np.median(fit.spectrum.density(np.linspace(0, np.pi, 50))) / x.var()
    assert 0.3 < level / fit.noise_floor < 3


def test_the_display_reaches_the_top_of_a_narrow_line_and_stays_in_the_band():
    model = FilterBankSpectrum((0.1, 0.3)).fit(tones(400, [0.2013, 0.4], [1, 1], 1e-3))
    (curve,) = SpectrumDisplay.from_estimator(model).ax_.lines
    top = model.spectral_density(model.spectral_peaks()["frequency"][:1])[1][0]
    assert curve.get_ydata().max() == pytest.approx(top, rel=0.01)
    assert curve.get_xdata().max() == pytest.approx(0.3)


def test_a_saved_band_must_end_by_half_fs():
    inside, past = (encode_spectra(BandSpectra((1, end), 10, [ONE_POLE])) for end in (5, 6))
    assert decode_spectra(inside).band == (1, 5)
    with pytest.raises(ValueError, match="not inside 0 to fs/2"):
        decode_spectra(past)


@pytest.mark.parametrize("root", [(1, 0), (1, 1.1), (3.2, 0.5), (-3.2, 0.5)])
def test_one_saved_root_outside_its_range_is_refused(root):
    good, bad = (Roots(*np.transpose([(0.0, 1.0), own])) for own in ((1, 0.5), root))
    state = encode_spectra(BandSpectra((1, 5), 10, [FactoredSpectrum(good, bad, 3)]))
    with pytest.raises(ValueError, match="not inside the unit circle"):
        decode_spectra(state)
