import json
import os
import pickle
import pickletools
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.model_selection import KFold, RepeatedKFold, TimeSeriesSplit

import skcee
from skcee import CovarianceExtensionFilter, solve_cee
from tests import oracles
from tests.labels.indexes import REGULAR, N
from tests.processes import KNOWN, pair, simulate, with_gaps

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORD = simulate(KNOWN["notch22"], 300)
FRAME = pd.DataFrame(
    {"complete": RECORD, "gäppy": np.r_[with_gaps(RECORD[:-2]), np.nan, 0.5]},
    pd.date_range("2021-03-20", periods=300, freq="h", tz="Europe/Berlin", name="time"),
)


@pytest.fixture(params=["json", "pickle", "joblib"])
def round_trip(request, tmp_path):
    save, load = {
        "json": (CovarianceExtensionFilter.save, CovarianceExtensionFilter.load),
        "pickle": (
            lambda m, p: p.write_bytes(pickle.dumps(m)),
            lambda p: pickle.loads(p.read_bytes()),
        ),
        "joblib": (joblib.dump, joblib.load),
    }[request.param]

    def run(model):
        save(model, tmp_path / "model")
        return load(tmp_path / "model")

    return run


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "model.json"
    CovarianceExtensionFilter().fit(FRAME).save(path)
    return path


def test_a_round_trip_is_exact(round_trip):
    model = CovarianceExtensionFilter(zeros="cv").fit(FRAME[:280]).update(FRAME[280:])
    copy = round_trip(model)
    assert vars(copy).keys() == vars(model).keys()
    for name in [name for name in vars(model) if not name.startswith("_")]:
        assert_array_equal(getattr(copy, name), getattr(model, name))
    for result in (
        lambda m: m.forecast(5),
        lambda m: m.forecast_interval(5)[1],
        lambda m: m.predict(FRAME),
        lambda m: m.summary(),
        lambda m: m.search_results_,
    ):
        assert_frame_equal(result(copy), result(model), check_exact=True)


@pytest.mark.parametrize(
    "parameters",
    [
        {"order": np.int64(0), "zeros": ()},
        {"order": 3, "zeros": [0.5, *pair(0.9, 1.6)], "covariance": "biased", "center": False},
        {"zeros": np.array(pair(0.9, 1.6)), "max_order": 6, "n_jobs": 1},
        {"cv": TimeSeriesSplit(2, gap=3)},
        {"cv": RepeatedKFold(n_splits=2, random_state=1)},
        {"cv": [(np.arange(3), range(3, 5))]},
    ],
)
def test_parameters_survive(round_trip, parameters):
    model = CovarianceExtensionFilter(**parameters).fit(RECORD)
    copy = round_trip(model)
    with np.printoptions(formatter={"complexfloat": str}):
        for name, value in model.get_params().items():
            is_same = repr(getattr(copy, name)) == repr(value)
            assert is_same or getattr(copy, name) == value
    assert_array_equal(copy.forecast(2), model.forecast(2))


@pytest.mark.parametrize("index", REGULAR.values(), ids=REGULAR)
def test_the_forecast_index_survives(round_trip, index):
    model = CovarianceExtensionFilter(1, ()).fit(pd.Series(RECORD[:N], index, name=("a", 1))[:50])
    assert_series_equal(round_trip(model).forecast(10), model.forecast(10), check_exact=True)


@pytest.mark.parametrize(
    "columns",
    [
        pd.RangeIndex(2),
        pd.Index([1.5, np.nan], name="depth"),
        pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["site", None]),
        pd.to_datetime(["2020-01-01", "2021-01-01"]),
    ],
)
def test_column_labels_survive(round_trip, columns):
    model = CovarianceExtensionFilter(1, ()).fit(FRAME.set_axis(columns, axis=1))
    assert_frame_equal(round_trip(model).forecast(2), model.forecast(2))


def test_set_output_survives(round_trip):
    model = CovarianceExtensionFilter().set_output(transform="pandas").fit(RECORD[:, None])
    assert isinstance(round_trip(model).transform(RECORD[:, None]), pd.DataFrame)


def test_a_pickle_keeps_what_json_cannot(tmp_path):
    model = CovarianceExtensionFilter(cv=KFold(shuffle=True, random_state=np.random.RandomState(0)))
    model.note = "mine"
    assert vars(pickle.loads(pickle.dumps(model))).keys() == vars(model).keys()
    with pytest.raises(ValueError, match=r"RandomState.* cannot be stored as JSON"):
        model.fit(RECORD).save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_pickles_name_only_public_paths():
    model = CovarianceExtensionFilter(zeros="cv", cv=TimeSeriesSplit(2)).fit(FRAME)
    results = [solve_cee([1, 0.5]), skcee.positive_degree([1, 0.5])]
    data = pickle.dumps([model, model.filters_, results], protocol=2)
    names = {argument for op, argument, _ in pickletools.genops(data) if op.name == "GLOBAL"}
    assert names == {"skcee unpickled"}
    assert b"skcee._" not in data + pickle.dumps(skcee.hankel_realization([1]))


@pytest.mark.parametrize("name", ["version1.json", "version1.pickle", "version1.joblib"])
def test_version_1_files_still_open(name):
    """The fixtures were fitted on FRAME. Never regenerate them: add a new version beside them."""
    load = CovarianceExtensionFilter.load if name.endswith("json") else joblib.load
    model = load(FIXTURES / name)
    assert repr(model.cv) == repr(TimeSeriesSplit(2))
    assert model.feature_names_in_.tolist() == ["complete", "gäppy"]
    assert model.order_.tolist() == [2, 2]
    assert model.summary()["n_observed"].tolist() == [300, 270]
    assert model.search_results_["family"][0] == "free"
    mean, std = model.forecast(3, return_std=True)
    assert mean.index[0] == FRAME.index[-1] + pd.Timedelta(hours=1)
    for column, fitted, level in zip(FRAME, model.filters_, model.mean_):
        expected = oracles.kalman_filter(fitted, FRAME[column], level).get_forecast(3)
        assert_allclose(mean[column], expected.predicted_mean + level, atol=1e-8)
        assert_allclose(std[column], expected.se_mean, atol=1e-8)


def test_a_version_1_file_of_early_dates_opens():
    index = CovarianceExtensionFilter.load(FIXTURES / "version1_from_1500.json").forecast(2).index
    assert (index.year.tolist(), index.unit) == ([1560, 1561], "s")


def test_a_version_1_solution_still_opens():
    solution = pickle.loads((FIXTURES / "version1_solution.pickle").read_bytes())
    assert_allclose(solution.filter.covariances(2), [2, 1, -0.2])
    residual = oracles.cee_residual(solution.P, solution.u, solution.U, [1, -0.5, 0])
    assert_allclose(residual, 0, atol=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_rewritten_by_an_editor_opens(saved, encoding):
    expected = CovarianceExtensionFilter.load(saved).forecast(2)
    text = json.dumps(json.loads(saved.read_text()), indent=2, ensure_ascii=False, sort_keys=True)
    saved.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_frame_equal(CovarianceExtensionFilter.load(str(saved)).forecast(2), expected)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: b"", "truncated"),
        (lambda text: b'{"a": 1}', "not a saved skcee model"),
        (lambda text: b"[1]", "not a saved skcee model"),
        (lambda text: pickle.dumps(skcee.ShapingFilter([1], [1], 1)), "looks like a pickle"),
        (lambda text: text.replace(b'"version":10', b'"version":11'), "version 11.*Upgrade"),
        (lambda text: text.replace(b'"mean"', b'"average"'), "damaged: 'mean' is missing"),
        (lambda text: text.replace(b'"Hour"', b'"__class__"'), "damaged: unknown kind"),
    ],
)
def test_unreadable_files_are_refused(saved, damage, message):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(ValueError, match=f"model.json.*{message}"):
        CovarianceExtensionFilter.load(saved)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("denominator", [1, -3, 1], "pole .* is on or outside"),
        ("denominator", [1, 0.1, 0.1], "does not match its covariances"),
        ("numerator", [1], "numerator is not 3 finite numbers"),
        ("noise_variance", -1, "noise_variance"),
        ("mean", "3", "mean is not a finite number"),
        ("mean", float("nan"), "mean is not a finite number"),
        ("state_mean", [0.0], "state_mean"),
        ("state_covariance", [[1.0]], "state_covariance"),
        ("state_covariance", [[1, 0], [0, -1]], "not a covariance matrix"),
    ],
)
def test_invalid_models_are_refused(saved, field, value, message):
    state = json.loads(saved.read_text())
    state["fitted"]["series"][0][field] = value
    saved.write_text(json.dumps(state))
    with pytest.raises(ValueError, match=f"damaged.*{message}"):
        CovarianceExtensionFilter.load(saved)


def test_a_newer_pickle_is_refused():
    for model in (CovarianceExtensionFilter(), KNOWN["arma11"], solve_cee([1])):
        with pytest.raises(ValueError, match="Upgrade"):
            object.__new__(type(model)).__setstate__({**model.__getstate__(), "version": 11})


def test_a_path_that_cannot_be_a_file_is_named(tmp_path):
    model = CovarianceExtensionFilter().fit(RECORD)
    with pytest.raises(IsADirectoryError, match="is a folder"):
        model.save(tmp_path)
    with pytest.raises(FileNotFoundError, match="absent does not exist"):
        model.save(tmp_path / "absent" / "model.json")


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def disk_full(_):
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        CovarianceExtensionFilter().fit(RECORD).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
    assert len(before) < 10_000
