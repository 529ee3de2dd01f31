"""Which poles count as modes, given known models and planted diagnostics."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import residuez
from sklearn.exceptions import ConvergenceWarning

from skcee._signals.whiteness import Diagnostics
from skcee._uncertainty import modes
from skcee._uncertainty.peaks import Trace
from tests.processes import density_of, pair, system


def record(*counts, burstiness=1.0, n_records=1):
    fields = {"n_observed": np.array(counts), "pair_share": 1, "unevenness": np.full(4, burstiness)}
    fields["n_records"] = np.array(n_records)
    return Diagnostics(**dict.fromkeys(Diagnostics._fields, 0.0) | fields)


def transfer_of(model):
    S, A = (p[:, None, None] for p in (model.numerator, model.denominator))
    return modes._Transfer(S, A, np.eye(1), model.covariances(0))


def test_a_modes_share_is_the_part_of_the_variance_that_decays_with_its_pole():
    poles = np.array([*pair(0.97, 0.8), *pair(0.95, 2)])
    model = system(poles, [0] * 4, 7)
    lags = model.covariances(3)
    parts = np.linalg.solve(np.vander(poles, increasing=True).T, lags / lags[0])
    found = modes.modes_of_series(model, record(10**5))
    assert_allclose([mode.share for mode in found], 2 * parts[::2].real, rtol=1e-3)


def test_a_share_is_at_most_one_though_its_term_exceeds_the_variance():
    poles = np.array(pair(0.95, 1))
    model = system(poles, [0.9, -0.9])
    lags = model.covariances(2)
    parts = np.linalg.solve([poles, poles**2], lags[1:] / lags[0])
    assert parts.sum().real > 1.02
    assert [mode.share for mode in modes.modes_of_series(model, record(10**5))] == [1]


def test_two_lines_are_one_mode_within_a_bin_of_the_longest_channel(monkeypatch):
    monkeypatch.setattr(modes, "_pvalue", lambda *_: 0)
    model = system([*pair(0.9999, 1), *pair(0.9999, 1 + 2 * np.pi / 1000)], [0] * 4)
    for counts, expected in (([900], 1), ([1100], 2), ([900, 1100], 2)):
        assert len(modes.modes_of_series(model, record(*counts))) == expected


def test_a_ripple_on_a_floor_is_no_mode_however_sure_it_is():
    for zero, expected in ((0.987, 0), (0.97, 1)):  # Its top is 1.7 and 9 times the floor.
        model = system(pair(0.99, 1), pair(zero, 1))
        assert len(modes.modes_of_series(model, record(10**8))) == expected


def test_bursts_drop_a_mode_that_is_only_a_few_times_its_floor():
    low, high = (system(pair(0.99, 1), pair(zero, 1)) for zero in (0.97, 0.5))
    for model, expected in ((low, [1, 0]), (high, [1, 1])):  # 9 and 2,500 times the floor.
        found = [modes.modes_of_series(model, record(10**4, burstiness=b)) for b in (1, 10)]
        assert list(map(len, found)) == expected


@pytest.mark.parametrize(
    ("decays", "apart", "is_tangled"),  # In bins.
    [((0.4, 0.4), 1.9, True), ((0.4, 0.4), 2.1, False), ((0.4, 0.6), 1.9, False)],
)
def test_only_steady_tones_within_two_bins_are_tangled(decays, apart, is_tangled):
    bin_width = 2 * np.pi / 1000
    rates = -np.array([0.1, *decays]) + 1j * np.array([100, 200, 200 + apart])
    found = [modes.Mode(pole, 0, 0, np.ones(1)) for pole in np.exp(rates * bin_width)]
    expected = "Column 3 .* near the frequency 10 .* only 0.095 apart, and this record needs 0.1 "
    with pytest.warns(ConvergenceWarning, match=expected) if is_tangled else nullcontext():
        modes.announce_tangles(found, bin_width, 50, "Column 3")


@pytest.mark.parametrize(
    ("decay", "zero", "counts", "reach"),  # Forty half widths, of the pole or else of a bin.
    [(0.02, 0.04, [1500], 0.8), (1e-5, 1.6e-3, [3, 300], 40 * np.pi / 300)],
)
def test_a_poles_pvalue_is_that_of_its_peak_in_the_dense_spectrum(decay, zero, counts, reach):
    model = system(pair(np.exp(-decay), 1.5), pair(np.exp(-zero), 1.5))
    angles = 1.5 + reach * np.linspace(-1, 1, 4001) ** 3
    trace = Trace.of(angles, density_of(model)(angles / (2 * np.pi)))
    expected = trace.pvalue(trace.values.argmax(), 2 * decay, record(*counts), 1)
    found = modes._pvalue(transfer_of(model), np.ones(1), 1.5, decay, record(*counts), np.zeros(0))
    assert expected < 0.1
    assert np.log(found) == pytest.approx(np.log(expected), rel=0.1)


def test_a_mode_that_one_noise_alone_drives_has_its_own_shape_and_term():
    pole, turn = pair(0.95, 1)[0], np.array([[0.6, -0.8], [0.8, 0.6]])
    a = np.poly([pole, pole.conjugate()])
    A = np.array([np.diag([p, q]) for p, q in zip([1, 0.5, 0], a)])
    transfer = modes._Transfer(np.eye(2)[None], A, turn, np.ones(2))
    shapes, terms = transfer.terms_of(np.array([pole]))
    assert abs(shapes[0] @ turn[:, 1]) == pytest.approx(1)
    residues, poles, _ = residuez([1], a)
    term = residues[poles.imag.argmax()] / np.polyval(a[::-1], pole)
    assert_allclose(terms[0], term * np.outer(turn[:, 1], turn[:, 1]), rtol=1e-5)


def test_a_root_outside_the_circle_is_no_pole():
    a = np.poly([*pair(0.95, 0.7), *pair(1.05, 2)]).real
    assert_allclose(modes._poles_under(a, np.array([0.7, 2])), pair(0.95, 0.7)[0])


def test_a_line_on_the_circle_to_within_rounding_keeps_its_whole_power():
    poles = np.array(pair(1 - 1e-13, 1))
    transfer = modes._Transfer(
        np.ones((1, 1, 1)), np.poly(poles)[:, None, None], np.eye(1), np.ones(1)
    )
    # The variance of a sharp resonance is 1 / (4 decay sin² angle).
    assert 2 * transfer.terms_of(poles[:1])[1].real.item() == pytest.approx(
        1 / (4e-13 * np.sin(1) ** 2), rel=0.02
    )
