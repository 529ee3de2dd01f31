"""One wrong entry among right ones, in each check of a saved model."""

import json
import pickle
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skcee
from skcee._storage import files
from skcee._storage.checks import are_covariances, covariance, covariance_data, finite
from skcee._storage.codec import encode
from skcee._storage.packed import pack, pack_covariances, unpack, unpack_covariances
from tests.forecaster.data import daily, noise, stacked, stores

FIXTURES = Path(__file__).parents[1] / "fixtures"


def saved(model, folder):
    model.save(folder / "model.json")
    return json.loads((folder / "model.json").read_text())


def loaded(state, folder):
    (folder / "model.json").write_text(json.dumps(state))
    return getattr(skcee, state["format"].removeprefix("skcee.")).load(folder / "model.json")


def changed(state, path, change):
    *parents, key = path
    node = reduce(getitem, parents, state["fitted"])
    node[key] = change(node[key]) if callable(change) else change
    return state


def packed_with(value, place=-1):
    def change(data):
        values = unpack(data, data["shape"], "", any_value=True)
        values.flat[place] = value
        return pack(values)

    return change


def test_covariances_are_judged_one_by_one_and_in_their_own_units():
    good, uneven, negative = np.eye(2), [[1, 0.5], [0, 1]], [[1, 0], [0, -0.1]]
    assert are_covariances(np.array([good, 1e9 * good + [[0, 1], [0, 0]], -1e-6 * good]))
    assert not are_covariances(np.array([good, uneven]))
    assert not are_covariances(np.array([1e9 * good, negative]))
    for matrix in (good, 0 * good):
        assert_array_equal(covariance(covariance_data(matrix), 2, "P"), matrix)
    assert covariance_data(0 * good) == []
    rounded = np.array([[[2, 0.1, 0], [np.nextafter(0.1, 1), 1, 0], [0, 0, 1]]])
    assert_array_equal(unpack_covariances(pack_covariances(rounded), 1, 3, "P"), rounded)


@pytest.mark.parametrize("values", [[1, np.inf], [1], ["a", "b"], [], [True, False]])
def test_only_finite_numbers_of_the_right_shape_pass(values):
    with pytest.raises(ValueError, match="x is not 2 finite numbers"):
        finite(values, (2,), "x")


@pytest.mark.parametrize("values", [[1, 1.5], [1, 1e300], [1, np.nan]])
def test_one_number_that_is_not_whole_is_refused(values):
    with pytest.raises(ValueError, match="not of type int"):
        unpack(pack(np.array(values)), (2,), "x", int)


@pytest.mark.parametrize(
    ("path", "change", "message"),
    [
        (("series", 1, "diagnostics", 8), 0.0, "pair_share"),
        (("series", 1, "diagnostics", 8), 1.1, "pair_share"),
        (("series", 1, "diagnostics", 9, 2), 0.9, "unevenness"),
        (("series", 1, "correlations", -1), lambda c: c + 1e-4, "does not match its covariances"),
        (("series", 1, "variance"), lambda c: 1.001 * c, "does not match its covariances"),
        (("series", 1, "noise_floor"), -1.0, "below 0"),
        (("series", 1, "candidates", 0, 3), [1.0] * 4002, "4001, above the limit"),
        (("series", 1, "candidates", 0, 3), [2.0], "does not start with 1"),
        (("series",), [], "0 series"),
        (("is_1d",), True, "holds 2 series"),
        (("labels",), encode(pd.Index(["a"]), strict=True), "one label a series"),
        (("feature_names",), ["a", 1], "one feature name a series"),
        (("last_row",), encode(pd.Index([1, 2]), strict=True), "not one label"),
        (("last_row",), encode(pd.Index([np.nan]), strict=True), "not one label"),
    ],
)
def test_a_damaged_filter_is_named(path, change, message, tmp_path):
    X = pd.DataFrame(noise((100, 2), 0).cumsum(axis=0), columns=["a", "b"])
    state = saved(skcee.CovarianceExtensionFilter(2).fit(X), tmp_path)
    with pytest.raises(ValueError, match=message):
        loaded(changed(state, path, change), tmp_path)


@pytest.fixture(scope="module")
def long_state(tmp_path_factory):
    frames = stores()
    frames["c"]["y"] = np.random.default_rng(0).poisson(0.7, len(frames["c"]))
    model = skcee.CovarianceExtensionForecaster().fit(stacked(frames))
    return json.dumps(saved(model, tmp_path_factory.mktemp("long")))


@pytest.mark.parametrize(
    ("path", "change", "message"),
    [
        (("series", "share"), packed_with(1.5), "share or rate"),
        (("series", "share"), packed_with(-0.5), "share or rate"),
        (("series", "share"), packed_with(0.5, 0), "share or rate"),
        (("series", "rate"), packed_with(0), "share or rate"),
        (("series", "mean"), packed_with(0), "share or rate"),
        (("series", "n_rows"), packed_with(-1), "recent rows"),
        (("series", "n_rows"), packed_with(1000), "recent rows"),
        (("series", "values"), packed_with(np.inf), "recent rows"),
        (("series", "lead"), packed_with(-(10**7)), "no valid time"),
        (("members", "series"), packed_with(1, 0), "order of their series"),
        (("members", "sigma"), packed_with(2, 0), "sigma has a root"),
        (("long", "first"), lambda first: first[1:], "one id, grid and first row"),
        (("long", "grid"), lambda grid: grid[1:], "one id, grid and first row"),
        (("long", "ids"), encode(pd.Index(["a", "a", "b"]), strict=True), "one id, grid"),
        (
            ("long", "form"),
            lambda form: json.loads(json.dumps(form).replace("pandas", "x")),
            "form",
        ),
        (("long", "grids", 0, "step"), None, "no valid form or step"),
        (("states",), lambda states: states[1:] or states * 2, "one state a member"),
    ],
)
def test_a_damaged_long_forecaster_is_named(long_state, path, change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        loaded(changed(json.loads(long_state), path, change), tmp_path)


@pytest.mark.parametrize(
    ("path", "value"), [((1, 1), 1.0), ((1, 1), 9.0), ((2, 1, 3), 1.5), ((2, 1, 3), -0.5)]
)
def test_damaged_closed_phases_are_named(path, value, tmp_path):
    x = daily((100 + noise(70, 0)) * (np.arange(70) % 7 < 6))
    state = saved(
        skcee.CovarianceExtensionForecaster().fit(pd.DataFrame({"a": x, "b": x})), tmp_path
    )
    with pytest.raises(ValueError, match="no valid closed phases"):
        loaded(changed(state, ("closed_phases", *path), value), tmp_path)


def test_a_state_that_is_not_yet_known_keeps_its_zeros():
    model = skcee.CovarianceExtensionFilter(3, ()).fit(noise(100, 0)).update([1.0, np.nan])
    twin = pickle.loads(pickle.dumps(model))
    assert_allclose(twin.forecast(3, return_std=True), model.forecast(3, return_std=True), rtol=0)


@pytest.mark.parametrize("shape", [(2, 3, None), (2,), (3, 2), (None, 2)])
def test_an_array_needs_both_the_right_axes_and_the_right_sizes(shape):
    with pytest.raises(ValueError, match="x has the wrong shape"):
        unpack(pack(np.ones((2, 3))), shape, "x")


@pytest.mark.parametrize("name", ["other.Model", 7, None])
def test_another_programs_json_is_no_model(name, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps({"format": name, "version": 1}))
    with pytest.raises(ValueError, match="not a saved skcee model"):
        skcee.CovarianceExtensionFilter.load(tmp_path / "model.json")


def test_no_file_is_written_that_would_be_too_large_to_read(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_MOST_BYTES", len('{"a":"1234"}\n'))
    files.write_json({"a": "1234"}, tmp_path / "model.json")
    with pytest.raises(ValueError, match="above the limit"):
        files.write_json({"a": "12345"}, tmp_path / "model.json")
    assert files.read_json(tmp_path / "model.json") == {"a": "1234"}


def test_labels_with_no_rule_are_kept_and_must_end_with_the_last(tmp_path):
    x = pd.Series(noise(30, 0), [f"row {i}" for i in range(30)])
    state = saved(skcee.CovarianceExtensionFilter(1, ()).fit(x), tmp_path)
    with pytest.raises(ValueError, match="start at row 5 and so overlap"):
        loaded(state, tmp_path).update(x[5:9])
    with pytest.raises(ValueError, match="do not end with last_row"):
        loaded(changed(state, ("recent_rows",), encode(x.index[:-1], strict=True)), tmp_path)
