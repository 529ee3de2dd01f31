"""The models that compete, whichever search they come from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skcee._common import Array
from skcee._joint.leftover import Missed, missed
from skcee._joint.proposals import Structure
from skcee._joint.record import Score, VectorRecord
from skcee._joint.refinement import Solved
from skcee._joint.search import Candidate
from skcee._realization.matrix.moments import VectorModel, largest_miss, model_covariances
from skcee._realization.matrix.newton import MatrixRoot
from skcee._realization.matrix.polynomials import trimmed


@dataclass
class Entry:
    """A candidate, the record that it was solved on, and its own lags if it matches no others."""

    candidate: Candidate
    record: VectorRecord
    own_lags: Array | None = None

    @property
    def score(self) -> Score:
        """Of a candidate that was solved."""
        assert self.candidate.solved is not None
        return self.candidate.solved.score

    @cached_property
    def left(self) -> Missed:
        """What its innovations still hold."""
        return missed(self.score.white)

    def departure(self, last_lag: int) -> float:
        """Return how far the lags that it matches lie from the sample's, up to one of them."""
        if self.own_lags is None:
            return 0.0
        sample = self.record.lattice.lags[: last_lag + 1]
        return largest_miss(self.own_lags[: len(sample)], sample)


def entry_of(
    family: str, model: VectorModel, n_parameters: int, charge: float, record: VectorRecord
) -> Entry | None:
    """Score a model that was not solved on the sample's lags, unless rounding has spoiled it."""
    try:
        lags = model_covariances(model)
        score = record.score(model, lags)
    except np.linalg.LinAlgError:
        return None
    structure = Structure(family, len(model.A) - 1, len(trimmed(model.S)) - 1, n_parameters)
    solved = Solved(MatrixRoot(model, np.zeros(0), 1.0, 0), score)
    return Entry(Candidate(structure, solved, score.deviance + charge), record, lags)
