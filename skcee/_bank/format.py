"""Filter-bank spectra, as plain data."""

from typing import Any

import numpy as np

from skcee._bank.factored import FactoredSpectrum, Roots
from skcee._bank.fitting import MAX_BANK_ORDER, BandSpectra
from skcee._storage.checks import finite, number, typed, whole


def encode_spectra(fit: BandSpectra) -> dict[str, Any]:
    """Return the entries of ``fitted``."""
    series = [
        {
            "zeros": np.transpose(spectrum.zeros).tolist(),
            "poles": np.transpose(spectrum.poles).tolist(),
            "noise_variance": spectrum.noise_variance,
        }
        for spectrum in fit.spectra
    ]
    return {"band": list(fit.band), "fs": fit.fs, "series": series}


def decode_spectra(data: dict[str, Any]) -> BandSpectra:
    """Check and undo :func:`encode_spectra`."""
    (low, high), fs = finite(data["band"], (2,), "band").tolist(), number(data, "fs")
    if not 0 <= low < high <= fs / 2:
        raise ValueError("the band is not inside 0 to fs/2")
    spectra = [_decode_spectrum(item) for item in typed(data["series"], list, "series")]
    if not spectra:
        raise ValueError("there are no series")
    return BandSpectra((low, high), fs, spectra)


def _decode_spectrum(data: dict[str, Any]) -> FactoredSpectrum:
    order = whole(len(data["zeros"]), "the order", high=MAX_BANK_ORDER)
    zeros, poles = (Roots(*finite(data[name], (order, 2), name).T) for name in ("zeros", "poles"))
    for angle, gap in (zeros, poles):
        if not ((gap > 1e-100) & (gap <= 1) & (np.abs(angle) <= np.pi)).all():
            raise ValueError("a root is not inside the unit circle")
    return FactoredSpectrum(zeros, poles, number(data, "noise_variance", 0))
