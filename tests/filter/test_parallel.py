import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from threadpoolctl import threadpool_info, threadpool_limits

from skcee import CovarianceExtensionFilter, zero_grid
from tests.processes import KNOWN, simulate, with_gaps

NOTCH = KNOWN["notch22"]
PANEL = pd.DataFrame({f"s{seed}": simulate(NOTCH, 300, seed) for seed in range(12)})
PANEL["s3"] = with_gaps(PANEL["s3"].to_numpy())
SEARCH_AND_STACK = [{}, {"order": 3, "zeros": NOTCH.zeros}]


def test_a_stack_gives_the_models_of_single_fits():
    model = CovarianceExtensionFilter(3, NOTCH.zeros)
    singles = [model.fit(PANEL[column]).denominator_ for column in PANEL]
    assert_allclose(model.fit(PANEL).denominator_, singles, atol=1e-12, rtol=0)


@pytest.mark.parametrize("parameters", SEARCH_AND_STACK)
def test_workers_give_the_same_models(parameters):
    one, two = (CovarianceExtensionFilter(**parameters, n_jobs=n).fit(PANEL) for n in (1, 2))
    assert_allclose(two.denominator_, one.denominator_, atol=1e-12, rtol=0)
    assert_allclose(two.forecast(3), one.forecast(3), atol=1e-10)


@pytest.mark.parametrize("parameters", SEARCH_AND_STACK)
def test_failures_and_warnings_from_workers_name_the_column(parameters):
    model = CovarianceExtensionFilter(**parameters, n_jobs=2)
    with pytest.raises(ValueError, match="Column 's9' could not be fitted"):
        model.fit(PANEL.assign(s9=PANEL["s9"] * 1e200))
    with pytest.warns(UserWarning, match="Column 's9' is constant"):
        model.fit(PANEL.assign(s9=1.0))


def test_an_unexpected_failure_names_the_column():
    class Broken(TimeSeriesSplit):
        def split(self, X):
            raise KeyError("lost")

    with pytest.raises(RuntimeError, match=r"Column 's0' could not be fitted.*lost"):
        CovarianceExtensionFilter(zeros="cv", cv=Broken()).fit(PANEL)


def test_verbose_shows_progress(capsys):
    quiet = CovarianceExtensionFilter().fit(PANEL)
    assert capsys.readouterr().out == ""
    loud = CovarianceExtensionFilter(verbose=1).fit(PANEL)  # In smaller stacks, as with workers.
    assert_allclose(loud.numerator_, quiet.numerator_, atol=1e-12, rtol=0)
    assert_allclose(loud.denominator_, quiet.denominator_, atol=1e-12, rtol=0)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) > 3
    assert "12 of 12" in lines[-1]


def test_thread_settings_are_left_alone():
    with threadpool_limits(2):
        before = threadpool_info()
        CovarianceExtensionFilter(n_jobs=2).fit(PANEL)
        assert threadpool_info() == before


# Dask's own start-up and shutdown warnings are not ours to fail on.
@pytest.mark.filterwarnings("default")
def test_a_dask_cluster_gives_the_same_results():
    def run():
        grid = {"zeros": zero_grid([0.1, 0.25], [0.5, 0.9])}
        search = GridSearchCV(CovarianceExtensionFilter(2), grid, cv=TimeSeriesSplit(2))
        return CovarianceExtensionFilter().fit(PANEL), search.fit(PANEL).cv_results_

    local_model, local_results = run()
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with (
        cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
        get_task_stream() as tasks,
    ):
        model, results = run()
    keys = " ".join(str(task["key"]) for task in tasks.data)
    assert "_fit_chunk" in keys
    assert "_fit_and_score" in keys
    assert_array_equal(model.order_, local_model.order_)
    assert_allclose(model.forecast(3), local_model.forecast(3), atol=1e-10)
    assert_allclose(results["mean_test_score"], local_results["mean_test_score"], rtol=1e-12)
    assert np.isfinite(results["mean_test_score"]).all()


@pytest.mark.parametrize("parameters", [{}, {"order": 2}, {"zeros": [0.5]}], ids=str)
def test_a_column_gets_the_same_model_whatever_its_neighbours(parameters):
    X = np.array([simulate(truth, 700, seed) for truth in KNOWN.values() for seed in range(4)]).T
    X[:300, 1], X[500:, 6], X[20:, 9], X[:, 12] = np.nan, np.nan, np.nan, 1e9 * X[:, 12].cumsum()
    X[:, 17] = with_gaps(X[:, 17])
    together = CovarianceExtensionFilter(**parameters).fit(X)
    forecasts, predictions = together.forecast(5), together.predict(X)
    for column, (x, joint) in enumerate(zip(X.T, together.filters_)):
        alone = CovarianceExtensionFilter(**parameters).fit(x)
        assert_allclose(joint.numerator, alone.numerator_, atol=1e-7)
        assert_allclose(joint.denominator, alone.denominator_, atol=1e-7)
        assert_allclose(forecasts[:, column], alone.forecast(5), atol=1e-7 * np.nanstd(x))
        assert_allclose(predictions[:, column], alone.predict(x), atol=1e-7 * np.nanstd(x))
