"""The steps from a model's poles to its modes, against dense spectra and cases worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._uncertainty import modes
from skcee._uncertainty.modes import Mode
from tests.processes import pair
from tests.uncertainty.test_support import record
from tests.vector_processes import KNOWN_VECTORS, summed_covariances

MODEL = KNOWN_VECTORS["sharp3"]
LAGS = summed_covariances(MODEL, 4, 800)
SCALES = np.sqrt(np.outer(LAGS[0].diagonal(), LAGS[0].diagonal()))
(S, A, _), ROOT, _ = MODEL._whitened
TRANSFER, POLES = modes._Transfer(S, A, ROOT, LAGS[0].diagonal()), MODEL.poles[MODEL.poles.imag > 0]


def spectra(angles):
    """Return Φ for channels of unit variance, a matrix an angle."""
    return MODEL.spectral_density(angles / (2 * np.pi), onesided=False)[1].T / SCALES


def test_the_poles_terms_add_up_to_the_lags_and_lie_along_their_shapes():
    shapes, terms = TRANSFER.terms_of(POLES)
    for k in range(1, 5):
        assert_allclose(2 * np.tensordot(POLES**k, terms, 1).real, LAGS[k] / SCALES, atol=1e-4)
    for u, term in zip(shapes, terms):
        assert_allclose(np.outer(u, u.conj()) @ term, term, atol=1e-4)


def test_the_spectra_along_a_shape_are_those_of_the_dense_matrix():
    (shapes, terms), angles = TRANSFER.terms_of(POLES), np.angle(POLES) + np.c_[[0, -0.2, 0.1]]
    whole, own = TRANSFER.beside_own(POLES, shapes, terms, angles)
    k = np.arange(1500)
    for i, u in enumerate(shapes):
        dense = spectra(angles[:, i])
        assert_allclose(whole[:, i], (u.conj() @ dense @ u).real)
        assert_allclose(
            TRANSFER.best_mix(u, angles[:, i]), 1 / (u.conj() @ np.linalg.inv(dense) @ u).real
        )
        lags = u.conj() @ (2 * (terms[i] * POLES[i] ** k[:, None, None]).real) @ u
        summed = 2 * np.exp(-1j * np.outer(angles[:, i], k)) @ lags - lags[0]
        assert_allclose(own[:, i], summed.real)


def test_the_errors_of_the_columns_are_those_that_the_poles_error_carries_into_them():
    rate, steps = -0.3 + 0.9j, np.array([0, 1e-7, 1e-7j])
    table = modes.mode_columns([Mode(pole, 0.02, 1, None) for pole in np.exp(rate + steps)], 50)
    for name in ("frequency", "damping"):
        slopes = (table[name][1:] - table[name][0]) / 1e-7
        assert table[f"{name}_std"][0] == pytest.approx(0.02 * np.hypot(*slopes), rel=1e-4)


def test_only_distinct_light_poles_over_a_bin_from_the_ends_can_resonate():
    kept = [-0.001 + 0.11j, -0.44 + 1j, -0.88 + 2j, -0.001 + 3.03j]
    others = [-0.001 + 0.09j, -0.001 + 3.05j, -0.46 + 1j, 0.001 + 1j, -0.001 - 1j, kept[1] + 1e-10]
    poles = np.exp([*kept[::-1], *others])
    assert_allclose(np.log(modes._resonant(poles, 0.1, 3)), kept)
    # In a model this long, the powers of a pole with a decay over 0.5 come near overflow.
    assert_allclose(np.log(modes._resonant(poles, 0.1, 600)), np.delete(kept, 2))


def test_the_parts_of_a_line_have_its_shape_and_lie_within_a_bin_of_it():
    poles = np.exp([1j, 1.08j, 0.92j - 0.01, 1.12j, 1j - 0.12, 1.08j])
    shapes = np.array([[3, 3j], *[[2j, -2.2]] * 4, [2j, -0.5]])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    assert np.flatnonzero(modes._are_near(0, poles, shapes, 0.1)).tolist() == [0, 1, 2]


def test_parts_join_at_the_centre_of_their_shares_and_a_negative_one_has_no_say():
    poles = np.exp([1j - 0.01, 1.08j - 0.05, 1.05j])
    assert modes._centre(poles, np.array([0.3, 0.1, -0.2])) == pytest.approx(np.exp(1.02j - 0.02))


@pytest.mark.parametrize(("order", "bin_width"), [(10, 0.01), (150, 0.01), (1000, 0.1)])
def test_each_pole_beside_a_line_is_found_once_and_the_others_are_kept(order, bin_width):
    line, broad = np.exp([1j - 1e-5, 2j - 0.3])
    hidden, far = np.exp([1.0004j - 3e-4, 0.9985j - 1e-4]), np.exp(1.011j - 1e-4)
    truth = np.r_[line, hidden, far, broad]
    a = np.poly(np.r_[truth, truth.conj()]).real
    if order > 10:  # A ring of deep poles.
        a = np.convolve(a, np.r_[1, np.zeros(order - 11), 1e-3])
    found = modes._with_hidden_ones(a, np.array([line, hidden[1], broad]), bin_width)
    assert_allclose(sorted(found, key=np.angle), [hidden[1], line, hidden[0], broad], atol=1e-6)


def test_a_lone_poles_error_is_a_fifth_over_the_bound_and_a_floor_widens_it_up_to_a_limit():
    # The information in each part of log λ, from N complex samples, is 2 N r² / (1 − r²).
    bound = np.sqrt((1 - 0.9**2) / (2e6 * 0.9**2))
    alone, low, half, high = (
        modes._error(-np.log(0.9), record(10**6), f) for f in (0, 0.04, 0.5, 0.9)
    )
    assert alone == pytest.approx(1.2 * bound, rel=1e-4)
    assert 2 * alone < low < half == high
    assert modes._error(1e-15, record(500), 0) == pytest.approx(1.2 / 500)
    assert modes._error(1e-15, record(500, n_records=25), 0) == pytest.approx(1.2 / 20 / 5)


def test_the_pole_under_each_peak_is_found_from_its_angle():
    truth = [*pair(0.95, 0.7), *pair(0.9, 2)]
    found = modes._poles_under(np.poly(truth).real, np.array([0.71, 1.98]))
    assert_allclose(np.unique(found.round(8)), np.unique(np.round(truth[::2], 8)), atol=1e-7)
