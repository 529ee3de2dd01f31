"""The least change to a model that gives it the sample's covariance at lag 0.

Channels that share a slow swing or a season can be strongly correlated with no link that pays in
prediction, so a model built from each channel's own leaves that out. Of the spectra with the
sample's C₀, the nearest to the model's Φ in relative entropy is

    (Φ⁻¹ + Λ)⁻¹,    where the constant Λ minimises  tr Λ C₀ − mean log det (Φ⁻¹ + Λ).

It changes Φ most at its peaks, where the variance is, and can only raise the likelihood. The CEE
then gives the filter that has its first lags and the model's numerator.
"""

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._joint.entries import Entry, entry_of
from skcee._joint.search import charge
from skcee._realization.matrix.moments import VectorModel
from skcee._realization.matrix.newton import MatrixProblem
from skcee._realization.orthonormal import from_grid, on_grid

MOST_DEPARTURE = 0.05  # In a correlation.
MOST_EXCESS = 10.0  # In the variance of a mix.
_MOST_UNKNOWNS = 600  # In Λ, and in the CEE: a second or so of Newton's steps.
_MOST_ENTRIES = 1 << 19
_POINTS_A_LAG = 8
_MOST_STEPS, _SETTLED = 50, 1e-5
_MOST_STAGES = 3


def corrected(entry: Entry) -> Entry | None:
    """Bring a model's lag 0 to within ``MOST_DEPARTURE`` of the sample's, if it is small enough.

    Returns None if rounding, or a line too narrow for the grid, leaves no such model.
    """
    structure, solved, total, _ = entry.candidate
    record, own_lags = entry.record, entry.own_lags
    assert solved is not None
    assert own_lags is not None
    if max(structure.degree, 1) * record.m**2 > _MOST_UNKNOWNS:
        return entry
    # Going only part of the way keeps a model just past the bound close to one just inside it.
    share = 1 - MOST_DEPARTURE / entry.departure(0)
    wanted = own_lags[0] + share * (record.lattice.lags[0] - own_lags[0])
    try:
        model = with_covariance(solved.root.model, wanted, int(record.lengths.max()))
    except np.linalg.LinAlgError:
        return None
    added = structure._replace(n_free=record.m * (record.m + 1) // 2)
    cost = total - solved.score.deviance + share * charge(added, record)
    found = entry_of(structure.family, model, structure.n_free + added.n_free, cost, record)
    return found if found and found.departure(0) < 2 * MOST_DEPARTURE else None


def excess_of_worst_mix(entry: Entry) -> float:
    """Return the most by which a model multiplies the sample's variance of a mix of the channels.

    Where they nearly cancel, as on a strong common tone, a small miss in a correlation is a vast
    one in this.
    """
    assert entry.own_lags is not None
    whitener = entry.record.lattice.forward[0][0]
    return float(np.linalg.norm(whitener @ entry.own_lags[0] @ whitener.T, 2))


def with_covariance(model: VectorModel, covariance: Array, n_rows: int) -> VectorModel:
    """Return the nearest model with this C₀, on a grid fine enough for a record of ``n_rows``."""
    size, m = model.A.shape[:2]
    n_points = fft.next_fast_len(max(_POINTS_A_LAG * size, min(4 * n_rows, _MOST_ENTRIES // m**2)))
    (S, A, _), _, inverse = model.whitened()
    whitener = np.linalg.solve(*(on_grid(p, n_points).transpose(2, 0, 1) for p in (S, A))) @ inverse
    spectrum = _nearest_spectrum(whitener.conj().swapaxes(1, 2) @ whitener, covariance)
    lags = from_grid(spectrum.transpose(1, 2, 0), size)
    return MatrixProblem(lags).solve(model.S, max_stages=_MOST_STAGES).model


def _nearest_spectrum(precision: Array, covariance: Array) -> Array:
    """Find Λ by Newton's method, halving any step that leaves the spectra or gains nothing."""
    count, m, _ = precision.shape

    def objective(shift: Array) -> float:
        values = np.linalg.eigvalsh(precision + shift)
        return (
            np.vdot(shift, covariance) - np.log(values).sum() / count
            if values.min() > 0
            else np.inf
        )

    shift = np.zeros((m, m))
    least = objective(shift)
    for _ in range(_MOST_STEPS):
        spectrum = np.linalg.inv(precision + shift)
        excess, flat = spectrum.mean(axis=0).real - covariance, spectrum.reshape(count, -1)
        if np.abs(excess).max() < _SETTLED:
            break
        curvature = (flat.T @ flat.conj()).real.reshape(m, m, m, m).swapaxes(1, 2) / count
        step = np.linalg.solve(curvature.reshape(m * m, -1), excess.ravel()).reshape(m, m)
        step = (step + step.T) / 2
        for size in 0.5 ** np.arange(_MOST_STEPS):
            if (value := objective(shift + size * step)) < least:
                shift, least = shift + size * step, value
                break
        else:
            break
    return spectrum
