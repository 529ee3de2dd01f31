"""A joint model of several channels, as plain data."""

from typing import Any

import numpy as np

from skcee._joint.fitting import JointFit, Shortfalls, VectorTrial
from skcee._joint.predictor import Dynamics, VectorPredictor, VectorState
from skcee._joint.proposals import Structure
from skcee._realization.matrix.filter import VectorShapingFilter
from skcee._realization.matrix.moments import largest_miss
from skcee._realization.matrix.polynomials import check_dimensions
from skcee._storage.checks import finite, number, typed, whole
from skcee._storage.codec import decode, encode
from skcee._storage.state_format import decode_diagnostics, encode_diagnostics


def encode_joint(fit: JointFit) -> dict[str, Any]:
    """Return the entries of ``fitted``."""
    model, predictor = fit.filter, fit.predictor
    return {
        "mean": predictor.level.tolist(),
        "numerator": model.numerator.tolist(),
        "denominator": model.denominator.tolist(),
        "noise_covariance": model.noise_covariance.tolist(),
        "covariances": fit.covariances.tolist(),
        **{name: float(value) for name, value in fit.shortfalls._asdict().items()},
        "state_mean": predictor.origin.mean.tolist(),
        "state_root": predictor.origin.root.T.tolist(),
        "diagnostics": [
            encode_diagnostics(fit.diagnostics, i) for i in range(len(predictor.level))
        ],
        "pvalues": None if fit.pvalues is None else encode(fit.pvalues.tolist(), strict=True),
        "candidates": [encode([*t.structure, t.score, t.failure], strict=True) for t in fit.trials],
    }


def decode_joint(data: dict[str, Any]) -> JointFit:
    """Check and undo :func:`encode_joint`."""
    m, order = len(typed(data["mean"], list, "mean")), len(data["denominator"]) - 1
    check_dimensions(m, order)  # Before any work that grows with them.
    S, A, lags = (
        finite(data[name], (order + 1, m, m), name)
        for name in ("numerator", "denominator", "covariances")
    )
    model = VectorShapingFilter(S, A, finite(data["noise_covariance"], (m, m), "noise_covariance"))
    shortfalls = Shortfalls(*(number(data, name, 0) for name in Shortfalls._fields))
    if not largest_miss(model._lags, lags) <= 2 * shortfalls.miss + 1e-6:
        raise ValueError("the filter does not match its covariances")
    size, rank = order * m, whole(len(data["state_root"]), "the state's rank", high=order * m)
    origin = VectorState(
        finite(data["state_mean"], (size,), "state_mean"),
        finite(data["state_root"], (rank, size), "state_root").T,
    )
    predictor = VectorPredictor(
        Dynamics(model._model, lags), finite(data["mean"], (m,), "mean"), origin
    )
    diagnostics = decode_diagnostics(data["diagnostics"])
    if len(diagnostics.n_observed) != m:
        raise ValueError("the diagnostics are not one a channel")
    trials = [
        _decode_trial(*decode(item)) for item in typed(data["candidates"], list, "candidates")
    ]
    pvalues = None if data["pvalues"] is None else np.array(decode(data["pvalues"]), float)
    if pvalues is not None and (pvalues.shape != (m, m) or (np.abs(pvalues - 0.5) > 0.5).any()):
        raise ValueError("the p-values are not one a pair, from 0 to 1")
    return JointFit(model, lags, shortfalls, trials, diagnostics, predictor, pvalues)


def _decode_trial(
    family: Any, order: Any, degree: Any, n_free: Any, score: Any, failure: Any
) -> VectorTrial:
    structure = Structure(
        str(family), whole(order, "order"), whole(degree, "degree"), whole(n_free, "count")
    )
    return VectorTrial(structure, float(score), str(failure))
