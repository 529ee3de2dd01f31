"""The small Riccati equation that is left when a source is taken out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import solve_discrete_are
from sklearn.exceptions import ConvergenceWarning

from skcee._joint import direction


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_a_start_of_any_size_reaches_the_same_directions(size):
    chain = sparse.csr_array(np.diag([0.5, 1e-3, 1e-16], -1))  # The last step is only rounding.
    assert_allclose(direction._reachable(chain, size * np.eye(4)[0]), np.eye(4, 3))


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_few_doublings_solve_it_in_any_unit(unit, monkeypatch):
    monkeypatch.setattr(direction, "_MOST_DOUBLINGS", 9)
    A, C, noise = np.diag([0.9, 0.5]), np.array([[0.1, 0.2]]), np.diag([1.0, 0])
    found = direction._riccati(A, C.T @ C / unit, noise * unit)
    assert_allclose(found / unit, solve_discrete_are(A.T, C.T, noise, np.eye(1)), atol=1e-10)


def test_a_solution_that_has_not_settled_warns(monkeypatch):
    monkeypatch.setattr(direction, "_MOST_DOUBLINGS", 2)
    with pytest.warns(ConvergenceWarning, match="last step was 5.0e-01 of the solution"):
        direction._riccati(np.eye(1), np.zeros((1, 1)), np.eye(1))
