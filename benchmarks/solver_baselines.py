"""``solve_cee`` beside the two solvers that a researcher would otherwise write."""

import time
from types import SimpleNamespace

import numpy as np
from scipy.optimize import root

from skcee import estimate_covariances, solve_cee
from tests import oracles
from tests.processes import KNOWN, is_valid, random_roots, simulate

ORDER, N_PROBLEMS, RADII = 8, 20, (0.5, 0.9, 0.99, 0.999)


def by_reduced_equation(covariances, numerator):
    model = solve_cee(covariances, numerator=numerator).filter
    return model.denominator, model.noise_variance


def by_matrix_equation(covariances, numerator):
    """Hand the CEE's upper triangle to ``scipy.optimize.root``, from P = 0."""
    u, U = oracles.paper_u_and_U(covariances)
    sigma, Gamma, h = oracles.paper_matrices(numerator)
    upper = np.triu_indices(len(u))

    def symmetric(entries):
        P = np.zeros_like(U)
        P[upper] = P.T[upper] = entries
        return P

    def equations(entries):
        return oracles.cee_residual(symmetric(entries), u, U, numerator)[upper]

    P = symmetric(root(equations, np.zeros(len(upper[0])), tol=1e-13).x)
    a = (np.eye(len(u)) - U) @ (Gamma @ P @ h + sigma) - u
    return np.r_[1, a], covariances[0] * (1 - P[0, 0])


SOLVERS = {
    "`solve_cee`": by_reduced_equation,
    "dual problem, 4,096 nodes": oracles.solve_dual,
    "`scipy.optimize.root`": by_matrix_equation,
}


def attempt(solver, covariances, numerator):
    """Return the time, and the true error in a lag over c0; infinite for an invalid model."""
    start = time.perf_counter()
    try:
        denominator, variance = solver(covariances, numerator)
    except np.linalg.LinAlgError:  # The dual problem's Hessian can be singular near the circle.
        return time.perf_counter() - start, np.inf
    elapsed = time.perf_counter() - start
    model = SimpleNamespace(numerator=numerator, denominator=denominator, noise_variance=variance)
    if not (is_valid(model) and variance > 0):
        return elapsed, np.inf
    return elapsed, np.abs(oracles.true_covariances(model) - covariances).max() / covariances[0]


def rows():
    for radius in RADII:
        problems = [
            (
                estimate_covariances(simulate(KNOWN["close44"], 1000, seed), ORDER),
                np.poly(random_roots(np.random.default_rng(seed), ORDER, radius, radius)).real,
            )
            for seed in range(N_PROBLEMS)
        ]
        for name, solver in SOLVERS.items():
            times, errors = np.array([attempt(solver, *problem) for problem in problems]).T
            solved = f"{(errors <= 1e-8).sum()} of {N_PROBLEMS}"
            yield radius, name, 1e3 * np.median(times), f"{np.median(errors):.0e}", solved
