"""The Gaussian likelihood of records under many models, with Gauss–Newton derivatives.

A search asks for many of these and never for the innovations themselves, so it takes shortcuts
past the Kalman filter. The noise variance is profiled out: what is measured
is how well σ/a predicts.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._realization.moments import state_covariance
from skcee._realization.polynomials import apply, convolution_matrix, padded, solve_each, windows
from skcee._signals.lag_products import LagProducts
from skcee._signals.recursions import divide, multiply

_MOST_ENTRIES = 1 << 17  # Of lagged copies at once, so that they stay in the cache.
_MOST_COPIES = 12  # Of a response. Past them, its lag sums give their products sooner.
_SHORT_RECORD = 1024  # Up to here, finding where a transient ends saves nothing.
_TRICKLE = 1e-100  # Keeps a decaying response out of the subnormal numbers, which are slow.


class Models(NamedTuple):
    """Filters σ/a with ``b`` for unit noise, (C, n + 1) each and zero past their own orders."""

    sigma: Array
    a: Array
    b: Array
    order: Array
    n_zeros: Array

    def take(self, chosen: Any) -> "Models":
        """Return some of the filters."""
        return Models(*[field[chosen] for field in self])

    @property
    def short_sigma(self) -> Array:
        """σ without the columns that are zero throughout."""
        return self.sigma[:, : self.n_zeros.max() + 1]


class Evaluation(NamedTuple):
    """How well each model predicts its record of N samples.

    ``variance`` is the best noise variance, and ``deviance`` is −2 log L there, less
    N (1 + log 2π). ``derivatives`` takes the positions of some models and their da/dσ,
    (C, n + 1, q), and returns the gradients and the Hessians of ``deviance / N`` in σ₁ … σ_q.
    """

    variance: Array
    deviance: Array
    derivatives: Callable[[Array, Array], tuple[Array, Array]]


class Likelihood(Protocol):
    """What a search needs of a stack of records: model i is measured on record ``rows[i]``."""

    def __call__(self, rows: Array, models: Models) -> Evaluation: ...


def profiled(count: Any, squares: Any, log_determinant: Any) -> tuple[Array, Array]:
    """Return the best noise variance and the deviance there, which is infinite on any failure."""
    variance = np.where(squares > 0, squares / count, np.nan)
    deviance = count * np.log(variance) + log_determinant
    return variance, np.where(np.isfinite(deviance), deviance, np.inf)


def delayed(x: Array, count: int) -> Array:
    """Return the view ``D[c, k, t] = x[c, t − k]`` for k below ``count``."""
    length = x.shape[1]
    return windows(padded(x, length + count - 1, count - 1), length)[:, ::-1]


def error_jacobian(x_part: Array, error_part: Array, da: Array) -> Array:
    """Differentiate e = (a/σ) x in σ, with ``a`` following, from x/σ and e/σ: (C, q, T)."""
    jacobian = da.transpose(0, 2, 1) @ delayed(x_part, da.shape[1]).copy()
    jacobian -= delayed(error_part, da.shape[2] + 1)[:, 1:]
    return jacobian


def _in_slices(function: Callable[[slice], tuple], count: int, entries: int) -> list[Array]:
    step = max(1, _MOST_ENTRIES // entries)
    parts = [function(slice(start, start + step)) for start in range(0, count, step)]
    return list(parts[0]) if len(parts) == 1 else [np.concatenate(field) for field in zip(*parts)]


class _Filtered(NamedTuple):
    """A pass from rest. ``state`` is the mean of z given the record, and ``system`` I + P R R′."""

    squares: Array
    log_determinant: Array
    x_part: Array
    response: Array
    errors: Array
    state: Array
    system: Array
    prior: Array


class CompleteLikelihood:
    """Exact: filters from rest, then integrates out the unknown initial state z.

    The errors from rest are e + R′z, where row k of R is the impulse response of 1/σ delayed by k.
    With P the state's covariance, z has the posterior covariance V = (I + P R R′)⁻¹ P, and the
    determinant is that of I + P R R′. ``x`` holds the records, padded with zeros.
    """

    def __init__(self, x: Array, lengths: Array) -> None:
        self.x, self.lengths = x, lengths
        is_ragged = lengths.min() < x.shape[1]
        self.inside = np.arange(x.shape[1]) < lengths[:, None] if is_ragged else None

    def __call__(self, rows: Array, models: Models) -> Evaluation:
        entries = models.a.shape[1] * self.x.shape[1]
        with np.errstate(all="ignore"):
            found = _Filtered._make(
                _in_slices(lambda i: self._filter(rows[i], models.take(i)), len(rows), entries)
            )

        def derivatives(chosen: Array, da: Array) -> tuple[Array, Array]:
            def differentiate(part: slice) -> tuple[Array, Array]:
                # The determinant is left out: its slope is O(1) beside the errors' O(√N).
                i = chosen[part]
                reach = self._reach(rows[i], found.response[i], da.shape[1] - 1)
                errors = found.errors[i]
                errors[:, : reach.shape[2]] -= (found.state[i, None] @ reach)[:, 0]
                error_part = divide(errors, models.sigma[i, : models.n_zeros[i].max() + 1])
                jacobian = error_jacobian(found.x_part[i], error_part, da[part])
                if self.inside is not None:
                    jacobian *= self.inside[rows[i], None]
                pulls = reach @ jacobian[:, :, : reach.shape[2]].transpose(0, 2, 1)
                moves = solve_each(found.system[i], found.prior[i] @ pulls)  # Of the state.
                curvature = (
                    jacobian @ jacobian.transpose(0, 2, 1) - pulls.transpose(0, 2, 1) @ moves
                )
                weight = 2 / found.squares[i, None]
                return weight * apply(jacobian, errors), weight[:, None] * curvature

            gradient, hessian = _in_slices(differentiate, len(chosen), entries)
            return gradient, hessian

        return Evaluation(*profiled(self.lengths[rows], *found[:2]), derivatives)

    def _filter(self, rows: Array, models: Models) -> _Filtered:
        n = models.a.shape[1] - 1
        inputs = np.empty((2, len(rows), self.x.shape[1]))
        inputs[0], inputs[1], inputs[1, :, 0] = self.x[rows], _TRICKLE, 1
        x_part, response = divide(inputs, models.short_sigma)
        errors = multiply(models.a, x_part)
        if self.inside is not None:
            errors *= self.inside[rows]
            response *= self.inside[rows]
        squares = np.einsum("ct,ct->c", errors, errors)
        if not n:
            none = np.zeros((len(rows), 0, 0))
            return _Filtered(
                squares, 0 * squares, x_part, response, errors, errors[:, :0], none, none
            )

        gram, pull = self._products(rows, response, errors, n)
        prior = state_covariance(*models[:3])
        system = prior @ gram + np.eye(n)
        state = solve_each(system, prior @ pull[:, :, None])[:, :, 0]
        squares -= (pull * state).sum(axis=1)
        log_determinant = np.linalg.slogdet(system)[1]
        return _Filtered(squares, log_determinant, x_part, response, errors, state, system, prior)

    def _products(self, rows: Array, response: Array, errors: Array, n: int) -> tuple[Array, Array]:
        """Return R R′ and R times the errors."""
        if n <= _MOST_COPIES:
            reach = self._reach(rows, response, n)
            return reach @ reach.transpose(0, 2, 1), apply(reach, errors[:, : reach.shape[2]])
        # R R′ is the Toeplitz matrix of the response's lag sums, less what lies past the end.
        sums, edges, _ = LagProducts.of(response, n - 1, self.lengths[rows])
        whole = windows(np.concatenate([sums[:, :0:-1], sums], axis=1), n)[:, ::-1]
        past = convolution_matrix(padded(edges[:, 1], n, 1), n, n).copy()
        longer = padded(errors, errors.shape[1] + n - 1)
        pull = [np.correlate(*pair) for pair in zip(longer, response)]
        return whole - past @ past.transpose(0, 2, 1), np.array(pull)

    def _reach(self, rows: Array, response: Array, n: int) -> Array:
        """Return R, (C, n, T), for as long as it lasts."""
        if response.shape[1] > _SHORT_RECORD:
            alive = np.abs(response).max(axis=0) > 1e-15
            response = response[:, : len(alive) - alive[::-1].argmax() + n]
        reach = delayed(response, n)
        if self.inside is None:
            return reach.copy()
        return reach * self.inside[rows, None, : reach.shape[2]]


class LongLikelihood:
    """For long records: the mean squared error of each model's predictor, from many lags alone."""

    def __init__(self, correlations: Array, n_observed: Array) -> None:
        self.n_lags, self.n_observed = correlations.shape[1], n_observed
        # The Toeplitz matrix of the lags, embedded in a circulant.
        self.size = fft.next_fast_len(2 * self.n_lags, real=True)
        self.spectra = 2 * fft.rfft(correlations, self.size).real - correlations[:, :1]

    def _weighted(self, rows: Array, vectors: Array) -> Array:
        product = fft.rfft(vectors, self.size) * self.spectra[rows, None]
        return fft.irfft(product, self.size)[..., : self.n_lags]

    def __call__(self, rows: Array, models: Models) -> Evaluation:
        whitener = divide(padded(models.a, self.n_lags), models.short_sigma)
        weighted = self._weighted(rows, whitener[:, None])[:, 0]
        variance, counts = (whitener * weighted).sum(axis=1), self.n_observed[rows]

        def derivatives(chosen: Array, da: Array) -> tuple[Array, Array]:
            inputs = np.array([padded(np.ones((len(chosen), 1)), self.n_lags), whitener[chosen]])
            x_part, error_part = divide(inputs, models.take(chosen).short_sigma)
            jacobian, weight = error_jacobian(x_part, error_part, da), 2 / variance[chosen, None]
            curvature = jacobian @ self._weighted(rows[chosen], jacobian).transpose(0, 2, 1)
            return weight * apply(jacobian, weighted[chosen]), weight[:, None] * curvature

        return Evaluation(*profiled(counts, counts * variance, 0.0), derivatives)
