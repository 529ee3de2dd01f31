"""Which structures the joint search solves and refines, and what it charges them."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcee._joint import search, shared_zeros
from skcee._joint.proposals import AUTOREGRESSION, MATRIX, SHARED, Structure, VectorRegression
from skcee._joint.search import VectorSearch, charge
from skcee._selection.refinement import LARGEST_RADIUS
from tests.joint.data import echoed, noise, record_of, watch


def coloured(sigma, a, n_rows=400):
    y = lfilter(sigma, a, noise((n_rows, 2)), axis=0) @ [[1, 0.5], [0, 1]]
    return y / y.std(axis=0)


Y = coloured([1, 0.8], [1, -0.5])
RECORD = record_of(Y, 8)


def searched(record, orders=range(3), families=(SHARED,)):
    found = VectorSearch(record, orders)
    found.with_families(families)
    return found


@pytest.fixture
def refined(monkeypatch):
    """Whether each refinement, which here changes nothing, was to be exact."""
    calls = []
    monkeypatch.setattr(search, "refine", lambda _, own, *rest: calls.append(rest[-1]) or own)
    return calls


@pytest.mark.parametrize(("n_rows", "expected"), [(21, 4 * 20 * 42 / 20), (10**9, 20 * 6.0625)])
def test_the_charge_is_hannan_and_quinns_with_more_for_a_short_record(n_rows, expected):
    record = SimpleNamespace(n_rows=n_rows, m=2, luck=1.5)
    assert charge(Structure(AUTOREGRESSION, 5, 0), record) == pytest.approx(1.5 * expected, 1e-4)


def test_structures_rank_by_fit_and_charge_and_the_hopeless_drop_out():
    structures = [Structure(AUTOREGRESSION, n, 0) for n in range(4)]
    # A lag costs about 16, and 400 rows allow a slack of 70.
    ranked = VectorSearch(RECORD, range(4))._ranked(structures, np.array([100, 0, -5, 25]) / 400)
    assert [structure.order for _, structure in ranked] == [1, 2, 3]


def test_given_zeros_are_divided_out_before_the_order_is_chosen():
    sigma = np.array([1, 0, 0.9])
    y = coloured(sigma, [1, -0.5, 0.3], 800).reshape(2, 400, 2)
    found = VectorSearch(record_of(y, 12, [400, 300]), range(13))
    found.with_numerator(sigma)
    assert found.ranking[0].structure == ("given", 2, 2, 0)


@pytest.mark.parametrize("lowest", [0, 2])
def test_no_order_is_tried_more_than_one_past_the_best_autoregression(lowest, refined):
    record = record_of(echoed(400, 2, {3: 1}), 8)
    assert searched(record, range(lowest, 9)).orders == range(lowest, 5)


def test_six_shared_zeros_are_proposed_where_there_are_six(refined, monkeypatch):
    monkeypatch.setattr(VectorSearch, "_try_neighbours", lambda _: None)
    record = record_of(coloured([1, 0, 0, 0, 0, 0, 0.8], [1], 800), 24)
    assert searched(record, range(7)).ranking[0].structure == (SHARED, 6, 6, 0)


def test_zeros_number_from_one_to_the_order_and_an_autoregression_has_none():
    found = VectorSearch(RECORD, range(1, 6))
    found.regression = VectorRegression(found.record, 8, 5)
    for family, degrees in ((AUTOREGRESSION, [0]), (SHARED, [1, 2, 3, 4]), (MATRIX, [1, 2, 3])):
        assert [q for q in range(7) if found._is_allowed(Structure(family, 4, q))] == degrees


def test_a_large_model_takes_its_shared_zeros_from_least_squares_alone(monkeypatch, refined):
    monkeypatch.setattr(search, "_MOST_SOLVED_FREELY", 0)
    monkeypatch.setattr(search, "worthwhile_gain", lambda n_coefficients: n_coefficients / 8)
    calls = watch(monkeypatch, search, "shared_numerator")
    model = searched(RECORD).ranking[0].solved.root.model
    assert_allclose(model.S[1], 0.8 * np.eye(2), atol=0.06)
    assert [call[2:] for call in calls] == [(1, 0.5)]
    assert not refined


def test_a_large_search_with_no_regression_falls_back_on_an_autoregression(monkeypatch):
    monkeypatch.setattr(search, "_MOST_SOLVED_FREELY", 0)
    monkeypatch.setattr(search, "VectorRegression", lambda *_: np.linalg.cholesky([[-1]]))
    assert searched(RECORD).ranking[0].structure == (AUTOREGRESSION, 2, 0, 0)


def on_a_parabola(monkeypatch, start, best, worthwhile):
    """Step σ where −2 log L is 1,000 times its squared distance from ``best``."""

    def slopes(_, sigma, order):
        return 1000 * (sigma - best[: len(sigma)])[1:], 1000 * np.eye(len(sigma) - 1)

    monkeypatch.setattr(shared_zeros, "_slopes", slopes)
    return shared_zeros.shared_numerator(None, np.array(start), 1, worthwhile)


@pytest.mark.parametrize(("start", "expected"), [(0.3, [1, 0.5]), (0.1, [1, 0.5, 0.05])])
def test_a_needless_zero_is_dropped_only_near_the_best(start, expected, monkeypatch):
    monkeypatch.setattr(shared_zeros, "_MAX_STEPS", 1)
    assert_allclose(on_a_parabola(monkeypatch, [1, start, 0.05], [1, 0.5, 0.05], 6), expected)


def test_a_shared_zero_stays_clear_of_the_circle(monkeypatch):
    assert 0.99 < on_a_parabola(monkeypatch, [1, 0.9], [1, 1.0005], 1e-6)[1] < LARGEST_RADIUS


def test_a_record_too_short_to_have_errors_changes_no_slope():
    records = RECORD, record_of(np.array([Y, Y]), 8, [400, 4])
    alone, together = (shared_zeros._slopes(own, np.array([1, 0.7]), 1) for own in records)
    assert_allclose(np.vstack(together), np.vstack(alone))
