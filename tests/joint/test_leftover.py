"""What is found between the innovations of two channels."""

import numpy as np
import pytest

from skcee._joint import leftover
from skcee._joint.leftover import missed
from tests.joint.data import echoed, noise


def sharing_a_band(m, first, second, phase=1):
    spectra = np.fft.rfft(noise((4000, 5))[:, :m], axis=0)
    spectra[500:700, second] = 0.9 * phase * spectra[500:700, first] + (
        np.sqrt(0.19) * spectra[500:700, second]
    )
    return np.fft.irfft(spectra, axis=0)[None]


@pytest.mark.parametrize("phase", [1, 1j, np.exp(0.25j * np.pi)])
@pytest.mark.parametrize("pair", [(0, 1), (0, 3), (1, 3)])
def test_a_shared_band_is_laid_to_its_two_channels_whatever_its_phase(pair, phase):
    found = missed(sharing_a_band(4, *pair, phase))
    assert found.coherence > 100
    assert tuple(np.flatnonzero(found.decibels)) == pair
    # Their difference has a tenth of the power there that it should.
    assert found.decibels[list(pair)] == pytest.approx(10, abs=1.5)


def test_more_pairs_raise_the_bar_for_coherence_as_bonferroni_does():
    few, many = (missed(sharing_a_band(m, 0, 1)).coherence for m in (2, 5))
    assert few - many == pytest.approx(2 * np.log(25 / 4), abs=0.01)


@pytest.mark.parametrize("gains", [(30, 30), (30, 2.5), (2.5, 30)])
def test_a_burst_in_two_channels_is_no_link(gains):
    white = noise((1, 6400, 2))
    white[0, 1000:1200] *= gains
    found = missed(white)
    assert (len(found.spikes), found.coherence) == (0, 0)


def test_the_pairs_of_a_long_record_are_read_from_its_start(monkeypatch):
    white = np.r_[echoed(1000, 2, {7: 0.8}), echoed(1000, 2, {20: 0.8}, seed=1)][None]
    assert set(missed(white).spikes[:, 2]) == {7, 20}
    monkeypatch.setattr(leftover, "_MOST_VALUES", 2000)
    assert missed(white).spikes.tolist() == [[0, 1, 7]]
