"""From a raw series to a positive covariance sequence."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import EPS, Array, check_order, warn, warn_shortfall
from skcee._signals.burg import METHODS, Autoregression, autoregression
from skcee._signals.gaps import Completion, complete
from skcee._signals.lag_products import LagProducts


class Standardized(NamedTuple):
    """A series as ``mean + scale * values``, without the NaN at its ends."""

    values: Array
    mean: float
    scale: float
    n_observed: int
    is_constant: bool


class Estimate(NamedTuple):
    """Covariances in the units of the data, with whatever fell short on the way to them."""

    variance: float
    correlations: Array
    is_constant: bool
    noise_floor: float
    unsettled: float

    @property
    def has_caveat(self) -> bool:
        """Whether :meth:`announce` has anything to say."""
        return bool(self.is_constant or self.noise_floor or self.unsettled)

    def announce(self, subject: str) -> None:
        """Warn of each way in which these are not plain sample covariances."""
        if self.is_constant:
            warn(
                f"{subject} is constant. It is modelled as that constant plus white noise of "
                f"variance {self.variance:.1e}."
            )
        if self.noise_floor:
            warn_shortfall(
                f"{subject} is predictable to within rounding error, so its covariances were "
                f"regularised: white noise of {self.noise_floor:.0e} times its variance was added."
            )
        if self.unsettled:
            warn_shortfall(
                f"{subject} has so many gaps that its covariance estimate had not settled: it "
                f"was still moving by about {self.unsettled:.2g} in -2 log L. Use a lower order "
                "or max_order, or resample to a coarser step."
            )


def observed_span(x: Array) -> slice:
    """Return the rows from the first observed sample to the last."""
    observed = ~np.isnan(x)
    return slice(int(observed.argmax()), len(x) - int(observed[::-1].argmax()))


def standardize(x: Array, center: bool) -> Standardized:
    """Scale a series with at least one observed sample to unit power."""
    observed, low, high = x, x.min(), x.max()
    if np.isnan(low):
        x = x[observed_span(x)]
        observed = x[~np.isnan(x)]
        low, high = observed.min(), observed.max()
    if low == high and (center or low == 0):
        scale = max(EPS * float(abs(low) or 1), 1e-140)
        return Standardized(x - low, float(low), min(scale, 1e140), len(observed), True)

    reach = float(high) - float(low) if center else float(max(high, -low))
    if not 1e-140 < reach < 1e140:
        raise ValueError(
            f"Values that vary by {reach:.1e} have a variance out of double precision's range. "
            "Rescale the series."
        )
    mean = float(observed.sum()) / len(observed) if center else 0.0
    values = x - mean
    deviations = values if len(observed) == len(x) else observed - mean
    scale = float(np.sqrt(np.einsum("i,i", deviations, deviations) / len(observed)))
    values /= scale
    return Standardized(values, mean, scale, len(observed), False)


def default_max_order(n_observed: int) -> int:
    """Return the longest autoregression that a record of this length supports."""
    return int(min(10 * np.log10(n_observed), n_observed / 4))


def check_length(n_observed: int, needed: int, purpose: str, subject: str) -> None:
    """Refuse a series that is too short."""
    if n_observed < needed:
        raise ValueError(
            f"{subject} has {n_observed} sample{'' if n_observed == 1 else 's'}, not counting NaN, "
            f"but {purpose} needs at least {needed}. Give a longer series or a lower order."
        )


def check_method(method: object, name: str) -> str:
    """Return the name of a covariance estimate."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"{name} must be 'burg' or 'biased'; got {method!r}.")
    return method


def estimate_from(
    series: Standardized, completion: Completion, fit: Autoregression, row: int = 0
) -> Estimate:
    """Put one row of an autoregression back into the units of its series."""
    floor = float(fit.noise_floor[row])
    power = float(completion.products.sums[0, 0]) / len(series.values) * (1 + floor)
    variance = power * series.scale**2
    return Estimate(
        variance, fit.correlations[row], series.is_constant, floor, completion.unsettled
    )


def estimate_stack(stack: list[Standardized], order: int, method: str) -> list[Estimate]:
    """Estimate c₀ … cₙ for many series in one recursion."""
    completions = [_summarise(series, order) for series in stack]
    sums = np.concatenate([done.products.sums[:, : order + 1] for done in completions])
    edges = np.concatenate([done.products.edges[:, :, : order + 1] for done in completions])
    fit = autoregression(LagProducts(sums, edges), method)
    return [estimate_from(*pair, fit, row) for row, pair in enumerate(zip(stack, completions))]


def _summarise(series: Standardized, order: int) -> Completion:
    if series.is_constant:
        white = len(series.values) * np.eye(1, order + 1)
        return Completion(series.values, LagProducts(white, np.zeros((1, 2, order + 1))), 0.0)
    if series.n_observed < len(series.values):
        # The gaps are best judged by the longest model, however few lags are wanted.
        order = max(order, default_max_order(series.n_observed))
    return complete(series.values, order)


def estimate_covariances(
    x: ArrayLike, order: int, *, method: str = "burg", center: bool = True
) -> Array:
    """Estimate the covariance lags c₀ … cₙ of a series, as a positive sequence.

    Parameters
    ----------
    x : array-like of shape (n_samples,)
        NaN marks a missing sample.
    order : int
        The last lag, n.
    method : {"burg", "biased"}, default="burg"
        The lags implied by Burg's reflection coefficients, or the paper's Σ x[t] x[t+k] / N.
        The biased estimate leaks power out of sharp peaks.
    center : bool, default=True
        Subtract the mean first.

    Returns
    -------
    ndarray of shape (order + 1,)

    Warns
    -----
    ConvergenceWarning
        If white noise had to be added to keep the sequence positive.

    Examples
    --------
    >>> from skcee import estimate_covariances
    >>> estimate_covariances([1, 2, 3, 4], 1, method="biased")
    array([1.25  , 0.3125])
    """
    order, method = check_order(order), check_method(method, "method")
    values = _check_series(x)
    n_observed = len(values) - int(np.isnan(values).sum())
    check_length(n_observed, max(order + 1, 2), f"order {order}", "x")
    estimate = estimate_stack([standardize(values, center)], order, method)[0]
    estimate.announce("x")
    return estimate.variance * estimate.correlations


def _check_series(x: ArrayLike) -> Array:
    given: Array = np.ma.asarray(x)
    if given.ndim != 1:
        raise ValueError(f"x must be one series, so one-dimensional; got shape {given.shape}.")
    try:
        if given.dtype.kind not in "biufO":
            raise TypeError
        values = np.ma.filled(given.astype(float, copy=False), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"x must hold real numbers; got values of type {given.dtype}.") from None
    if np.isinf(values).any():
        row = np.isinf(values).argmax()
        raise ValueError(f"x has an infinite value at row {row}. Mark a missing sample with NaN.")
    return np.asarray(values)
