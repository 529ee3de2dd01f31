"""Between lags and autoregressions, for a large stack: each step serves all of its rows."""

import numpy as np

from skcee._common import Array
from skcee._realization.polynomials import step_down


def levinson(correlations: Array) -> tuple[Array, Array]:
    """Return the a(z) that matches each row of lags with no zeros, and its noise variance."""
    lags = correlations.T.copy()
    a, variance = np.zeros(lags.shape), lags[0].copy()
    a[0] = 1
    for m in range(1, len(a)):
        reflection = -np.einsum("jb,jb->b", a[:m], lags[m:0:-1]) / variance
        a[1 : m + 1] += reflection * a[m - 1 :: -1]
        variance *= 1 - reflection**2
    return a.T.copy(), variance


def autoregression_covariances(a: Array) -> Array:
    """Return c₀ … cₙ of each 1/a, from the predictors of every order; NaN if it is unstable."""
    reflections = step_down(a).T
    p, lags = np.zeros((2, *a.T.shape))
    with np.errstate(all="ignore"):
        p[0], lags[0] = 1, 1 / np.where(np.abs(reflections) < 1, 1 - reflections**2, np.nan).prod(0)
        for m, reflection in enumerate(reflections, 1):
            p[1 : m + 1] += reflection * p[m - 1 :: -1]
            lags[m] = -np.einsum("jb,jb->b", p[m:0:-1], lags[:m])
    return lags.T.copy()
