"""The Gaussian likelihood of one record under many models, with Gauss–Newton derivatives.

A search asks for many of these and never for the innovations themselves, so each kind of record
takes its own shortcut past the Kalman filter. The noise variance is profiled out: what is measured
is how well σ/a predicts.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack, matmul_toeplitz
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.moments import state_covariance
from skcee._realization.polynomials import (
    convolution_matrix,
    padded,
    solve_each,
    symmetrizer,
    windows,
)
from skcee._signals.innovations import impulse_response


class Model(NamedTuple):
    """A filter σ/a, with ``b`` for unit noise variance; ``sigma`` may be shorter than ``a``."""

    sigma: Array
    a: Array
    b: Array


class Evaluation(NamedTuple):
    """How well a model predicts a record of N samples.

    ``variance`` is the best noise variance, and ``deviance`` is −2 log L there, less
    N (1 + log 2π). ``derivatives`` takes da/dσ and returns the gradient and the Hessian of
    ``deviance / N`` in σ.
    """

    variance: float
    deviance: float
    derivatives: Callable[[Array], tuple[Array, Array]]


class Likelihood(Protocol):
    """What a search needs of a record."""

    def __call__(self, model: Model) -> Evaluation: ...


def _profiled(count: int, squares: float, log_determinant: float) -> tuple[float, float]:
    if not squares > 0:
        return np.nan, np.inf
    return squares / count, float(count * np.log(squares / count) + log_determinant)


def _error_jacobian(sigma: Array, da: Array, x: Array, errors: Array) -> Array:
    """Differentiate e = (a/σ) x in σ₁ … σ_q, with ``a`` following; one row a coefficient."""
    x_part, error_part = lfilter([1.0], sigma, (x, errors))
    jacobian = da.T @ convolution_matrix(x_part, len(x), len(da)).T.copy()
    jacobian -= convolution_matrix(error_part, len(x), len(sigma)).T[1:]
    return jacobian


class CompleteLikelihood:
    """Exact: filters from rest, then integrates out the unknown initial state."""

    def __init__(self, x: Array) -> None:
        self.x = x

    def __call__(self, model: Model) -> Evaluation:
        sigma, a, _ = model
        x, n = self.x, len(a) - 1
        errors = np.convolve(x, a)[: len(x)] if len(sigma) == 1 else lfilter(a, sigma, x)
        squares, log_determinant = float(errors @ errors), 0.0
        if n:
            reach = self._transient(sigma, n)
            prior = state_covariance(*model)
            system = prior @ (reach.T @ reach)
            system.flat[:: n + 1] += 1
            factor, _, posterior, _ = lapack.dgesv(system, prior)
            log_determinant = np.log(np.abs(factor.diagonal())).sum()
            head = errors[: len(reach)]
            pull = head @ reach
            state = posterior @ pull
            squares -= pull @ state
            head -= reach @ state

        def derivatives(da: Array) -> tuple[Array, Array]:
            # The determinant is left out: its slope is O(1) beside the errors' O(√N).
            jacobian = _error_jacobian(sigma, da, x, errors)
            absorbed = jacobian[:, : len(reach)] @ reach
            curvature = jacobian @ jacobian.T - absorbed @ posterior @ absorbed.T
            return 2 / squares * (jacobian @ errors), 2 / squares * curvature

        return Evaluation(*_profiled(len(x), squares, log_determinant), derivatives)

    def _transient(self, sigma: Array, n: int) -> Array:
        """Return the errors' response to each component of the initial state, while it lasts."""
        if len(sigma) == 1:
            return np.eye(n)
        length = min(len(self.x), 256 + 2 * n)
        while True:
            response = impulse_response(np.ones(1), sigma, length)
            if length == len(self.x) or np.abs(response[-2 * n - 1 :]).max() < 1e-6:
                return convolution_matrix(response, length, n).copy()
            length = min(len(self.x), 4 * length)


class GappyLikelihood:
    """Exact: one banded system gives the missing samples and the determinant together.

    With w = a(z)x, whose covariance Ω is banded (Ansley's method), and Z the columns of a(z) at
    the gaps, the system is [[Ω, Z], [Z′, 0]], its unknowns interleaved in time.
    """

    def __init__(self, x: Array) -> None:
        gaps = np.isnan(x)
        self.x, self.missing = np.nan_to_num(x), np.flatnonzero(gaps)
        self.n_observed = len(x) - len(self.missing)
        self.slot = np.arange(len(x)) + np.cumsum(gaps)  # A gap's unknown sits just before its row.

    def __call__(self, model: Model) -> Evaluation:
        variance, deviance, fill = self._solve(model)

        def derivatives(da: Array) -> tuple[Array, Array]:
            completed = self.x.copy()
            completed[self.missing] = fill
            hessian = CompleteLikelihood(completed)(model).derivatives(da)[1]
            # With gaps the determinant's slope is O(N), so difference the whole deviance.
            gradient = np.empty(len(hessian))
            for i, step in enumerate(1e-4 / np.sqrt(np.abs(hessian.diagonal()) + 1)):
                sigma, a = padded(model.sigma, len(da)), model.a + step * da[:, i]
                sigma[i + 1] += step
                power = symmetrizer(sigma) @ sigma
                b = solve_each(symmetrizer(a)[None], power[None, :, None])[0, :, 0]
                gradient[i] = (self._solve(Model(sigma, a, b))[1] - deviance) / step
            return gradient / self.n_observed, hessian

        return Evaluation(variance, deviance, derivatives)

    def _solve(self, model: Model) -> tuple[float, float, Array]:
        a, length, n, slot = model.a, len(self.x), len(model.a) - 1, self.slot
        sigma, lags = padded(model.sigma, n + 1), np.arange(n + 1)
        entries = np.empty((length + len(self.missing), n + 1))
        entries[:length], entries[length:] = np.correlate(sigma, sigma, "full")[n:], a
        if n:
            start = convolution_matrix(sigma, 2 * n, 2 * n)
            corner = start[:n] @ start.T
            corner[:, :n] += state_covariance(*model)
            entries[:n] = corner[lags[:n, None], lags[:n, None] + lags]

        # Entries past the end of the record land in spare columns, which are cut off.
        size, gap_slot = len(entries), slot[self.missing] - 1
        later = windows(np.concatenate([slot, size + lags[:n]]), n + 1)
        rows = np.vstack([later, later[self.missing]])
        columns = np.concatenate([slot, gap_slot])[:, None]
        entries[rows >= size] = 0
        offsets = rows - columns
        width = int(offsets.max())
        band = np.zeros((size + n, 3 * width + 1))
        band.ravel()[columns * band.shape[1] + (2 * width + offsets)] = entries
        band.ravel()[rows * band.shape[1] + (2 * width - offsets)] = entries

        right = np.zeros(size)
        right[slot] = np.convolve(self.x, a)[:length]
        factor, _, solution, singular = lapack.dgbsv(width, width, band[:size].T, right, True)
        if singular:
            return np.nan, np.inf, solution[gap_slot]
        log_determinant = np.log(np.abs(factor[2 * width])).sum()
        return *_profiled(self.n_observed, right @ solution, log_determinant), -solution[gap_slot]


class LongLikelihood:
    """For a long record: the mean squared error of the model's predictor, from many lags alone."""

    def __init__(self, correlations: Array, n_observed: int) -> None:
        self.correlations, self.n_observed = correlations, n_observed

    def __call__(self, model: Model) -> Evaluation:
        whitener = impulse_response(model.a, model.sigma, len(self.correlations))
        weighted = matmul_toeplitz(self.correlations, whitener)
        variance = float(whitener @ weighted)

        def derivatives(da: Array) -> tuple[Array, Array]:
            jacobian = _error_jacobian(model.sigma, da, np.eye(1, len(whitener))[0], whitener)
            curvature = jacobian @ matmul_toeplitz(self.correlations, jacobian.T)
            return 2 / variance * (jacobian @ weighted), 2 / variance * curvature

        return Evaluation(*_profiled(self.n_observed, self.n_observed * variance, 0.0), derivatives)
