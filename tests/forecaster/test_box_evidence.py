"""The best box and its evidence, against a dense search of every box under every pilot."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose
from scipy.stats import norm

from skcee._forecaster.events.boxes import _calm_share, _Pilots, _search, best_boxes
from tests.forecaster.data import noise

MEMORIES = 0, 0.5, 0.8, 0.95


class Pilot:
    """Generalised least squares on the changes of x, with a drift and each box in turn."""

    def __init__(self, x, theta):
        n, self.changes = len(x), np.diff(x)
        covariance = (1 + theta**2) * np.eye(n - 1) - theta * (
            np.eye(n - 1, k=1) + np.eye(n - 1, k=-1)
        )
        inverse = np.linalg.inv(covariance)
        pull = inverse.sum(axis=0)
        self.drift = pull @ self.changes / pull.sum()
        projected = inverse - np.outer(pull, pull) / pull.sum()
        self.volume = (np.linalg.det(covariance) * pull.sum()) ** (1 / (n - 2))
        self.squares = self.changes @ projected @ self.changes
        self.boxes = [(i, j) for i in range(1, n) for j in range(i + 1, n + 1)]
        self.columns = np.diff([np.repeat([0, 1, 0], [i, j - i, n - j]) for i, j in self.boxes])
        self.precisions = (self.columns @ projected * self.columns).sum(axis=1)
        self.sizes = self.columns @ projected @ self.changes / self.precisions
        self.left = self.squares - self.sizes**2 * self.precisions
        self.charges = np.array([2 * np.log(j - i) * (j < n) for i, j in self.boxes])
        self.costs = self.left * (1 + self.charges / (n - 1))


def planted(seed):
    x = 0.7 * np.arange(30) + noise(30, seed) + seed % 3 / 2 * noise(30, seed + 50).cumsum()
    x[8 + seed % 5 : (9 + seed % 5, 18, 24, 30)[seed % 4]] += 9 * (-1) ** (seed // 4)
    return x


@pytest.mark.parametrize("seed", range(12))
def test_the_likeliest_pilot_gives_the_box_its_size_and_its_evidence(seed):
    x = planted(seed)
    pilots = [Pilot(x, theta) for theta in MEMORIES]
    best = min(pilots, key=lambda pilot: pilot.costs.min() * pilot.volume)
    k = best.costs.argmin()
    (start, stop), left = best.boxes[k], best.left[k]
    without = min(pilot.squares * pilot.volume for pilot in pilots) / best.volume
    rest = np.r_[nan, best.changes - best.drift - best.sizes[k] * best.columns[k]]
    calm = _calm_share(rest[None], np.array([[start], [stop if stop < 30 else start]]))[0]
    evidence = 27 * np.log1p((without - left) / (left * calm)) - best.charges[k]
    expected = start, stop if stop < 30 else -1, best.sizes[k], left / 27 / best.precisions[k]
    assert_allclose(np.ravel(best_boxes(x[None])), [*expected, evidence], rtol=1e-6)


def test_the_weights_of_the_pilots_are_those_of_their_restricted_likelihoods():
    x = planted(0)
    found = _Pilots(np.r_[0, np.diff(x)][None], np.r_[0, np.ones(29)][None]).weights[:, 0]
    volumes = np.array([Pilot(x, theta).volume for theta in MEMORIES])
    assert_allclose(found, volumes / volumes[0])


def test_even_in_noise_the_search_does_no_worse_than_any_spike_or_shift_or_a_move_from_them():
    X = noise((25, 20), 0) + 0.4 * noise((25, 20), 1).cumsum(axis=1)
    steps = np.tile(np.r_[0, np.ones(19)], (25, 1))
    found, n_best = _search(_Pilots(np.diff(X, prepend=X[:, :1]), steps))[-1], 0
    for x, costs in zip(X, found.T):
        for theta, cost in zip(MEMORIES, costs):
            pilot = Pilot(x, theta)
            tried = [j in (i + 1, 20) for i, j in pilot.boxes]
            assert pilot.costs.min() - 1e-9 < cost < pilot.costs[tried].min() + 1e-9
            n_best += cost < pilot.costs.min() + 1e-9
    assert n_best > 90


def test_the_noise_beside_a_box_has_four_fifths_of_the_say_where_it_is_stormy():
    changes = np.ones((4, 170))
    changes[:2, 12:29], changes[2, 100], changes[3, 100] = 2, 13, 1e3
    found = _calm_share(changes, np.array([[20, 60, 20, 20], [80, 80, 80, 80]]))
    held = (169 + (3 / norm.ppf(0.85)) ** 2) / 170
    assert_allclose(found, [(0.2 * 1.3 + 0.8 * 2.5) / 1.3, 1, held / (338 / 170), 0.02])
