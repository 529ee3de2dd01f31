"""The regression behind the tests of links: its order, its rows and its statistic."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.api import OLS

from skcee._joint import link_tests
from skcee._joint.link_regression import Autoregression, best_order
from skcee._joint.link_tests import examine_links
from tests.joint.data import echoed, noise, record_of, scattered, standard, watch


@pytest.fixture
def tested(monkeypatch):
    """The regression, degrees of freedom and colour of each test."""
    return watch(monkeypatch, link_tests, "_pvalues")


def test_without_bursts_the_test_is_the_classical_f_test(monkeypatch, tested):
    monkeypatch.setattr(link_tests, "_inflations", lambda fit: np.ones((fit.order, 3, 3)))
    y = echoed(80, 3, {2: 0.9})
    found = examine_links(record_of(y, 6), 6, 6).pvalues
    order = tested[0][0].order
    assert 2 <= order < 6
    past = np.hstack([y[order - lag : -lag] for lag in range(1, order + 1)])
    for source, target in np.ndindex(3, 3):
        peer = OLS(y[order:, target], past).fit()
        test = peer.f_test(np.eye(3 * order)[source::3])
        freedom = peer.df_resid - 1  # The mean has taken one.
        expected = stats.f.sf(float(test.fvalue) * freedom / peer.df_resid, order, freedom)
        assert found[source, target] == pytest.approx(expected, rel=1e-6)


def test_colour_and_unseen_values_each_take_their_share_of_the_evidence(monkeypatch):
    fit = Autoregression(record_of(echoed(200, 2, {1: 0.3}), 1), 1, None)

    def evidence(colour):
        return stats.f.isf(link_tests._pvalues(fit, 196, colour)[0, 1], 1, 196)

    whole = evidence(1.0)
    assert evidence(2.0) == pytest.approx(whole / 2, rel=1e-5)
    monkeypatch.setattr(link_tests, "_seen", lambda fit: 0.6)
    assert evidence(1.0) == pytest.approx(0.6 * whole, rel=1e-5)


def test_errors_of_one_size_widen_no_variance():
    fit = Autoregression(record_of(noise((12, 2)), 2), 2, None)
    fit.errors, fit.noise = 3 * np.sign(fit.errors), 9 * np.eye(2)
    assert_allclose(link_tests._inflations(fit), 1, rtol=1e-6)


@pytest.mark.parametrize(("m", "longest"), [(1, 3), (2, 0)])
def test_one_channel_or_no_lag_leaves_nothing_to_test(m, longest):
    assert np.isnan(examine_links(record_of(noise((50, m)), 3), longest, longest).pvalues).all()


def test_bursts_are_measured_with_few_lags_and_links_with_enough(monkeypatch):
    fits = watch(monkeypatch, link_tests, "Autoregression")
    found = examine_links(record_of(echoed(1000, 2, {8: 0.7}), 20), 20, 20)
    assert [order for _, order, _ in fits] == [3, 10]  # 200 rows a tap; a quarter more than 8.
    assert found.pvalues[0, 1] < 1e-20


def test_colour_is_allowed_for_only_when_the_lags_have_run_out(tested):
    record = record_of(standard(lfilter([1, 0.99], [1], noise((400, 2)), axis=0)), 2)
    examine_links(record, 2, 2)
    examine_links(record_of(noise((400, 2)), 8), 8, 8)
    assert (tested[0][2] > 1.05).all()
    assert tested[1][2] == 1


def test_a_link_past_the_usual_lags_gets_the_same_margin(tested):
    examine_links(record_of(echoed(1000, 2, {12: 0.7}), 10), 10, 100)
    assert tested[0][0].order == 15


@pytest.mark.parametrize(
    ("lags", "most", "order"), [((30, 54), 100, 54), ((30, 54), 53, 30), ((30, 55), 100, 30)]
)
def test_the_regression_reaches_the_furthest_link_that_is_allowed_and_has_rows(
    lags, most, order, tested
):
    # Of 600 rows, a lag of 54 leaves ten for each, which is one more than the channels.
    examine_links(record_of(echoed(600, 9, dict.fromkeys(lags, 0.6)), 4), 4, most)
    assert tested[0][0].order == order


@pytest.mark.parametrize(("length", "cycles"), [(21, 10), (20, 1)])
def test_a_locked_phase_counts_once_in_a_thousand_over_all_frequencies_and_channels(length, cycles):
    n_trials, chances = 6, np.array([0.8, 1.25, 0.1]) * 1e-3 / (3 * length / 2)
    shares = stats.beta.isf(chances, 1, n_trials - 1)  # Of the power, in the mean of the trials.
    turns = np.exp(2j * np.pi * np.arange(n_trials) / n_trials)[:, None]
    spectra = np.ones((n_trials, length // 2 + 1, 3)) * turns[:, None]
    spectra[:, cycles] = np.sqrt(shares) + np.sqrt(1 - shares) * turns
    y = np.fft.irfft(spectra, length, axis=1)
    record = SimpleNamespace(filled=y, m=3)
    fit = SimpleNamespace(record=record, errors=0 * y, is_used=np.ones(y.shape, bool))
    assert link_tests._evoked(fit) == [0, 2]


def test_whole_rows_serve_however_long_the_gap_between_them():
    y = noise((200, 2))
    y[40:160] = np.nan
    fit = Autoregression(record_of(y, 2), 2, None)
    assert fit.unseen is None
    assert fit.n_rows == 2 * 38


def test_filled_rows_give_the_products_of_the_complete_record():
    y = standard(lfilter([1], [1, -0.6], noise((1500, 2)), axis=0))
    fit = Autoregression(record_of(scattered(y, 0.5), 1), 1, None)
    rows = np.c_[y[1:], y[:-1]]
    assert_allclose(fit.gram, rows.T @ rows / len(rows), atol=0.08)


def test_indefinite_products_are_raised_only_as_far_as_they_fell():
    record = record_of(scattered(noise((200, 2)), 0.5), 1)
    record.unseen[1] = 200 * 1.1 * np.eye(2)
    rows = np.c_[record.filled[0, 1:], record.filled[0, :-1]]
    fit = Autoregression(record, 1, None)
    lowest = np.linalg.eigvalsh(rows.T @ rows / 199 + fit.unseen)[0]
    assert lowest < 0
    assert np.linalg.eigvalsh(fit.gram)[0] == pytest.approx(-lowest)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_rows_are_weighed_by_their_local_variance_only_where_it_changes(unit):
    y = unit * noise((3000, 2))
    assert Autoregression(record_of(y, 1), 1, None).evening_weights() is None
    y[1500:] *= 3
    (weights,) = Autoregression(record_of(y, 1), 1, None).evening_weights()
    # The halves have a fifth and nine fifths of the whole's variance.
    assert_allclose([np.mean(1 / own) for own in (weights[:1400], weights[1600:])], [0.2, 1.8], 0.1)


@pytest.mark.parametrize("seed", range(12))
def test_the_order_under_weights_is_that_of_the_corrected_aic(seed):
    y, last = echoed(50, 2, {1: 0.6, 3: 0.6, 5: 0.5}, seed), 8
    past, n = np.hstack([y[last - lag : -lag] for lag in range(1, last + 1)]), 50 - last

    def aicc(order):
        errors = y[last:] - past[:, : 2 * order] @ np.linalg.pinv(past[:, : 2 * order]) @ y[last:]
        return n * np.linalg.slogdet(errors.T @ errors)[1] + 8 * order * n / (n - 2 * order - 3)

    assert best_order(record_of(y, last), last, np.ones((1, 50))) == min(range(last + 1), key=aicc)
