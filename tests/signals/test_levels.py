import numpy as np
import pytest

from skcee._signals.levels import level_under_tones


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_only_noiseless_tones_have_an_exact_level_in_any_unit(unit):
    x = 0.3 + np.sin(0.05 * np.arange(300)) + np.cos(0.7 * np.arange(300))
    assert level_under_tones(unit * x) == pytest.approx(0.3 * unit, rel=1e-6, abs=0)
    noise = np.random.default_rng(0).standard_normal(300)
    assert level_under_tones(unit * (x + 0.01 * noise)) is None
