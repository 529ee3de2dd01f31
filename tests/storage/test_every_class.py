"""Saving, for every class. Never regenerate a fixture: add a new version beside it."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import skcee
from tests.storage.examples import (
    FIRST_EIGHT,
    FIRST_ELEVEN,
    FIRST_FOUR,
    FIRST_TEN,
    FIRST_TWELVE,
    MAKERS,
    results,
)
from tests.vector_processes import summed_covariances

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("name", MAKERS)
def test_a_round_trip_is_exact(name, tmp_path):
    model = MAKERS[name]()
    model.save(tmp_path / "model.json")
    data = pickle.dumps(model)
    assert b"skcee._" not in data
    for twin in (
        type(model).load(tmp_path / "model.json"),
        pickle.loads(data),
        copy.deepcopy(model),
    ):
        assert twin.get_params() == model.get_params()
        assert vars(twin).keys() == vars(model).keys()
        for found, expected in zip(results(twin), results(model), strict=True):
            assert_frame_equal(found, expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    "stem",
    [
        f"version{version}_{name}"
        for version, names in (
            (2, FIRST_FOUR),
            (3, FIRST_EIGHT),
            (4, FIRST_TEN),
            (5, FIRST_ELEVEN),
            (6, FIRST_TWELVE),
            (7, MAKERS),
            (8, MAKERS),
            (9, MAKERS),
            (10, MAKERS),
        )
        for name in names
    ],
)
def test_saved_files_still_give_the_results_that_they_gave(stem):
    path = FIXTURES / f"{stem}.json"
    pickled = pickle.loads(path.with_suffix(".pickle").read_bytes())
    recorded = json.loads(path.with_suffix(".results").read_text())
    for model in (pickled, type(pickled).load(path)):
        for table, (index, values) in zip(results(model), recorded, strict=True):
            assert list(map(str, table.index)) == index
            found, expected = table.to_numpy(), np.reshape(values, table.shape)
            if stem.endswith("bank") and len(table) > 4:
                # Its points lie on one circle, so the processor's rounding sets their order.
                found, expected = np.sort(found, axis=0), np.sort(expected, axis=0)
            assert_allclose(found, expected, rtol=1e-8)


def test_what_format_3_did_not_keep():
    linked = skcee.VectorCovarianceExtensionFilter.load(FIXTURES / "version3_linked.json")
    for model in (linked, pickle.loads(pickle.dumps(linked))):
        summary = model.summary()
        assert (summary["family"] == "linked").all()
        assert summary["covariance_error"].isna().all()
        assert summary["converged"].all()
    # Release 0.3 did not check the spectrum under a floor, so such a model stays in doubt.
    floored = skcee.CovarianceExtensionFilter.load(FIXTURES / "version3_floored.json").summary()
    assert floored["noise_floor"].item() == 1e-8
    assert floored["covariance_error"].item() < 1e-7
    assert not floored["converged"].item()


def test_a_version_2_matrix_solution_still_opens():
    solution = pickle.loads((FIXTURES / "version2_matrix_solution.pickle").read_bytes())
    lags = [[[2, 0.5], [0.5, 1]], [[1, 0.2], [0.6, 0.3]]]
    assert_allclose(summed_covariances(solution.filter, 1), lags)
    assert_allclose(solution.filter.zeros, -0.5)
    assert solution.P.shape == (2, 2)


def test_another_classs_file_is_named():
    with pytest.raises(ValueError, match=r"saved skcee\.FilterBankSpectrum, not a Covariance"):
        skcee.CovarianceExtensionFilter.load(FIXTURES / "version2_bank.json")


@pytest.mark.parametrize(
    "model",
    [
        skcee.CovarianceExtensionForecaster(),
        skcee.VectorCovarianceExtensionFilter(),
        skcee.FilterBankSpectrum((0.1, 0.2)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_model_does_not_hold_its_data(model):
    model.fit(np.random.default_rng(0).standard_normal((100_000, 1)))
    assert len(pickle.dumps(model)) < 20_000  # The data are 800,000.


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_seasonal_panel_is_small_and_comes_back_bit_for_bit(missing, tmp_path):
    rng = np.random.default_rng(0)
    X = 100 + rng.standard_normal((63, 40)).cumsum(axis=0) + 2 * np.sin(np.c_[:63] * np.pi / 6)
    X[rng.random(X.shape) < missing] = np.nan
    model = skcee.CovarianceExtensionForecaster(12, shocks=False).fit(X[:60])
    assert model.members_["seasonal_differences"].sum() > 5 * 40
    model.save(tmp_path / "model.json")
    data = pickle.dumps(model)
    assert max((tmp_path / "model.json").stat().st_size, len(data)) < 15_000 * 40
    twins = type(model).load(tmp_path / "model.json"), pickle.loads(data)
    for rows in (X[60:61], X[61:]):
        expected = model.update(rows).forecast_interval(30)
        for twin in twins:
            assert_array_equal(twin.update(rows).forecast_interval(30), expected)
