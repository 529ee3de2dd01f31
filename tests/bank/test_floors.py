"""The white noise that a bank's fit adds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._bank import interpolant
from skcee._bank.factored import Roots
from tests.forecaster.data import noise

POLES = Roots(np.array([0, 1.0, -1]), np.array([1, 0.2, 0.2]))


def test_a_floor_may_be_higher_than_the_record():
    found = interpolant.fit_bank(0.01 * noise(500, 0), POLES, 2)
    assert found.noise_floor == 2
    assert_allclose(found.spectrum.density(np.linspace(0, 3, 7)), 2, rtol=0.05)


def test_a_floor_that_rounding_defeats_is_raised_a_hundredfold_up_to_seven_times(monkeypatch):
    iterate = interpolant._iterate

    def failing_under_a_tenth(record, floor):
        if floor < 0.1:
            raise np.linalg.LinAlgError
        return iterate(record, floor)

    monkeypatch.setattr(interpolant, "_iterate", failing_under_a_tenth)
    for floor in (2e-3, 2e-15):
        assert interpolant.fit_bank(noise(100, 0), POLES, floor).noise_floor == pytest.approx(0.2)
    with pytest.raises(FloatingPointError, match="survived rounding"):
        interpolant.fit_bank(noise(100, 0), POLES, 2e-17)
