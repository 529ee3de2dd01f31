"""Which members a series gets, and their weights before any evidence."""

import numpy as np
import pytest

from skcee._forecaster.members.kinds import KINDS, kind_names, list_members
from tests.forecaster.parts import request_of

PRIORS = {kind.name: kind.prior for kind in KINDS}
SMOOTHERS = {"straight trend", "damped trend", "flat"}
PLAIN = {"stationary", "level", "trend", "local trend"} | SMOOTHERS
SEASONAL = {"season", "season and trend", "season and level"}
CALM = 10.0 + np.arange(20) % 2
# A line explains eight times what it leaves of this.
SLOPED = np.resize([1, -1, -1, 1], 20) + np.arange(20) * np.sqrt(8 / np.arange(20).var())


def listed(x=CALM, lag=0, pvalue=0.02, can_log=False, is_closed=False, n_inputs=0, **parameters):
    """Return the priors by name. The series stands beside one that is unlike it."""
    X = np.array([x, np.arange(len(x))], float)
    facts = [lag, 3], [pvalue, 0.5], [can_log, True], [is_closed, not is_closed], [n_inputs, 1]
    recipes, priors = list_members(X, *map(np.array, facts), request_of(**parameters))
    found = zip(recipes.series, recipes.is_log, kind_names(recipes), priors)
    return {"log " * int(is_log) + name: prior for i, is_log, name, prior in found if i == 0}


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ({}, PLAIN),
        ({"lag": 4}, PLAIN | SEASONAL),
        ({"lag": 4, "seasonal_differences": 0}, PLAIN),
        ({"lag": 4, "seasonal_differences": 1}, SEASONAL),
        ({"lag": 4, "seasonal_differences": 1, "differences": 2}, {"season and local trend"}),
        ({"lag": 4, "differences": 2}, {"local trend"}),
        ({"differences": 1}, {"level", "trend"}),
        ({"order": 1}, PLAIN - SMOOTHERS),
        ({"n_inputs": 1}, PLAIN - {"straight trend"}),
        ({"can_log": True}, PLAIN | {"log stationary", "log level", "log trend"}),
        ({"can_log": True, "log": False}, PLAIN),
        ({"can_log": True, "log": True}, {"log stationary", "log level", "log trend"}),
        ({"can_log": True, "differences": 2}, {"local trend"}),
        ({"can_log": True, "differences": 2, "log": True}, {"log local trend"}),
        ({"can_log": True, "differences": 2, "seasonal_differences": 1, "lag": 4},
         {"season and local trend"}),
        ({"x": CALM[:3]}, {"stationary"}),
        ({"x": CALM[:4]}, PLAIN - {"local trend"}),
        ({"x": CALM[:5], "n_inputs": 2}, {"stationary"}),
        ({"x": CALM[:7], "lag": 4}, PLAIN | SEASONAL - {"season and level"}),
        ({"x": CALM[:3], "differences": 2}, {"local trend"}),
    ],
)  # fmt: skip
def test_the_parameters_and_the_length_leave_some_kinds(given, names):
    assert set(listed(**given)) == names


def test_a_short_calm_series_keeps_the_tables_priors_with_the_highest_at_one():
    expected = {name: PRIORS[name] / 4 for name in PLAIN | SEASONAL}
    assert listed(lag=4) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("given", "tilts"),
    [
        ({"pvalue": 0.02 / 1024}, dict.fromkeys(SEASONAL, 8)),
        ({"x": np.resize(CALM, 200)}, dict.fromkeys(SMOOTHERS, 1 / 2)),
        ({"x": np.resize(CALM, 400)}, dict.fromkeys(SMOOTHERS, 1 / 17)),
        ({"x": np.r_[0, CALM[1:-1], 0]}, {"stationary": 4}),
        ({"x": np.r_[np.nan, 1e3 + 5 * SLOPED]}, {"stationary": 1 / 5}),
        ({"is_closed": True}, {"stationary": 16, "season": 16, "season and trend": 16}),
    ],
)
def test_each_trait_of_a_series_tilts_its_own_kinds(given, tilts):
    found = listed(lag=4, **given)
    assert set(tilts) - {"damped trend"} <= set(found)
    ratios = {name: prior / found["trend"] * PRIORS["trend"] for name, prior in found.items()}
    expected = {name: PRIORS[name] * tilts.get(name, 1) for name in found}
    assert ratios == pytest.approx(expected, rel=1e-3)


def test_wide_steps_of_a_positive_series_favour_its_logarithm():
    def odds(step, last=np.nan):
        found = listed(np.r_[np.exp(step * (CALM - 10)), last], can_log=True)
        return found.get("trend", 0) / found["log trend"] / (0.9 / 0.5)

    assert [odds(0.1), odds(0.75), odds(0.85), odds(3)] == pytest.approx([1, 1, np.exp(-1.4), 0])
    assert odds(3, last=-1) == pytest.approx(1)
