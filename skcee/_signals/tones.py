"""The level of a series that is a constant plus pure tones."""

import numpy as np

from skcee._common import Array
from skcee._realization.polynomials import windows

_MOST_TAPS = 64
_MOST_ROWS = 4096


def level_under_tones(x: Array) -> float | None:
    """Return the constant that some filter of unit gain turns ``x`` into, or None if none does.

    Over an unfinished cycle the sample mean is not that constant. With no noise to hide in, its
    error would show as a spectral line at frequency 0, sharp enough to top the tones.
    """
    x = np.ascontiguousarray(x[:_MOST_ROWS])
    lagged = windows(x, max(2, min(_MOST_TAPS, len(x) // 3)))
    lagged = lagged[~np.isnan(lagged).any(axis=1)]
    if len(lagged) < 2 * lagged.shape[1]:
        return None
    # x[t] plus any mix of differences has unit gain.
    target, differences = lagged[:, 0], np.diff(lagged, axis=1)
    design = differences - differences.mean(axis=0)
    weights = np.linalg.lstsq(design, target - target.mean(), rcond=1e-7)[0]
    filtered = target - differences @ weights
    level = float(filtered.mean())
    is_constant = filtered.std() <= 1e-6 * target.std() and target.min() < level < target.max()
    return level if is_constant else None
