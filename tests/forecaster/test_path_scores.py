"""The normal scores that tie a path's steps together, and the values that they stand for."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.stats import norm

from skcee._forecaster import paths
from skcee._forecaster.ensemble import Outlook
from skcee._forecaster.events.doubts import Alternative
from skcee._forecaster.paths import _SCORES, _at_scores, _in_one_regime, _normal_scores, draw_paths
from tests.forecaster.parts import ensemble_of, members_of, recipes_of, rows_after


class UnitDraws:
    """Gives each path one unit draw, so that sums over the paths are exact covariances."""

    def __init__(self):
        self.n_drawn = 0

    def standard_normal(self, shape):
        first, self.n_drawn = self.n_drawn, self.n_drawn + shape[2]
        return np.eye(shape[0])[:, None, first : self.n_drawn].repeat(shape[1], axis=1)


def test_the_scores_have_the_correlation_of_shared_shocks_and_one_lasting_draw():
    recipes = recipes_of([0, 1, 1, 2, 2], differences=1, has_drift=[1, 0, 0, 1, 1])
    recipes = recipes._replace(is_log=np.arange(5) == 4)
    members = members_of(
        recipes,
        noise_variance=[4, 1, 9, 4, 0.04],
        drift=[0.0, 1, -1, 0, 0],
        weight=[1, 0.5, 0.5, 0.5, 0.5],
        n_used=[5] * 5,
    )
    model = ensemble_of(np.full((3, 2), 10), members)
    scores = _normal_scores(model, model.outlook(rows_after(model, 4), True), 5, UnitDraws())
    h = np.arange(1, 5)
    for own, lasting in zip(scores.swapaxes(0, 1), [4 / 5, 1, 4 / 5]):
        covariance = 4 * np.minimum.outer(h, h) + lasting * np.outer(h, h)
        spread = np.sqrt(covariance.diagonal())
        assert_allclose(own.T @ own, covariance / np.outer(spread, spread), atol=1e-6)


def test_each_reading_of_an_event_takes_its_own_share_of_the_quantiles():
    chance, one, none = np.c_[[0.2, 0, 0, 0.7]], np.ones((1, 1)), np.zeros((1, 1))
    others = [
        Alternative(chance, np.c_[[0.5, 1, 1, 2]], none),
        Alternative(np.c_[[0.3, 0.4, 0, 0]], one, np.c_[[5, -5, 0, 0]]),
    ]
    outlook = Outlook(None, None, np.c_[[0.1, 0, 0, 0.6]], others)
    scores = np.tile(norm.ppf([0.25, 0.5]), (2000, 4, 1))
    found = norm.cdf(_in_one_regime(scores, outlook, np.random.default_rng(0)))
    for own, edges in zip(
        found.swapaxes(0, 1), [[0, 0.2, 0.7, 1], [0, 0.4, 1], [0, 1], [0, 0.6, 1]]
    ):
        values, counts = np.unique(own.round(9), axis=0, return_counts=True)
        assert_allclose(values, np.c_[edges[:-1]] + np.outer(np.diff(edges), [0.25, 0.5]))
        assert_allclose(counts / 2000, np.diff(edges), atol=0.04)
    assert _in_one_regime(scores, Outlook(None, None, none, []), None) is scores
    for ratio, expected in [(0.5, [0.1, 0.6]), (2, [0.4, 0.9])]:
        outlook = Outlook(None, None, none, [Alternative(np.c_[[0.2, 0]], ratio * one, none)])
        found = _in_one_regime(np.zeros((99, 2, 1)), outlook, np.random.default_rng(0))
        assert_allclose(np.unique(norm.cdf(found[:, 0])), expected)


def test_values_are_interpolated_but_not_across_a_jump_or_between_whole_numbers():
    def forms(z):
        return np.transpose([0.01 + 16 * z, 0.3 + z + 9 * (z > 0.03), np.floor(16 * z + 0.5)])

    z = np.array([-9, -4.49, -1.01, 0.02, 0.05, 0.07, 2.3, 9])
    expected = forms(z.clip(-4.5, 4.5))
    expected[3:5, 1] = 0.3, 9.3 + 1 / 16
    found = _at_scores(forms(_SCORES)[:, :, None], z[:, None, None].repeat(3, axis=1))
    assert_allclose(found[:, :, 0], expected, atol=1e-6)
    halves = 8 * _SCORES[:, None, None]
    assert_allclose(_at_scores(halves, z[1:-1, None, None]).ravel(), 8 * z[1:-1])


def test_paths_that_are_drawn_a_few_series_at_a_time_stay_with_their_series(monkeypatch):
    sizes = []
    monkeypatch.setattr(paths, "_VALUES_AT_ONCE", 1200)
    monkeypatch.setattr(paths, "_at_scores", lambda q, z: sizes.append(z.size) or _at_scores(q, z))
    model = ensemble_of([[100] * 2, [200] * 2, [300] * 2])
    found = draw_paths(model, rows_after(model, 2), 300, np.random.default_rng(0))
    assert sizes == [1200, 600]
    assert_allclose(found.mean(axis=0), [[100] * 2, [200] * 2, [300] * 2], atol=0.3)
    assert_allclose(found.var(axis=0), [[1, 2]] * 3, rtol=0.25)


def test_a_jump_in_two_stages_has_no_values_within_either():
    quantiles = 0.3 + 0.01 * _SCORES + 5.0 * (_SCORES > -0.01) + 5.0 * (_SCORES > 0.01)
    found = _at_scores(
        quantiles[:, None, None], np.array([-0.05, -0.02, 0.02, 0.05])[:, None, None]
    )
    assert_allclose(found.ravel(), [0.3, 5.3, 5.3, 10.3], atol=1e-3)
