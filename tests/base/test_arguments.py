"""Arguments that are nearly right."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionFilter as Filter
from skcee._common import check_format_version
from tests.forecaster.data import ar1, noise


@pytest.mark.parametrize("version", [0, "8", 8.0, True, None])
def test_a_format_version_is_a_whole_number_from_one(version):
    with pytest.raises(ValueError, match="no valid format version"):
        check_format_version(version)


@pytest.mark.parametrize("cv", [[], [([0], [1], [2])], [([0], [1]), 3], "time"])
def test_splits_must_all_be_pairs(cv):
    with pytest.raises(ValueError, match="cv must be None"):
        Filter(zeros="cv", cv=cv).fit(noise(50, 0))


def test_only_a_wide_table_of_few_rows_is_told_to_transpose():
    with pytest.raises(ValueError, match=r"^Rows are time"):
        Filter(5).fit(noise((2, 3), 0))
    with pytest.raises(ValueError, match=r"^Column 0 has 2 samples"):
        Filter(5).fit(noise((2, 2), 0))


def test_each_channel_needs_one_record_as_long_as_the_order():
    X = noise((30, 2, 12), 0)
    X[1:, :, 5:] = X[0, 1, 8:] = np.nan
    assert Filter(7, ()).fit(X).order_.tolist() == [7, 7]
    with pytest.raises(ValueError, match="longest record has 8 samples"):
        Filter(8, ()).fit(X)


def test_a_failure_deep_in_a_later_chunk_names_its_own_column():
    X = noise((50, 30), 0)
    X[:, 22] *= 1e200
    with pytest.raises(ValueError, match="Column 22 could not be fitted"):
        Filter(1, (), verbose=1).fit(X)


def test_innovations_are_given_once_and_by_the_fits_own_labels_or_by_none():
    X = pd.DataFrame({10: ar1(80, 0.8), 20: ar1(80, -0.5)})
    model = Filter(1, ()).fit(X)
    white = model.transform(X)
    for given in ({}, {"X": white, "E": white}):
        with pytest.raises(TypeError, match="once"):
            model.inverse_transform(**given)
    assert_allclose(model.inverse_transform(white.set_axis([10, 1], axis=1)), X, atol=1e-12)
    with pytest.raises(ValueError, match="order"):
        model.inverse_transform(white[[20, 10]])


@pytest.mark.parametrize("quantiles", [[0.5, 1], [0, 0.5], [0.5, 50], []])
def test_one_quantile_outside_zero_to_one_is_refused(quantiles):
    with pytest.raises(ValueError, match="quantiles must lie between 0 and 1"):
        Filter(1).fit(noise(50, 0)).forecast_quantiles(2, quantiles)


@pytest.mark.parametrize(
    ("name", "value"),
    [("zeros", None), ("zeros", "best"), ("n_jobs", 1.5), ("n_jobs", 0), ("cv", 2.5)],
)
def test_a_parameter_of_the_wrong_kind_is_told_its_choices(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be (None|'auto')"):
        Filter(**{name: value}).fit(noise(50, 0))


def test_records_on_either_side_have_no_end_to_update():
    records = noise((4, 2, 20), 0)
    for seen, new in ((records, records[0].T), (records[0].T, records)):
        with pytest.raises(ValueError, match="update continues one record"):
            Filter(1, ()).fit(seen).update(new)
