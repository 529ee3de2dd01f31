"""The bank's shortcuts, against running it a sample at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov

from skcee._bank.cascade import Bank
from skcee._bank.factored import Roots
from skcee._bank.interpolant import _Record, _regress
from tests.processes import tones

POLES = Roots(np.array([0, 1, -1, 1, -1, 1.3, -1.3]), np.array([1, *[0.02] * 4, 0.2, 0.2]))
BANK = Bank(POLES)


def states(y, first):
    rows = [first]
    for value in y[:-1]:
        rows.append(BANK.A @ rows[-1] + BANK.B * value)
    return np.array(rows)


def test_the_basis_is_orthonormal_and_has_the_poles():
    assert_allclose(BANK.A @ BANK.A.T + np.outer(BANK.B, BANK.B), np.eye(7), atol=1e-14)
    assert_allclose(np.poly(BANK.A), np.poly(POLES.values).real, atol=1e-12)


@pytest.mark.parametrize("length", [17, 64, 1001])
def test_the_covariance_from_any_first_state(length):
    y, first = tones(length, [0.16], [2]), np.random.default_rng(1).normal(size=(2, 7))
    rows = np.vstack([np.c_[states(v, x), v] for v, x in zip((y, y[::-1]), first)])
    found = _Record(BANK, BANK.run(y)).covariance(first, np.zeros((7, 7)))
    assert_allclose(found, rows.T @ rows / (2 * length), atol=1e-10)


def test_the_first_state_is_that_of_bayesian_regression():
    y = tones(80, [0.16], [2])
    record = _Record(BANK, BANK.run(y))
    model = _regress(BANK, record.covariance(np.zeros((2, 7)), np.zeros((7, 7))))
    closed = BANK.A + np.outer(BANK.B, model.c)
    assert_allclose(np.poly(closed), np.poly(model.poles.values).real, atol=1e-10)
    prior = solve_discrete_lyapunov(closed, np.outer(BANK.B, BANK.B))
    loads = np.transpose([states(0 * y, unit) @ model.c for unit in np.eye(7)])
    posterior = np.linalg.inv(np.linalg.inv(prior) + loads.T @ loads)
    means, covariance = record.first_states(model)
    assert_allclose(covariance, model.noise_variance * posterior, atol=1e-8)
    for mean, v in zip(means, (y, y[::-1])):
        assert_allclose(
            mean, posterior @ loads.T @ (v - states(v, np.zeros(7)) @ model.c), atol=1e-8
        )
