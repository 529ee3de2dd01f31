"""The result of solving the CEE, with the paper's matrices derived on demand."""

from functools import cached_property
from typing import Any

import numpy as np

from skcee._common import FORMAT_VERSION, Array, check_format_version, public
from skcee._realization.filter import ShapingFilter, stationary_state_covariance


@public
class CEESolution:
    """A solution of P = Γ(P − Phh′P)Γ′ + g(P)g(P)′, where g(P) = u + Uσ + UΓPh.

    Returned by :func:`solve_cee` and :func:`nevanlinna_pick`; not built by hand. ``P``, ``u`` and
    ``U`` belong to the problem scaled to c₀ = 2f(∞) = 1, and are computed when first read.

    Attributes
    ----------
    filter : ShapingFilter
        The model, in the scale of the data.
    residual : float
        How far ``filter`` itself misses the data: the largest error in a lag over c₀, or the
        largest relative error in an interpolation value.
    n_iter : int
        The number of Newton steps.

    Examples
    --------
    >>> from skcee import solve_cee
    >>> solution = solve_cee([1, 0.5])
    >>> solution.P, solution.u, solution.degree
    (array([[0.25]]), array([0.5]), 1)
    """

    def __init__(self, filter: ShapingFilter, M: Array, residual: float, n_iter: int) -> None:
        self.filter = filter
        self.residual = residual
        self.n_iter = n_iter
        self._M = M  # b = M a, scaled so that b is monic.

    def __repr__(self) -> str:
        return (
            f"CEESolution(order={len(self._M) - 1}, residual={self.residual:.1e}, "
            f"n_iter={self.n_iter})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "filter": self.filter,
            "M": self._M.tolist(),
            "residual": self.residual,
            "n_iter": self.n_iter,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format_version(state.get("version"))
        self.filter, self.residual, self.n_iter = (
            state[k] for k in ("filter", "residual", "n_iter")
        )
        self._M = np.array(state["M"])

    @cached_property
    def P(self) -> Array:
        """The n × n solution, the only symmetric one with h′Ph < 1."""
        model = self.filter
        return stationary_state_covariance(model) * (model.noise_variance / model.covariances(0)[0])

    @cached_property
    def _u_and_U(self) -> Array:
        identity = np.eye(len(self._M))
        T = (self._M - identity) / 2
        return np.linalg.solve(identity + T, T)[1:]

    @property
    def u(self) -> Array:
        """The vector through which the data enter the equation."""
        return self._u_and_U[:, 0]

    @property
    def U(self) -> Array:
        """The matrix through which the data enter the equation."""
        return self._u_and_U[:, 1:]

    @cached_property
    def degree(self) -> int:
        """The rank of ``P``, which is the order of ``filter.minimal()``."""
        return len(self.filter.minimal().denominator) - 1
