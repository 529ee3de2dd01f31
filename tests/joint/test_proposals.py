"""The regressions that propose numerators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._joint import proposals
from skcee._joint.proposals import MATRIX, SHARED, Structure, VectorRegression
from skcee._joint.recursions import multiply
from tests.joint.data import echoed, noise, record_of

Y = echoed(200, 2, {1: 0.8, 3: 0.5})


@pytest.mark.parametrize(
    ("family", "count"), [(SHARED, 36 + 2), (MATRIX, 36 + 18), ("given", 36), ("linked", 7)]
)
def test_a_shared_zero_is_one_parameter_and_a_matrix_of_them_many(family, count):
    assert Structure(family, 4, 2, 7).n_parameters(3) == count


@pytest.mark.parametrize(("most", "degree"), [(30, 6), (29, 3)])
def test_a_wide_regression_proposes_fewer_zeros(most, degree, monkeypatch):
    monkeypatch.setattr(proposals, "_MOST_COLUMNS", most)  # The present, 8 lags and 6 errors.
    assert VectorRegression(record_of(Y, 8), 8, 8).degree == degree


def test_a_record_too_short_to_have_errors_changes_no_regression():
    records = record_of(Y, 8), record_of(np.array([Y, Y]), 8, [200, 4])
    records[1].lattice = records[0].lattice
    alone, together = (VectorRegression(record, 8, 2).left for record in records)
    assert_allclose(together, alone, atol=1e-10)


def test_errors_that_the_lags_already_hold_get_no_weight():
    regression = VectorRegression(record_of(Y, 4), 1, 4)
    S, fit = regression.fit(Structure(MATRIX, 4, 1))
    assert fit == pytest.approx(regression.fit(Structure(MATRIX, 4, 0))[1], abs=1e-6)
    assert np.abs(S).max() < 1


@pytest.mark.parametrize(("pilot", "top"), [(4, 2), (1, 9)])
def test_lag_sums_add_what_a_record_with_those_sums_would(pilot, top):
    record, x = record_of(Y, 9), noise((12, 2))
    regression, taps = VectorRegression(record, pilot, top), record.lattice.forward[pilot]
    sums = np.array([x[k:].T @ x[: 12 - k] for k in range(12)])
    x = np.pad(x, ((0, 20), (0, 0)))
    y, errors = x @ taps[0].T, multiply(taps, x)[:32]
    lags = (y, range(1, top + 1)), (errors, range(1, regression.degree + 1)), (y, [0])
    rows = np.hstack([np.roll(own, lag, axis=0) for own, some in lags for lag in some])
    assert_allclose(regression._unseen_gram(sums, taps, top), rows.T @ rows, atol=1e-10)
