"""Known processes and seeded factories, shared by the tests and the benchmarks."""

import numpy as np
from scipy import signal
from scipy.signal import lfilter

from skcee import ShapingFilter


def pair(radius, angle):
    return [radius * np.exp(1j * angle), radius * np.exp(-1j * angle)]


def system(poles, zeros, variance=1.0):
    return ShapingFilter(np.poly(zeros).real, np.poly(poles).real, variance)


KNOWN = {
    "arma11": system([0.8], [-0.5]),
    "notch22": system(pair(0.9, 1.0), pair(0.95, 1.6)),
    "ma22": system(pair(0.3, 1.0), pair(0.95, 2.0)),
    "sharp44": system(pair(0.98, 0.7) + pair(0.98, 0.9), pair(0.9, 1.5) + pair(0.9, 2.3)),
    "close44": system(pair(0.95, 0.6) + pair(0.9, 2.0), pair(0.95, 0.9) + pair(0.85, 2.3)),
}


def order_of(model):
    return len(model.denominator) - 1


def random_roots(rng, count, low=0.3, high=0.9):
    """Draw conjugate pairs, one in each sector of the half disc, and a real root if one is left."""
    n_pairs = count // 2
    angles = np.pi * (np.arange(n_pairs) + rng.uniform(0.1, 0.9, n_pairs)) / max(n_pairs, 1)
    roots = [root for angle in angles for root in pair(rng.uniform(low, high), angle)]
    return roots + [rng.choice([-1, 1]) * rng.uniform(low, high)] * (count % 2)


def random_system(rng, order):
    return system(random_roots(rng, order), random_roots(rng, order), 10 ** rng.uniform(-2, 2))


def simulate(model, n_samples, seed=0):
    """Filter white noise, and drop 2,000 samples of burn-in."""
    noise = np.random.default_rng(seed).standard_normal(n_samples + 2000)
    return np.sqrt(model.noise_variance) * lfilter(model.numerator, model.denominator, noise)[2000:]


def with_gaps(x, share=0.1, seed=0):
    gappy = x.copy()
    gappy[np.random.default_rng(seed).choice(len(x), int(share * len(x)), replace=False)] = np.nan
    return gappy


def excess_error(truth, numerator, denominator):
    """Return a fit's one-step error variance on the true process, over the best, minus one."""
    impulse = np.eye(1, 20_000)[0]
    response = lfilter(denominator, numerator, lfilter(truth.numerator, truth.denominator, impulse))
    return response @ response - 1


def is_valid(model):
    return all(np.abs(np.roots(p)).max(initial=0) < 1 for p in (model.numerator, model.denominator))


def tones(n_samples, frequencies, amplitudes, noise=1.0, seed=0):
    """Return sines with random phases in white noise; frequencies are in cycles a sample."""
    rng = np.random.default_rng(seed)
    phases = np.outer(np.arange(n_samples), frequencies) + rng.uniform(size=len(frequencies))
    return np.sin(2 * np.pi * phases) @ amplitudes + noise * rng.standard_normal(n_samples)


def rhythm_density(f):
    """A steep background with a rhythm at 10 Hz, as in an EEG."""
    return np.maximum(f, 0.5) ** -1.5 + 0.25 * np.exp(-((f - 10) ** 2) / 0.98)


def rhythm(fs, seconds=60, seed=0):
    noise = np.fft.rfft(np.random.default_rng(seed).standard_normal(seconds * fs))
    f = np.fft.rfftfreq(seconds * fs, 1 / fs)
    return np.fft.irfft(noise * np.sqrt(rhythm_density(f) * fs / 2))


def _resonance(f, radius, frequency):
    z = np.exp(-2j * np.pi * f)
    return 1 / np.abs(np.polyval(np.poly(pair(radius, 2 * np.pi * frequency))[::-1], z)) ** 2


def _slope(f, pole):
    return 1 / np.abs(1 - pole * np.exp(-2j * np.pi * f)) ** 2


def _bump(f, centre, width):
    return np.exp(-(((f - centre) / width) ** 2))


def _mesh_lines(f):
    return sum(300 / (1 + ((f - 0.0117 * k) / 0.0003) ** 2) for k in range(1, 13))


# Two-sided densities, of a frequency in cycles a sample.
SIGNALS = {
    "alpha": lambda f: 0.01 * _resonance(f, 0.98, 0.04) + _slope(f, 0.9),
    "two rhythms": lambda f: 0.02 + 20 * _bump(f, 0.012, 0.002) + 0.3 * _bump(f, 0.1, 0.015),
    "gears": lambda f: _slope(f, 0.5) + _mesh_lines(f),
}


def _gain(b, a, f):
    return np.abs(signal.freqz(b, a, f, fs=1)[1]) ** 2


def butterworth(f, band=(0.004, 0.16), order=4):
    """Return the power gain of a band-pass filter that runs forwards and backwards."""
    sections = signal.butter(order, band, "bandpass", fs=1, output="sos")
    return np.abs(signal.sosfreqz(sections, f, fs=1)[1]) ** 4


def windowed_sinc(f, n_taps=825):
    return _gain(signal.firwin(n_taps, [0.004, 0.16], pass_zero=False, fs=1), 1, f)


# The power gains of what a recording passes through.
RECORDERS = {
    "raw": np.ones_like,
    "Butterworth": butterworth,
    "FIR": windowed_sinc,
    "notch": lambda f: _gain(*signal.iirnotch(0.07, 30, fs=1), f) ** 2,
}


def recorded(density, gain=np.ones_like, n_samples=8000, seed=0):
    """Cut a Gaussian record from an inverse FFT eight times as long."""
    f = np.fft.rfftfreq(8 * n_samples)
    noise = np.fft.rfft(np.random.default_rng(seed).standard_normal(8 * n_samples))
    return np.fft.irfft(noise * np.sqrt(density(f) * gain(f)))[:n_samples]


def decibel_error(estimate, density, gain=np.ones_like):
    """Return the RMS error of a one-sided estimate, where the filter passes 1% of the power."""
    f = np.linspace(0.008, 0.14, 2000)
    f = f[gain(f) > 0.01]
    return np.sqrt(np.mean((10 * np.log10(estimate(f) / (2 * density(f) * gain(f)))) ** 2))


def welch_errors(x, density, gain=np.ones_like):
    """Return the same for Welch's method, with segments of 64 to 4,096 samples."""
    spectra = (signal.welch(x, nperseg=n) for n in 2 ** np.arange(6, 13) if n <= len(x))
    return [decibel_error(lambda f, own=own: np.interp(f, *own), density, gain) for own in spectra]


def stepped(f):
    """A density that no rational model has."""
    return np.where(f < 0.2, 10.0, 1.0)


def density_of(model):
    """Return a filter's two-sided density as a function, by SciPy."""
    return lambda f: model.noise_variance * _gain(model.numerator, model.denominator, f)
