"""The attributes and tables of a panel whose series differ, against each series' own filter."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionFilter as Filter
from skcee._filter.format import decode_panel, encode_panel
from skcee._filter.reports import error_bars, summary_table
from skcee._labels.tables import Layout
from tests import oracles
from tests.processes import pair, simulate, system

TRUTHS = {"ar1": system([0.8], []), "ar4": system(pair(0.9, 1) + pair(0.8, 2), [])}
X = 30 * pd.DataFrame({name: simulate(truth, 600) for name, truth in TRUTHS.items()})
X["white"] = np.random.default_rng(1).standard_normal(600)
MODEL = Filter(zeros=()).fit(X)
PANEL = MODEL._fitted.model


def test_a_lower_order_continues_its_covariances_by_its_own_model():
    assert MODEL.order_.tolist() == [1, 4, 0]
    for lags, model in zip(MODEL.covariances_, MODEL.filters_):
        assert_allclose(lags, oracles.true_covariances(model, 4), atol=1e-8)


def test_the_summary_has_each_series_largest_pole():
    radii = [np.abs(np.roots(a)).max() for a in MODEL.denominator_]
    assert_allclose(MODEL.summary()["max_pole_radius"], radii)


def test_each_series_ranks_its_candidates_from_one():
    for _, own in MODEL.search_results_.groupby("series"):
        assert own["rank"].tolist() == list(range(1, len(own) + 1))


def test_any_one_shortfall_means_no_convergence_and_the_larger_error_is_shown():
    def summary(fits=PANEL.fits, **diagnostics):
        panel = PANEL._replace(fits=fits, diagnostics=PANEL.diagnostics._replace(**diagnostics))
        return summary_table(panel, Layout(False, None))

    middle, fits = np.array([False, True, False]), PANEL.fits
    for found in (
        summary(is_cut_short=middle),
        summary(is_noiseless=middle),
        summary(fits._replace(miss=0.1 * middle)),
        summary(fits._replace(estimates=fits.estimates._replace(unsettled=0.1 * middle))),
    ):
        assert found["converged"].tolist() == [True, False, True]
    found = summary(fits._replace(miss=0.1 * middle, departure=np.full(3, 0.05)))
    assert found["covariance_error"].tolist() == [0.05, 0.1, 0.05]


def test_error_bars_know_a_reduced_model_and_its_floor_in_the_units_of_the_data():
    estimates = PANEL.fits.estimates._replace(noise_floor=np.full(3, 0.01))
    fits = PANEL.fits._replace(departure=np.array([0, 0.1, 0]), estimates=estimates)
    bars = [error_bars(PANEL._replace(fits=fits), *own) for own in enumerate(MODEL.filters_)]
    assert [own.is_reduced for own in bars] == [False, True, False]
    assert_allclose([own.noise_floor for own in bars], 0.01 * X.var(ddof=0))


@pytest.mark.parametrize("floor", [0, 0.1])
def test_intervals_of_the_spectrum_change_units_with_it(floor, monkeypatch):
    estimates = PANEL.fits.estimates._replace(noise_floor=np.full(3, floor))
    panel = PANEL._replace(fits=PANEL.fits._replace(estimates=estimates))
    monkeypatch.setattr(MODEL, "_trained", MODEL._fitted._replace(model=panel))
    _, *plain = MODEL.spectral_interval([0.1, 0.3])
    assert_allclose(MODEL.spectral_interval([5, 15], fs=50)[1:], np.divide(plain, 50))
    assert_allclose(MODEL.spectral_interval([0.1, 0.3], onesided=False)[1:], np.divide(plain, 2))


def test_a_saved_panel_keeps_every_candidate():
    found = decode_panel(encode_panel(PANEL), True)
    for name in ("series", "order", "n_zeros", "n_parameters", "score"):
        assert_allclose(getattr(found.trials, name), getattr(PANEL.trials, name))


def test_saved_covariances_may_miss_by_twice_the_stated_error():
    items = encode_panel(PANEL)
    items[1]["covariance_error"] = 0.01
    items[1]["correlations"][2] += 0.019
    assert decode_panel(items, True).fits.miss[1] == 0.01
    items[1]["correlations"][2] += 0.002
    with pytest.raises(ValueError, match="does not match its covariances"):
        decode_panel(items, True)
    items[1]["denominator"] = [1.0] * 4002
    with pytest.raises(ValueError, match="its order is 4001"):
        decode_panel(items, True)


@pytest.mark.parametrize(
    ("model", "purpose"),
    [(Filter(), "order='auto' "), (Filter(3), "order 3 "), (Filter(3, "cv"), "with zeros='cv' ")],
)
def test_too_few_samples_are_refused_for_what_was_asked(model, purpose):
    with pytest.raises(ValueError, match=purpose + "needs"):
        model.fit([1.0, 2.0])


def test_each_candidate_lists_all_its_zeros():
    zeros = [-0.5, 0.2, 0.7]
    for found in Filter(zeros=zeros, max_order=5).fit(X["ar1"]).search_results_["zeros"]:
        assert_allclose(np.sort(np.real(found)), zeros)
