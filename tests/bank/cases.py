"""Close tones, and what it means to resolve them. Shared by the tests and the benchmarks."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from tests.processes import tones


class ClosePair(NamedTuple):
    n_samples: int
    angles: tuple[float, float]
    amplitudes: tuple[float, float]
    noise: float

    @property
    def frequencies(self):
        return np.array(self.angles) / (2 * np.pi)

    @property
    def band(self):
        """Six bins wide, and half a bin off centre."""
        return tuple(self.frequencies.mean() + np.array([-2.5, 3.5]) / self.n_samples)

    @property
    def grid(self):
        return np.linspace(*self.band, 1201)

    def record(self, seed, n_tones=2):
        kept = slice(n_tones)
        return tones(
            self.n_samples, self.frequencies[kept], self.amplitudes[kept], self.noise, seed
        )

    def is_resolved(self, density):
        """Tell whether the two highest peaks each lie within half the separation of their tone."""
        tops = find_peaks(density)[0]
        found = np.sort(self.grid[tops[np.argsort(density[tops])[-2:]]])
        reach = np.ptp(self.frequencies) / 2
        return len(found) == 2 and bool((np.abs(found - self.frequencies) < reach).all())


def is_split(density):
    """Tell whether a second peak comes within 10 dB of the first."""
    heights = np.sort(density[find_peaks(density)[0]])
    return len(heights) > 1 and bool(heights[-2] > heights[-1] / 10)


CLOSE_PAIRS = [
    ClosePair(100, (1.30, 1.35), (1.5, 2), 1.8),  # The example in Georgiou's toolbox.
    ClosePair(300, (0.42, 0.44), (1, 1), 1),
    ClosePair(1000, (2.0, 2.005), (1, 1), 1),
]
