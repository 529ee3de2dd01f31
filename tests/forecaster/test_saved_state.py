"""Each check of a saved forecaster, on a state with one thing wrong."""

import copy
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee import CovarianceExtensionRegressor as Regressor
from skcee._forecaster import format as saved
from skcee._forecaster.format import decode_fitted, encode_fitted
from skcee._storage.codec import encode
from skcee._storage.packed import pack, unpack
from tests.forecaster.data import noise

SIMPLE = {"period": 4, "differences": 1, "seasonal_differences": 1, "log": False, "shocks": True}


@pytest.fixture(scope="module")
def states():
    X = pd.DataFrame(noise((40, 4), 0), columns=[*"abuv"])
    long = X.assign(unique_id=[*"pq"] * 20, ds=np.arange(40) // 2)[["unique_id", "ds", "a"]]
    models = Forecaster(regressors=[*"uv"], **SIMPLE).fit(X), Forecaster(**SIMPLE).fit(long)
    return [encode_fitted(model._fitted.model, strict=True) for model in models]


def changed(state, part, **entries):
    """Set the last entry of some packed arrays, so that the other rows stay valid."""
    state = copy.deepcopy(state)
    for name, value in entries.items():
        values = unpack(state[part][name], state[part][name]["shape"], name, any_value=True)
        values.ravel()[-1] = value
        state[part][name] = pack(values)
    return state


@pytest.mark.parametrize(
    ("part", "entries", "message"),
    [
        ("series", {"scale": 0}, "no valid scale"),
        ("series", {"gap": -1}, "no valid time"),
        ("series", {"gap": 2**49}, "no valid time"),
        ("series", {"lead": -(10**7)}, "no valid time"),
        ("series", {"now": 41}, "do not end together"),
        ("series", {"share": -0.1, "rate": 1, "mean": 1}, "share or rate"),
        ("series", {"share": 1.1, "rate": 1, "mean": 1}, "share or rate"),
        ("series", {"share": 0.5, "rate": 0, "mean": 1}, "share or rate"),
        ("series", {"share": 0.5, "rate": 1, "mean": 0}, "share or rate"),
        ("series", {"periods": 1.5}, "below 2"),
        ("series", {"n_rows": -1}, "recent rows"),
        ("series", {"n_rows": 41}, "recent rows"),
        ("series", {"values": np.inf}, "recent rows"),
        ("members", {"series": 2}, "order of their series"),
        ("members", {"lag": -1}, "no valid differences"),
        ("members", {"lag": 10**5}, "its season"),
        ("members", {"lag": 30}, "state is too short"),
        ("members", {"lag": 5}, "wrong size"),
        ("members", {"differences": 3}, "no valid differences"),
        ("members", {"noise_variance": 0}, "no valid noise_variance"),
        ("members", {"weight": 0}, "no valid noise_variance"),
        ("members", {"coef": np.inf}, "no valid noise_variance"),
        ("members", {"sigma": 2}, "sigma has a root"),
        ("members", {"a": 2}, "a has a root"),
    ],
)
def test_one_wrong_number_is_refused(states, part, entries, message):
    with pytest.raises(ValueError, match=message):
        decode_fitted(changed(states[0], part, **entries))


def test_values_at_the_edges_of_their_ranges_are_read(states):
    state = changed(states[0], "series", share=1, rate=2, mean=3, periods=2.5, gap=2**48)
    fitted, n_columns = decode_fitted(state | {"closed_phases": [[1], [2], [[0, 1]]]})
    assert (n_columns, fitted.regressor_columns) == (4, (2, 3))
    assert repr(fitted.ensemble.periods) == "[(4,), (2.5,)]"
    assert fitted.ensemble.counts.share.tolist() == [0, 1]
    assert decode_fitted(copy.deepcopy(states[1]))[1] == 1


def special_days(series, code, rival, weeks):
    width = saved.Events().days.rivals.shape[1]
    size = len(series)
    days = [series, [code] * size, [[0] * 4] * size, [[rival] * width] * size]
    return {"special_days": days, "weeks": [weeks, [[0] * 336] * len(weeks)]}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"regressors": [2, 2]}, "regressor twice"),
        ({"regressors": [2, 4]}, "regressors"),
        ({"ends": encode([[[0.0] * 8] * 3] * 2, strict=True)}, "eight rows"),
        ({"settings": encode([(2, 2), False], strict=True)}, "not in order"),
        ({"pauses": [[2], [3], [4], [0]]}, "event's series"),
        ({"closed_phases": [[0, 1], [2, 1], [[0, 1]] * 2]}, "closed phases"),
        ({"closed_phases": [[0, 1], [2, 3], [[0, 1]] * 2]}, "closed phases"),
        ({"closed_phases": [[0], [2], [[0, 1.1]]]}, "closed phases"),
        ({"closed_phases": [[0], [2], [[-0.1, 1]]]}, "closed phases"),
        (special_days([0, 1], 1, 0, [0]), "no week"),
        (special_days([0], saved.N_CODES, 0, [0]), "a special day"),
        (special_days([0], 1, -1, [0]), "a special day"),
    ],
)
def test_one_wrong_entry_is_refused(states, entries, message):
    with pytest.raises(ValueError, match=message):
        decode_fitted(copy.deepcopy(states[0]) | entries)


def test_members_must_start_at_the_first_series_and_have_one_state_and_a_monic_filter(states):
    members = states[0]["members"]
    size = members["series"]["shape"][0]
    wrong = [
        ({"members": members | {"series": pack(np.ones(size))}}, "order of their series"),
        ({"members": members | {"series": pack([])}}, "order of their series"),
        ({"members": members | {"a": pack(np.c_[[1] * (size - 1) + [2]])}}, "a has a root"),
        ({"members": members | {"a": pack(np.eye(1, 4002).repeat(size, 0))}}, "is 4001"),
        ({"states": states[0]["states"] * 2}, "one state a member"),
    ]
    for entries, message in wrong:
        with pytest.raises(ValueError, match=message):
            decode_fitted(copy.deepcopy(states[0] | entries))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"ids": encode(pd.Index([1, 1]), strict=True)}, "one id, grid"),
        ({"first": [0]}, "one id, grid"),
        (
            {"ids": encode(pd.Index([1, 2, 3]), strict=True), "grid": [0] * 3, "first": [0] * 3},
            "one id",
        ),
        ({"grid": [0, 1]}, "grid"),
        ({"first": [0, -(2**41)]}, "first"),
        ({"ids": encode(pd.MultiIndex.from_arrays([[1, 2]] * 2), strict=True)}, "no valid form"),
    ],
)
def test_a_long_table_needs_an_id_a_grid_and_a_first_row_for_each_series(states, entries, message):
    with pytest.raises(ValueError, match=message):
        decode_fitted(copy.deepcopy(states[1]) | {"long": states[1]["long"] | entries})


def test_a_long_table_needs_a_known_library_a_step_and_ids_among_its_categories(states):
    fitted = decode_fitted(copy.deepcopy(states[1]))[0]
    long, (timeline,) = fitted.long, fitted.long.grids.timelines
    stepless = long.grids._replace(timelines=[timeline, timeline._replace(step=None)])
    for wrong, message in [
        (long._replace(form=long.form._replace(library="other")), "no valid form"),
        (long._replace(grids=stepless), "form or step"),
        (long._replace(form=long.form._replace(enum=["p"])), "categories"),
    ]:
        with pytest.raises(ValueError, match=message):
            decode_fitted(encode_fitted(fitted._replace(long=wrong), strict=True))


def test_a_regressors_rows_must_fit_its_forecaster(tmp_path):
    X, path = pd.DataFrame(noise((20, 1), 0), columns=["u"]), tmp_path / "model.json"
    model = Regressor(**SIMPLE).fit(X, noise(20, 1))
    model.save(path)
    state = json.loads(path.read_text())
    assert_array_equal(Regressor.load(path).predict(X), model.predict(X))
    for entries, message in [
        ({"values": encode([1.0, 2.0], strict=True)}, "do not fit"),
        ({"values": encode([[1.0] * 20] * 3, strict=True)}, "do not fit"),
        ({"values": encode([[1.0] * 19 + [np.inf]] * 2, strict=True)}, "do not fit"),
        ({"names": ["u", "v"]}, "one feature name"),
        ({"given": [20]}, "given"),
        ({"given": []}, "no times"),
        ({"timelines": []}, "no times"),
    ]:
        path.write_text(json.dumps(state | {"fitted": state["fitted"] | entries}))
        with pytest.raises(ValueError, match=message):
            Regressor.load(path)
