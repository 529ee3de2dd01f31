"""Rational covariance extension for several channels: the data are the lags C₀ … Cₙ."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import FORMAT_VERSION, Array, check_format_version, public, warn_shortfall
from skcee._realization.extension import MATCH_TOLERANCE, miss_message
from skcee._realization.matrix.checks import check_positive_lags, check_stable_polynomial
from skcee._realization.matrix.filter import VectorShapingFilter, trusted_vector_filter
from skcee._realization.matrix.moments import (
    cholesky_pair,
    largest_miss,
    lyapunov_state_covariance,
)
from skcee._realization.matrix.newton import MatrixProblem
from skcee._realization.matrix.polynomials import shared, trimmed
from skcee._realization.zeros import numerator_from_zeros


@public
class MatrixCEESolution:
    """A solution of the matrix CEE, P = Γ(P − PH′HP)Γ′ + G(P)G(P)′.

    Returned by :func:`solve_matrix_cee`; not built by hand.

    Attributes
    ----------
    filter : VectorShapingFilter
        The model, in the units of the data.
    residual : float
        The largest error in an entry of ``filter``'s own lags, over the standard deviations of its
        two channels.
    n_iter : int
        The number of Newton steps.

    Examples
    --------
    >>> import numpy as np
    >>> from skcee import solve_matrix_cee
    >>> solve_matrix_cee([np.eye(2), np.diag([0.5, 0.2])]).P.round(9)
    array([[0.25, 0.  ],
           [0.  , 0.04]])
    """

    def __init__(self, filter: VectorShapingFilter, residual: float, n_iter: int) -> None:
        self.filter, self.residual, self.n_iter = filter, residual, n_iter

    def __repr__(self) -> str:
        size, channels, _ = self.filter.denominator.shape
        return (
            f"MatrixCEESolution(channels={channels}, order={size - 1}, "
            f"residual={self.residual:.1e}, n_iter={self.n_iter})"
        )

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in ("filter", "residual", "n_iter")}
        return {"version": FORMAT_VERSION, **fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format_version(state.get("version"))
        self.filter, self.residual, self.n_iter = (
            state["filter"],
            state["residual"],
            state["n_iter"],
        )

    @cached_property
    def P(self) -> Array:
        """The nm × nm solution, for the channels L⁻¹y, where L is the Cholesky factor of C₀."""
        white, root, _ = self.filter._whitened
        change = cholesky_pair(self.filter.covariances(0)[0])[1] @ root
        blocks = np.kron(np.eye(len(white.A) - 1), change)
        return blocks @ lyapunov_state_covariance(white) @ blocks.T


def solve_matrix_cee(
    covariances: ArrayLike, zeros: ArrayLike = (), *, numerator: ArrayLike | None = None
) -> MatrixCEESolution:
    """Find a stable, minimum-phase filter of several channels with these covariances and zeros.

    With ``zeros``, which all channels share, there is exactly one. A matrix ``numerator`` may have
    none, or several: the result is then the one reached from Whittle's autoregression.

    Parameters
    ----------
    covariances : array-like of shape (n + 1, m, m)
        C₀ … Cₙ, where Cₖ = E y[t+k] y[t]′, with a positive definite block Toeplitz matrix. At most
        256 channels, and nm at most 2,048.
    zeros : array-like, default=()
        Up to n roots of σ(z), inside the unit circle and closed under conjugation, for the
        numerator σ(z) I. The default gives Whittle's vector autoregression.
    numerator : array-like of shape (q + 1, m, m), optional
        (I, S₁ … S_q), in place of ``zeros``, with q ≤ n.

    Returns
    -------
    MatrixCEESolution

    Warns
    -----
    ConvergenceWarning
        If no solution was reached. The result is then a valid model that matches the covariances,
        with the numerator drawn in to tʲSⱼ, and the warning gives t. Also if the filter's own
        covariances miss the data by more than 1e-7.

    Examples
    --------
    >>> from skcee import solve_matrix_cee
    >>> lags = [[[2, 0.5], [0.5, 1]], [[1, 0.2], [0.6, 0.3]]]
    >>> model = solve_matrix_cee(lags, zeros=[-0.5]).filter
    >>> model.zeros.real
    array([-0.5, -0.5])
    >>> model.covariances(1)[1].round(9)
    array([[1. , 0.2],
           [0.6, 0.3]])
    """
    lags = check_positive_lags(covariances)
    root = MatrixProblem(lags).solve(_numerator(zeros, numerator, lags))
    model = trusted_vector_filter(root.model)
    miss = largest_miss(model._lags, lags)
    announce_shortfalls(root.reached, miss)
    return MatrixCEESolution(model, miss, root.n_iter)


def announce_shortfalls(reached: float, miss: float) -> None:
    """Warn of a numerator that was drawn in, and of covariances that were missed."""
    if reached < 1:
        warn_shortfall(
            "No solution was found with this numerator, so it was drawn in: coefficient j was "
            f"multiplied by t**j, with t = {reached:.6g}, which moves its zeros "
            f"{100 * (1 - reached):.3g}% of the way to the origin. The filter is stable and "
            "minimum phase. Use shared zeros, which always have a solution, or a lower order."
        )
    if miss > MATCH_TOLERANCE:
        warn_shortfall(miss_message(miss))


def _numerator(zeros: ArrayLike, numerator: ArrayLike | None, lags: Array) -> Array:
    n, m = len(lags) - 1, lags.shape[1]
    if numerator is None:
        return shared(numerator_from_zeros(zeros, n), m)
    if np.size(zeros):
        raise ValueError("Both zeros and numerator were given. Give the numerator in one way only.")
    S = trimmed(check_stable_polynomial(numerator, "numerator", "zero", m))
    if len(S) > n + 1:
        raise ValueError(
            f"The numerator has degree {len(S) - 1} but the order is {n}. Give at most {n + 1} "
            "coefficients, or more lags to match."
        )
    return S
