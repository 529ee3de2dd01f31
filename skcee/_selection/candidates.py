"""Candidate models: what defines them, and how a stack of them is solved and measured."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._realization.extension import interpolation_matrix, maximum_entropy_root
from skcee._realization.newton import find_root
from skcee._realization.polynomials import apply
from skcee._selection.criterion import CALIBRATION_WEIGHT
from skcee._selection.record import SAMPLES_PER_REFINED_PARAMETER, Records
from skcee._signals.likelihood import Evaluation, Models
from skcee._stacks import groups_of

FAMILIES = ("autoregression", "free", "shadow", "given")
AUTOREGRESSION, FREE, SHADOW, GIVEN = range(len(FAMILIES))
# A relative step. Newton's method squares it, which leaves the ranking of candidates untouched.
SEARCH_TOLERANCE = 1e-4
_MOST_STACKED_ENTRIES = 1 << 20
# Orders are padded to 4, 12, 36 …: few enough stacks for one series, little waste for many.
_PADDED_ORDERS = 4 * 3 ** np.arange(8)


class Structures(NamedTuple):
    """Recipes for models, each for one series of a stack, which turns it into numbers."""

    series: Array
    family: Array
    order: Array
    n_zeros: Array
    depth: Array  # Of shadow zeros: the product of their radii over that of the poles.

    @property
    def n_parameters(self) -> Array:
        """The lags matched beyond c₀, and the quantities estimated for σ."""
        return self.order + self.n_zeros * (self.family == FREE) + (self.family == SHADOW)

    def is_refined(self, records: Records) -> Array:
        """Tell where the record is long enough to fit the zeros by maximum likelihood."""
        needed = SAMPLES_PER_REFINED_PARAMETER * self.n_parameters
        return (self.family == FREE) & (records.n_observed[self.series] >= needed)


class Batch:
    """Structures padded to one order, solved on their records, and measured.

    ``x`` is (1, a₁ … aₙ)/ρ, and ``deviance`` is infinite for a candidate that failed.
    """

    def __init__(self, records: Records, structures: Structures, sigma: Array) -> None:
        self.records, self.structures, self.sigma = records, structures, sigma
        correlations = records.correlations[structures.series, : sigma.shape[1]]
        self.M = interpolation_matrix(correlations, structures.order)
        self.x = maximum_entropy_root(self.M, sigma)
        self.converged = np.isfinite(self.x[:, 0])
        if structures.n_zeros.any():  # Without zeros, that start is the root.
            # A guessed σ that needs a long homotopy puts poles on the circle, and is not worth it.
            max_stages = 400 if structures.family[0] == GIVEN else 3
            self.x, self.converged, _ = find_root(
                self.M, sigma, self.x, tolerance=SEARCH_TOLERANCE, max_stages=max_stages
            )
        self.solved = self.converged.nonzero()[0]
        self.deviance = np.full(len(sigma), np.inf)
        if self.solved.size:
            self.evaluation, self.deviance[self.solved] = self.measure(
                self.solved, sigma[self.solved], self.x[self.solved]
            )

    def measure(self, rows: Array, sigma: Array, x: Array) -> tuple[Evaluation, Array]:
        """Return the likelihood of these roots, and their deviance with the charge for ρ²."""
        series, lead = self.structures.series[rows], x[:, :1]
        sizes = self.structures.order[rows], self.structures.n_zeros[rows]
        models = Models(sigma, x / lead, apply(self.M[rows], x) * lead, *sizes)
        evaluation = self.records.likelihood(series, models)
        ratio = evaluation.variance * lead[:, 0] ** 2
        miscalibration = self.records.n_observed[series] * (ratio - 1 - np.log(ratio))
        return evaluation, np.fmin(
            evaluation.deviance + CALIBRATION_WEIGHT * miscalibration, np.inf
        )


def solve_batches(
    records: Records, structures: Structures, sigma: Array
) -> Iterator[tuple[Array, Batch]]:
    """Solve the CEE for each structure with its σ; yield positions with their batch."""
    sizes = _PADDED_ORDERS[np.searchsorted(_PADDED_ORDERS, structures.order)]
    for order, rows in groups_of(np.minimum(sizes, records.kind.top_order)):
        count = max(1, _MOST_STACKED_ENTRIES // (order + 1) ** 2)
        for part in (rows[start : start + count] for start in range(0, len(rows), count)):
            chosen = Structures(*(field[part] for field in structures))
            yield part, Batch(records, chosen, sigma[part, : order + 1])
