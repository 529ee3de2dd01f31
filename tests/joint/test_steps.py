"""The steps of the joint fit, each against dense algebra or differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

from skcee import VectorCovarianceExtensionFilter as Joint
from skcee import VectorShapingFilter
from skcee._joint import direction, link_regression, links, recursions, refinement, shared_zeros
from skcee._joint.lattice import fit_lattice
from skcee._joint.leftover import missed
from skcee._joint.predictor import Dynamics, VectorPredictor
from skcee._joint.proposals import MATRIX, SHARED, Structure, VectorRegression
from skcee._joint.record import VectorRecord, fullest_order
from skcee._realization.matrix.polynomials import shared
from tests.forecaster.data import noise
from tests.joint.oracles import block_toeplitz

SIGMA = np.array([1, 0.5, 0.6])


def record_of(y, lengths=None, last_lag=12):
    y = y.reshape(-1, *y.shape[-2:])
    lengths = np.full(len(y), y.shape[1]) if lengths is None else np.array(lengths)
    y = y * (np.arange(y.shape[1]) < lengths[:, None])[:, :, None]
    return VectorRecord(y, lengths, 0.0, "burg", last_lag, last_lag)


def mixed(n=3000, sigma=SIGMA, seed=0):
    y = np.transpose(
        [lfilter(sigma, [1, -pole], noise(n, seed + k)) for k, pole in enumerate((0.7, -0.3))]
    )
    y = y @ [[1, 0.5], [0.2, 1]]
    return (y - y.mean(axis=0)) / y.std(axis=0)


def regressed(y, order, first, extra=None):
    """Return the residuals of y on its own past, and on any other columns."""
    columns = [y[first - j : len(y) - j] for j in range(1, order + 1)]
    past = np.hstack(columns + ([] if extra is None else [extra]))
    return y[first:] - past @ np.linalg.lstsq(past, y[first:], rcond=None)[0]


def deviance_with(sigma, y, order, first):
    errors = regressed(lfilter([1], sigma, y, axis=0), order, first)
    return len(errors) * np.linalg.slogdet(errors.T @ errors)[1]


@pytest.mark.parametrize("order", [1, 3])
def test_slopes_in_shared_zeros_are_those_of_the_profiled_likelihood(order):
    y, step = mixed(), 1e-3 * np.eye(3)[1:]

    def half(sigma):
        return deviance_with(sigma, y, order, order + 52) / 2

    gradient, curvature = shared_zeros._slopes(record_of(y), SIGMA, order)
    assert_allclose(gradient, [(half(SIGMA + d) - half(SIGMA - d)) / 2e-3 for d in step], atol=6)
    bends = [
        [
            (half(SIGMA + d + e) - half(SIGMA + d - e) - half(SIGMA - d + e) + half(SIGMA - d - e))
            / 4e-6
            for d in step
        ]
        for e in step
    ]
    assert_allclose(curvature, bends, atol=0.1 * np.max(bends))


@pytest.mark.parametrize("start", [[1, 0.3, 0.3], [1, 0.45, 0.55, 0.03, -0.03], [1, 0.1, 0.1, 0.1]])
def test_shared_zeros_reach_the_best_and_drop_the_needless(start):
    y = mixed()
    found = shared_zeros.shared_numerator(record_of(y), np.array(start, float), 1, 6.0)
    best = optimize.minimize(
        lambda s: deviance_with([1, *s], y, 1, 53), SIGMA[1:], method="Nelder-Mead"
    )
    assert_allclose(found, [1, *best.x], atol=0.01)


def test_an_autoregression_keeps_no_shared_zero():
    record = record_of(mixed(sigma=[1]))
    assert shared_zeros.shared_numerator(record, np.array([1, 0.05, 0.02]), 1, 6.0).tolist() == [1]


def test_the_lattice_of_one_channel_is_burgs_over_records_of_unequal_length():
    records = [mixed(n, seed=n)[:, 0] for n in (40, 25, 3)]
    y = np.array([np.pad(x, (0, 40 - len(x))) for x in records])[:, :, None]
    lattice, pairs = fit_lattice(y, np.array([40, 25, 3]), 4), [(x, x) for x in records]
    for taps in lattice.forward[1:]:
        pairs = [(f[1:], b[:-1]) for f, b in pairs]
        k = -2 * sum(f @ b for f, b in pairs) / sum(f @ f + b @ b for f, b in pairs)
        pairs = [(f + k * b, b + k * f) for f, b in pairs]
        assert taps[-1, 0, 0] / taps[0, 0, 0] == pytest.approx(k)
    floored = fit_lattice(y, np.array([40, 25, 3]), 0, floor=1e-3)
    assert floored.lags[0, 0, 0] == pytest.approx(np.sum(y**2) / 68 + 1e-3, rel=1e-9)


def test_dividing_in_stretches_undoes_multiplying(monkeypatch):
    monkeypatch.setattr(recursions, "_MOST_BAND_ENTRIES", 12 * 7)
    p, x = (
        np.array([np.eye(2), [[0.3, 0.2], [-0.1, 0.4]], [[0.1, 0], [0.2, -0.2]]]),
        noise((3, 50, 2), 0),
    )
    assert_allclose(recursions.divide(recursions.multiply(p, x)[:, :50], p), x, atol=1e-12)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_proposal_is_hannan_and_rissanens_regression(order):
    record = record_of(y := mixed())
    regression, taps = VectorRegression(record, 12, 4), record.lattice.forward[12]
    errors, first = recursions.multiply(taps, y)[: len(y)], 16
    past = np.hstack([errors[first - j : len(y) - j] for j in (1, 2)])
    left = regressed(y @ taps[0].T, order, first, past)
    found = regression.fit(Structure(MATRIX, order, 2))[1]
    assert found == pytest.approx(np.linalg.slogdet(left.T @ left / len(left))[1], abs=1e-6)
    if order == 1:
        assert_allclose(regression.numerator(Structure(SHARED, 1, 2)), shared(SIGMA, 2), atol=0.05)


def test_gaps_do_not_bias_a_proposal():
    y = mixed(6000)
    holed = np.where(noise(y.shape, 9) > 1, np.nan, y)
    whole, gappy = (
        VectorRegression(record_of(own), 12, 3).fit(Structure(MATRIX, 1, 2)) for own in (y, holed)
    )
    assert_allclose(gappy[0], whole[0], atol=0.06)
    assert gappy[1] == pytest.approx(whole[1], abs=0.06)


def test_three_rows_are_needed_for_each_tap():
    record = record_of(mixed(125))
    assert (fullest_order(record, 1), fullest_order(record, 30)) == (20, 30)


def test_the_slopes_of_a_refinement_are_those_of_the_score():
    record, changes = (
        record_of(mixed(6000)),
        np.kron(np.eye(2), np.eye(2).ravel()).reshape(2, 2, 2, 2),
    )
    problem = record.problem(2)

    def solved(sigma):
        root = problem.solve(shared(np.array(sigma), 2))
        return refinement.Solved(root, record.score(root.model))

    sigma, step = np.array([1, 0.54, 0.56]), 1e-2 * np.eye(3)[1:]
    at = solved(sigma)
    dA, dK = problem.sensitivity(at.root, changes)
    gradient, curvature = refinement._slopes(record, at, dA, changes)
    up, down = (np.array([solved(sigma + s * d).score.deviance for d in step]) / 2 for s in (1, -1))
    assert_allclose(gradient, (up - down) / 2e-2, rtol=0.1)
    assert_allclose(
        refinement._differenced(record, at, changes, dK, curvature), (up - down) / 2e-2, rtol=0.02
    )
    assert_allclose(curvature.diagonal(), (up + down - at.score.deviance) / 1e-4, rtol=0.25)


@pytest.mark.parametrize(("true", "kept"), [(3.0, 3.0), (0.5, 0.5), (0.1, 0.2), (-2.0, 0.2)])
def test_a_secant_takes_the_curvature_along_its_step_but_no_less_than_a_fifth(true, kept):
    curvature, step, before = np.array([[2.0, 0.5], [0.5, 1]]), np.array([0.3, -0.7]), np.ones(2)
    found = refinement._secant(before + true * curvature @ step, before, curvature, step)
    assert_allclose(found @ step, kept * curvature @ step)
    assert np.linalg.eigvalsh(found)[0] > 0


@pytest.mark.parametrize(
    "A", [[[0.5, 1], [0, 0.5]], [[0.5, 1], [-0.3, 0.2]]], ids=["defective", "plain"]
)
def test_a_response_is_its_power_series(A):
    B, C, z = noise((2, 3), 0), noise((3, 2), 1), np.exp(1j * np.linspace(0, 3, 5))
    terms = [
        np.outer((C @ np.linalg.matrix_power(A, k) @ B).diagonal(), z ** -(k + 1))
        for k in range(200)
    ]
    assert_allclose(direction._diagonal_response(np.array(A), B, C, z), sum(terms), atol=1e-12)


@pytest.mark.parametrize(("source", "target"), [(0, 2), (2, 1), (1, 2), (2, 0)])
def test_a_lag_left_between_two_channels_is_found_with_its_direction(source, target):
    white = noise((1, 4000, 3), 0)
    white[0, :, target] = 0.8 * white[0, :, target] + 0.6 * np.roll(white[0, :, source], 17)
    found = missed(white)
    assert found.spikes.tolist() == [[source, target, 17]]
    assert found.lags >= 34
    expected = np.sqrt(2 * 0.6**2) * 10 / np.log(10)
    assert found.decibels[target] >= 0.9 * expected
    assert not found.decibels[3 - source - target]


def test_a_band_that_two_channels_share_is_found_and_noise_holds_nothing():
    white = noise((1, 4000, 3), 0)
    found = missed(white)
    assert (len(found.spikes), found.coherence, found.lags, found.decibels.any()) == (
        0,
        0,
        0,
        False,
    )
    spectra = np.fft.rfft(white[0], axis=0)
    spectra[500:560, 2] = spectra[500:560, 1]
    found = missed(np.fft.irfft(spectra, axis=0)[None])
    assert found.coherence > 20
    assert 4000 / 240 < found.narrow_memory < 4000 / 15  # About a cycle of its width.
    white[0, :, 1] += 0.3 * np.sin(np.arange(4000))
    assert missed(white).narrow_memory > 300


def test_a_weighted_regression_is_weighted_least_squares():
    y, weights = mixed(400), np.exp(noise((1, 400), 3))
    found = link_regression.Autoregression(record_of(y), 2, weights)
    y = y - np.average(y, axis=0, weights=weights[0])
    root, past = np.sqrt(weights[0, 2:, None]), np.hstack([y[1:-1], y[:-2]])
    taps = np.linalg.lstsq(root * past, root * y[2:], rcond=None)[0]
    errors = root * (y[2:] - past @ taps)
    assert_allclose(found.taps, taps, atol=1e-7)
    assert_allclose(found.errors[0, 2:], errors, atol=1e-6)
    assert_allclose(found.noise, errors.T @ errors / 398, atol=1e-7)
    assert link_regression.best_order(record_of(mixed(sigma=[1])), 6, np.ones((1, 3000))) == 1


def test_weights_even_out_a_loud_stretch_and_spare_an_even_record():
    y = 0.3 * noise((3000, 2), 0) @ [[1, 0.5], [0, 1]]
    assert link_regression.Autoregression(record_of(y), 1, None).evening_weights() is None
    y[1000:2000] *= 3
    weights = link_regression.Autoregression(record_of(y), 1, None).evening_weights()[0]
    assert np.median(1 / weights[1100:1900]) == pytest.approx(9 / (11 / 3), rel=0.1)
    assert np.median(1 / weights[:900]) == pytest.approx(1 / (11 / 3), rel=0.35)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([0, 2, 0, 0, 0, 0], "duplicate of column 1,"),
        ([1, 0, 0, 3, 0, 0], r"combination of column 0, column 3\."),
        ([1, 1, 1, 1, 0, 0], r"column 2, column 3\."),
        ([1, 1, 1, 1, 1, 0], "column 3 and more"),
    ],
)
def test_collinear_channels_are_named_whatever_their_means(weights, message):
    X = noise((200, 6), 0)
    with pytest.raises(ValueError, match=f"Column 6 .*{message}"):
        Joint(1).fit(np.c_[X, X @ weights] + 50 * noise(7, 1))


def test_links_are_added_as_by_stepwise_regression():
    X = noise((500, 6), 0) @ (np.eye(6) + 0.3 * noise((6, 6), 1))
    X[:, 5] = X[:, 1]  # A copy adds nothing.
    y, least = X @ [0, 2, 0, -1, 0.4, 0] + noise(500, 2), np.array([0.02] * 5 + [0.03])

    def left_by(columns):
        return np.mean((y - X[:, columns] @ np.linalg.lstsq(X[:, columns], y, rcond=None)[0]) ** 2)

    chosen = []
    while True:
        leads = [np.log(left_by(chosen) / left_by([*chosen, k])) - least[k] for k in range(6)]
        if max(leads) <= 0:
            break
        chosen.append(np.argmax(leads))
    for unit in (1e-6, 1e6):
        rows, weights, left = links._forward(unit * np.c_[X, y].T @ np.c_[X, y] / 500, least, 6)
        assert rows.tolist() == chosen
        assert_allclose(weights, np.linalg.lstsq(X[:, chosen], y, rcond=None)[0])
        assert left / unit == pytest.approx(left_by(chosen))


@pytest.mark.parametrize(
    ("weight", "share"), [(0.4, 1), (0.505, 0.98), (0.54, 0.9), (0.7, 0.5), (2, 0)]
)
def test_a_loop_of_links_is_drawn_in_until_it_is_stable(weight, share):
    rows = [
        links.Row(
            np.ones(1), np.array([1, -0.5]), np.array([[0, 1 - i, 1]]), np.array([weight]), 0, 0, 2
        )
        for i in range(2)
    ]
    model = links.Linked(rows, np.eye(2)).model(5)
    assert_allclose(-model.A[1], [[0.5, share * weight], [share * weight, 0.5]])
    assert links.Linked(rows, np.eye(2)).model(0) is None


def test_a_high_order_with_few_zeros_predicts_as_the_dense_gaussian_does():
    A, S = np.zeros((2, 53, 2, 2))
    A[0], A[1], A[52] = np.eye(2), [[-0.4, 0.2], [0, 0.3]], [[0.3, 0], [0.1, -0.2]]
    S[0], S[1], S[2] = np.eye(2), [[-0.9, 0], [0.2, 0.8]], [[0, 0.02], [0, 0]]
    model = VectorShapingFilter(S, A, [[1, 0.3], [0.3, 2]])
    root = np.linalg.cholesky(block_toeplitz(model.covariances(202), 203))
    white = noise(406, 0) * (np.arange(406) < 400)
    y = (root @ white).reshape(-1, 2)
    dynamics = Dynamics(model._model, model.covariances(52))
    found = VectorPredictor(dynamics, np.zeros(2), dynamics.start()).run(y[:200].T, "mean", "white")
    assert_allclose(found.white.T.ravel(), white[:400], atol=1e-8)
    times = np.arange(406) // 2
    assert_allclose(
        found.mean.T.ravel(), (root * (times[:, None] > times) @ white)[:400], atol=1e-8
    )
    assert_allclose(found.after.forecast(3, False)[0].T, y[200:], atol=1e-8)


def test_partial_directed_coherence_is_baccala_and_sameshimas():
    model = Joint(2, ()).fit(mixed())
    frequencies, found = model.directed_spectrum(kind="pdc", fs=10, n_points=6)
    assert_allclose(frequencies, np.arange(6))
    sizes = np.sqrt(model.noise_covariance_.diagonal())
    for k, frequency in enumerate(frequencies):
        A = sum(p * np.exp(-0.2j * np.pi * frequency * j) for j, p in enumerate(model.denominator_))
        A = np.abs(A) / sizes[:, None]
        assert_allclose(found[:, :, k], (A / np.linalg.norm(A, axis=0)).T * (1 - np.eye(2)))
    with pytest.raises(ValueError, match="kind must be"):
        model.directed_spectrum(kind="dtf")


def test_doubling_solves_the_riccati_equation():
    A, C, b = (
        np.array([[0.99, 0, 0], [0.3, 0.5, 0], [0, 0, 0.1]]),
        noise((1, 3), 0) / 10,
        np.eye(3)[0],
    )
    expected = solve_discrete_are(A.T, C.T, np.outer(b, b), np.eye(1))
    assert_allclose(direction._riccati(A, C.T @ C, np.outer(b, b)), expected, atol=1e-9)
