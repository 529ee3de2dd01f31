"""Candidate models: what defines one, and how a set of them is solved and measured."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._realization.extension import interpolation_matrix, maximum_entropy_root
from skcee._realization.newton import find_root
from skcee._realization.polynomials import padded
from skcee._selection.criterion import CALIBRATION_WEIGHT
from skcee._selection.record import Record
from skcee._signals.likelihood import Evaluation, Model

AUTOREGRESSION, FREE, SHADOW, GIVEN = "autoregression", "free", "shadow", "given"
_SAMPLES_PER_REFINED_PARAMETER = 50  # With fewer, maximum likelihood overfits the zeros.
_MOST_STACKED_ENTRIES = 4_000_000


class Structure(NamedTuple):
    """A recipe for a model, which any record turns into numbers."""

    family: str
    order: int
    n_zeros: int = 0
    depth: float = 0.0  # Of shadow zeros: the product of their radii over that of the poles.

    @property
    def n_parameters(self) -> int:
        """The lags matched beyond c₀, and the quantities estimated for σ."""
        return self.order + {FREE: self.n_zeros, SHADOW: 1}.get(self.family, 0)

    def is_refined(self, record: Record) -> bool:
        """Tell whether the record is long enough to fit these zeros by maximum likelihood."""
        needed = _SAMPLES_PER_REFINED_PARAMETER * self.n_parameters
        return self.family == FREE and record.n_observed >= needed


@dataclass
class Candidate:
    """A structure solved on a record. One that failed has ``failure`` and no model."""

    structure: Structure
    sigma: Array
    M: Array
    x: Array
    failure: str = ""
    deviance: float = np.inf
    evaluation: Evaluation | None = None

    @property
    def variance_ratio(self) -> float:
        """The variance of the prediction errors over the model's ρ²."""
        return self.evaluation.variance * self.x[0] ** 2 if self.evaluation else np.nan

    @property
    def model(self) -> Model:
        """The filter that the root ``x`` stands for."""
        return Model(self.sigma, self.x / self.x[0], self.M @ self.x * self.x[0])

    def measure(self, record: Record) -> "Candidate":
        """Fill in the likelihood."""
        evaluation = record.likelihood(self.model)
        if np.isfinite(evaluation.deviance):
            self.evaluation = evaluation
            ratio = self.variance_ratio
            miscalibration = record.n_observed * (ratio - 1 - np.log(ratio))
            self.deviance = evaluation.deviance + CALIBRATION_WEIGHT * float(miscalibration)
        else:
            self.failure = "the likelihood is not finite"
        return self


def solve_candidates(
    record: Record, structures: list[Structure], numerators: list[Array]
) -> list[Candidate]:
    """Solve the CEE for each structure with its σ, all in one stack."""
    orders = np.array([structure.order for structure in structures])
    size = int(orders.max()) + 1
    if len(orders) > 1 and len(orders) * size**2 > _MOST_STACKED_ENTRIES:
        return [solve_candidates(record, [s], [p])[0] for s, p in zip(structures, numerators)]

    M = interpolation_matrix(record.correlations[None, :size], orders)
    sigma = np.array([padded(numerator, size) for numerator in numerators])
    # A guessed σ that needs a long homotopy puts poles on the circle, and is not worth it.
    max_stages = 400 if structures[0].family == GIVEN else 3
    root = find_root(
        M, sigma, maximum_entropy_root(M, sigma), tolerance=1e-4, max_stages=max_stages
    )
    candidates = []
    for row, (structure, numerator) in enumerate(zip(structures, numerators)):
        stop = structure.order + 1
        candidate = Candidate(structure, numerator, M[row, :stop, :stop], root.x[row, :stop])
        if root.converged[row]:
            candidate.measure(record)
        else:
            candidate.failure = "Newton's method did not converge"
        candidates.append(candidate)
    return candidates
