"""Which series each of the forecaster's warnings names."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from skcee._forecaster.events.effects import NEVER
from skcee._forecaster.fitting import Misfits
from skcee._forecaster.mixing.counts import Counts
from skcee._forecaster.request import Settings
from skcee._forecaster.tables import notices
from skcee._forecaster.tables.wide import read_wide
from tests.forecaster.data import noise
from tests.forecaster.parts import ensemble_of, events_of, members_of, recipes_of

NAN = np.nan
DOUBTING = Settings(None, False, holds_doubts=True)


def check(call, *patterns):
    """The call must give these warnings, and no others."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    messages = [str(warning.message) for warning in caught]
    assert len(messages) == len(patterns), messages
    for message, (first, *rest) in zip(messages, (p.split("…") for p in patterns)):
        assert message.startswith(first)
        assert all(piece in message for piece in rest)
        assert ("This holds for" in message) == any("series:" in piece for piece in rest)


def check_fit(model, X, *patterns, needed=(3, 3, 3), coverage=(1, 1, 1), changed=[(0, 0)] * 3):
    given = (
        model,
        read_wide(X.T, None, ()),
        np.array(needed),
        Misfits(np.array(coverage), np.array(changed)),
    )
    check(lambda: notices.warn_of_series(*given), *patterns)


def test_a_short_series_is_not_also_called_constant():
    X = np.array([[1, 2, 3, 4], [5, 5, NAN, NAN], [5, 5, 5, NAN]])
    patterns = "Column 1 has fewer than the 4 values", "Column 2 is constant"
    check_fit(ensemble_of(X), X, *patterns, needed=(2, 4, 3))


def test_a_season_needs_four_rows_past_one_cycle():
    X = noise((3, 11), 0)
    X[1, 0] = X[2, 3:] = NAN
    model = ensemble_of(X, periods=[(2, 7), (2, 7), ()])
    check_fit(model, X, "Column 1 spans 10 rows, too few to show a season of 7")


def test_a_phase_with_no_value_is_named_only_where_it_is_differenced():
    X = noise((3, 11), 0)
    X[:, 3::4], X[0, 3] = NAN, 1
    model = ensemble_of(X, members_of(recipes_of(range(3), lag=[4, 4, 0])))
    check_fit(model, X, "Column 1 has no value at some place")
    X[1] = noise(11, 1)
    X[1, 2::4] = NAN
    X[2] = noise(11, 2)
    check_fit(ensemble_of(X, model.members), X, "Column 1 has no value at some place")


def test_a_shortfall_values_past_the_limits_and_widened_intervals_are_named():
    X = np.array([[0.0, 1, 5], [0, 1, 6], [-1, 1, 5]])
    model = ensemble_of(X, settings=Settings((0, 5), False))
    check_fit(
        model._replace(facts=model.facts._replace(shortfall=np.array([0, 0, 0.02]))),
        X,
        "Column 2: a member matches…2.0e-02",
        "Column 1 has values outside limits=(0, 5)…2 series: 1, 2.",
        "Column 0: its one-step 95% intervals covered only 70%",
        "Column 1: one place in its season of 168, 5 rows before…fit the rows since",
        coverage=(0.7, 1, 1),
        changed=[(0, 0), (168, 5), (0, 0)],
    )


def test_a_new_doubt_is_one_that_starts_in_the_new_rows():
    before = ensemble_of(np.ones((3, 97)))
    before = before._replace(origin=before.origin._replace(lead=np.ones(3, int)))
    events = events_of(shifts=[(0, 97, 9, 0, 0, 0, 1), (1, 98, 9, 0, 0, 0, 1)])
    after = ensemble_of(np.ones((3, 100)), events=events, settings=DOUBTING)
    given = before, after, read_wide(np.ones((9, 3)), None, ()).catalog.names, np.arange(3)
    check(lambda: notices.warn_of_new_doubts(*given, True), "Column 1 has a wild…marks it as open")


@pytest.mark.parametrize("regressors", [(), (4,)])
def test_an_update_names_the_series_that_were_fitted_again_or_followed_a_wild_value(regressors):
    rows = read_wide(noise((2, 4 + len(regressors)), 0), None, regressors)
    counts = Counts(np.array([0, 0, 1, 0]), np.ones(4), np.zeros(4, bool))
    model = ensemble_of(np.ones((4, 2)), counts=counts)
    white, places = np.array([[5, -5], [0, -7], [7, 7], [7, 7]]), np.arange(4)

    def check_update(since, warns_of_shocks, *patterns):
        found = SimpleNamespace(
            white=white, since=np.array(since), was_revived=places == 3, was_lost=places == 0
        )
        after = model._replace(settings=Settings(None, warns_of_shocks))
        check(lambda: notices.warn_of_new_rows(model, after, rows, [found]), *patterns)

    check_update([NEVER] * 4, False)
    revived = ["Column 3 was constant or new"] * len(regressors)
    patterns = "Column 1 has a wild new value, more than 6", *revived, "Column 0 kept falling"
    check_update([NEVER] * 3 + [1], True, *patterns)


def test_each_regressor_that_is_left_out_has_its_own_cause():
    z, y = noise(12, 0), noise((12, 3), 1)
    y[0], y[1] = NAN, 0
    data = read_wide(np.c_[y, z, np.eye(12)[0], 3 - 2 * z, np.arange(12)], None, (3, 4, 5, 6))
    coef = [[1, 1, 1, 1], [1, NAN, NAN, NAN], [NAN] * 4]
    model = ensemble_of(y.T)._replace(members=members_of(recipes_of(range(3)), coef=coef))
    check(
        lambda: notices.warn_of_left_out(model, data, np.array([3, 11, 12])),
        "Column 1: the regressor in column 4 is constant",
        "Column 1: the regressor in column 5 is collinear",
        "Column 1: differencing removes the regressor in column 6",
    )
