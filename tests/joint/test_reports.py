"""The joint model's tables, against its own filter and likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee import VectorCovarianceExtensionFilter as Joint
from skcee._joint.reports import summary_table
from skcee._joint.search import charge
from skcee._labels.tables import Layout
from tests.joint.data import echoed, record_of

X = echoed(400, 3, {1: 0.8}) * [1, 30, 0.2] + 5
MODEL = Joint(zeros=(), max_order=3).fit(X)


def test_the_summary_has_the_order_and_the_largest_pole_of_the_filter():
    found, (_, A) = MODEL.summary(), MODEL.denominator_
    assert found["order"].tolist() == [1] * 3
    assert_allclose(found["max_pole_radius"], np.abs(np.linalg.eigvals(A)).max())


def test_any_one_shortfall_of_any_channel_means_no_convergence():
    fit, one = MODEL._fitted.model, np.arange(3) == 1
    parts = [{"miss": 0.1}, {"unsettled": 0.1}, {"reached": 0.9}]
    fits = [fit._replace(shortfalls=fit.shortfalls._replace(**own)) for own in parts]
    for name in ("is_cut_short", "is_noiseless"):
        fits.append(fit._replace(diagnostics=fit.diagnostics._replace(**{name: one})))
    found = [summary_table(own, Layout(False, None))["converged"].any() for own in (fit, *fits)]
    assert found == [True] + [False] * 5


def test_the_winners_score_is_its_charged_log_likelihood_a_value_in_the_units_of_the_data():
    structure = MODEL._fitted.model.trials[0].structure
    total = MODEL.summary()["log_likelihood"].sum() - charge(structure, record_of(X, 1)) / 2
    assert MODEL.search_results_["score"].iloc[0] == pytest.approx(total / X.size, abs=0.01)
