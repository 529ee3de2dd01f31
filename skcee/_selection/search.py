"""The search by information criterion."""

import numpy as np

from skcee._common import Array
from skcee._selection.candidates import Candidate, Structure, solve_candidates
from skcee._selection.criterion import penalty
from skcee._selection.proposals import Proposer
from skcee._selection.record import Record
from skcee._selection.refinement import refine


class Search:
    """Fits structures to one record, each at most once."""

    def __init__(self, record: Record, orders: range, given: Array | None) -> None:
        self.record = record
        self._proposer = Proposer(record, orders, given)
        self._fitted: dict[Structure, Candidate] = {}

    def by_criterion(self) -> tuple[list[Candidate], Array]:
        """Fit the shortlist; return it with each penalised log-likelihood per sample."""
        structures = self._proposer.shortlist()
        candidates = self._solve(structures)
        charges = penalty(np.array([s.n_parameters for s in structures]), self.record.n_observed)
        totals = charges + [candidate.deviance for candidate in candidates]
        # The simplest first: what they reach saves refining the larger ones.
        for i in np.argsort(charges, kind="stable"):
            if structures[i].is_refined(self.record):
                candidates[i] = refine(self.record, candidates[i], totals.min() - charges[i])
                totals[i] = charges[i] + candidates[i].deviance
        self._fitted.update(zip(structures, candidates))
        constant = 1 + np.log(2 * np.pi * self.record.estimate.variance)
        return candidates, -(totals / self.record.n_observed + constant) / 2

    def fit(self, structures: list[Structure]) -> list[Candidate]:
        """Fit these structures, whatever the criterion makes of them."""
        new = [structure for structure in structures if structure not in self._fitted]
        for structure, candidate in zip(new, self._solve(new) if new else []):
            is_refined = structure.is_refined(self.record)
            self._fitted[structure] = refine(self.record, candidate) if is_refined else candidate
        return [self._fitted[structure] for structure in structures]

    def _solve(self, structures: list[Structure]) -> list[Candidate]:
        numerators = [self._proposer.numerator(structure) for structure in structures]
        return solve_candidates(self.record, structures, numerators)
