"""What a model is charged for its size, in units of −2 log L."""

import numpy as np

from skcee._common import Array

# The share that a wrong noise variance counts for. The CEE fixes ρ² along with a(z); counting its
# error in full would trade prediction accuracy for it, and ignoring it would let it drift.
CALIBRATION_WEIGHT = 0.1


def penalty(n_parameters: Array | int, n_observed: Array | int) -> Array:
    """Charge 2.5 a parameter, as in AICc more on short records, plus a term that flattens out.

    That term keeps a small true model from picking up stray parameters, and costs a seasonal
    series little for the twenty that it needs. White noise gets a lead that grows with the record,
    because the orders and zeros that are tried against it do too.
    """
    spare = np.maximum(n_observed - 1 - n_parameters, 1e-3)
    lead = (n_parameters == 0) * 2 * np.log1p(n_observed / 100)
    return 2.5 * n_parameters * n_observed / spare + 3 * np.log1p(n_parameters) - lead
