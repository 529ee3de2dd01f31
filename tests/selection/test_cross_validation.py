import numpy as np
import pytest
from sklearn.model_selection import KFold, PredefinedSplit, ShuffleSplit, TimeSeriesSplit

from skcee import CovarianceExtensionFilter
from tests.processes import KNOWN, excess_error, simulate

NOTCH = KNOWN["notch22"]


def fit(x, cv, order="auto"):
    return CovarianceExtensionFilter(order, "cv", cv=cv).fit(x)


@pytest.mark.parametrize(
    "cv",
    [
        None,
        2,
        TimeSeriesSplit(3, gap=10, max_train_size=400),
        KFold(3),
        ShuffleSplit(3, test_size=0.2, random_state=0),
        PredefinedSplit([-1] * 600 + [0] * 200),
        [(range(600), range(600, 800))],
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_any_splitter_finds_the_notch(cv):
    model = fit(simulate(NOTCH, 800), cv)
    assert excess_error(NOTCH, model.numerator_, model.denominator_) < 0.04


@pytest.mark.parametrize(
    ("cv", "same"), [(None, TimeSeriesSplit(3, test_size=100)), (4, TimeSeriesSplit(4))]
)
def test_the_default_and_integers_run_forward_in_time(cv, same):
    x = simulate(NOTCH, 800)
    assert fit(x, cv).search_results_.equals(fit(x, same).search_results_)


def test_a_fold_is_scored_by_a_model_of_its_training_rows_alone():
    x = simulate(NOTCH, 800)
    x[600:] = 3 * x[600:] + 5  # Any leak of the mean or the covariances would show.
    table = fit(x, [(np.arange(600), np.arange(600, 800))], order=2).search_results_
    checked = 0
    for row in table.itertuples():
        if (row.family, row.n_zeros) in {("autoregression", 0), ("free", 2)}:
            alone = CovarianceExtensionFilter(2, "auto" if row.n_zeros else ()).fit(x[:600])
            k = row.n_parameters
            charge = (2.5 * k * 800 / (799 - k) + 3 * np.log(1 + k)) / (4 * 800)
            assert row.score == pytest.approx(
                alone.score_samples(x)[600:].mean() - charge, rel=1e-4
            )
            checked += 1
    assert checked == 2


@pytest.mark.parametrize(
    ("x", "cv", "message"),
    [
        (np.arange(5.0), None, "5 samples.*zeros='cv' needs at least 6"),
        (np.arange(12.0) ** 2 % 7, 5, "fold has 2 training samples"),
        (np.r_[np.zeros(38), 1, 2], None, "No cross-validation fold"),
        (np.arange(20.0), [([0, 1, 2, 3], [99])], "row that the series lacks"),
    ],
)
def test_unusable_folds_are_named(x, cv, message):
    with pytest.raises(ValueError, match=message):
        fit(x, cv)


def test_a_fold_needs_a_sample_more_than_the_order():
    with pytest.raises(ValueError, match="fold has 5 training samples but needs at least 6"):
        fit(simulate(NOTCH, 40), [(range(5), range(5, 40))], order=5)
