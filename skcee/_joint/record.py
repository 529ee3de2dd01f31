"""A record of joint channels, prepared once for every candidate model of it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._joint.gaps import VectorCompletion
from skcee._joint.lattice import fit_lattice, lattice_of
from skcee._joint.predictor import Dynamics
from skcee._realization.matrix.moments import VectorModel, continued_covariances
from skcee._realization.matrix.newton import MatrixProblem
from skcee._selection.criterion import CALIBRATION_WEIGHT

_NEGLIGIBLE_ROOT = 3e-3  # Of the state's error, in the search: worth under 0.01 in −2 log L.


class Score(NamedTuple):
    """−2 log L less its constant, and the one-step errors behind it, with 0 at a gap."""

    deviance: float
    errors: Array


class VectorRecord:
    """Zero-mean channels of unit variance, (N, m), and their lags out to a last one."""

    def __init__(
        self, y: Array, completion: VectorCompletion, last_lag: int, method: str, floor: float
    ) -> None:
        self.y, self.filled, self.m = y, completion.values, y.shape[1]
        self.unseen, self.pattern = completion.unseen, completion.pattern
        self.is_observed = ~np.isnan(y)
        self.n_rows = self.is_observed.sum() / self.m
        self.lattice = fit_lattice(self.filled, last_lag, method, completion.unseen, floor)
        self.problem = cache(lambda order: MatrixProblem(self.lattice.lags[: order + 1]))

    def completed_by(self, model: VectorModel) -> tuple[Array, Array | None]:
        """Return the record as a model would fill it, and the lag sums of what that leaves out."""
        if self.pattern is None:
            return self.y, None
        last = self.pattern.last_lag
        lattice = lattice_of(
            continued_covariances(self.lattice.lags[: len(model.A)], model.A, last)
        )
        return self.pattern.expect(np.nan_to_num(self.y), lattice, last)

    def score(self, model: VectorModel) -> Score:
        """Run a model that matches the lags over the record."""
        dynamics = Dynamics(model, self.lattice.lags[: len(model.A)])
        errors, white, pivots = np.empty((3, *self.y.shape))
        for span, rows, _ in dynamics.run(self.y, dynamics.prior, False, _NEGLIGIBLE_ROOT):
            errors[span], white[span], pivots[span] = (
                self.y[span] - rows.mean,
                rows.white,
                rows.pivot,
            )
        white = np.nan_to_num(white)
        # The errors' own covariance takes Q's place, and what lies between them counts for little.
        counts = np.sqrt(self.is_observed.sum(axis=0))
        spread = np.linalg.eigvalsh(white.T @ white / counts / counts[:, None]).clip(1e-300)
        terms = np.log(spread) + 1 + CALIBRATION_WEIGHT * (spread - 1 - np.log(spread))
        deviance = 2 * np.log(pivots[self.is_observed]).sum() + self.n_rows * terms.sum()
        return Score(float(deviance) if np.isfinite(deviance) else np.inf, np.nan_to_num(errors))
