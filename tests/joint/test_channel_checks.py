"""Channels that cannot have a joint model, and those that only seem so."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from skcee import VectorCovarianceExtensionFilter as Joint
from tests.joint.data import noise


def test_two_channels_must_meet_even_if_a_third_meets_both():
    X = noise((60, 3))
    X[:30, 1] = X[30:, 2] = np.nan
    with pytest.raises(ValueError, match="Column 1 and column 2 are never observed"):
        Joint(0).fit(X)


def test_a_channel_that_is_flat_in_the_complete_rows_is_not_blamed_for_a_duplicate():
    X = noise((60, 3))
    X[:40, 1], X[40:, 2] = 1, np.nan
    X[:, 0] = np.where(np.isnan(X[:, 2]), X[:, 0], 2 * X[:, 2])
    with pytest.raises(ValueError, match="Column 2 is a duplicate of column 0,"):
        Joint(0).fit(X)


def test_a_difference_of_near_twins_is_collinear_to_within_their_rounding():
    level, difference, other, error = noise((4, 200))
    X = np.c_[level, level + 1e-3 * difference, other, difference + 1e-3 * error]
    with pytest.raises(ValueError, match=r"Column 3 .*combination of column 0, column 1\."):
        Joint(0).fit(X)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_uncentred_channel_is_as_large_as_its_furthest_value(sign):
    X = np.abs(noise((30, 2)))
    X[7, 1] = 1e200
    with pytest.raises(ValueError, match=r"vary by 1\.0e\+200"):
        Joint(0, center=False).fit(sign * X)


def test_one_channel_with_no_noise_is_enough_for_a_warning():
    x = np.pad(noise(128), 4)
    with pytest.warns(ConvergenceWarning, match="white noise of"):
        model = Joint(2, (), center=False).fit(np.c_[x[1:], x[:-1]])
    assert model._fitted.model.diagnostics.is_noiseless.tolist() == [False, True]
