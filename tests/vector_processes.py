"""Known processes of several channels, shared by the tests and the benchmarks."""

import numpy as np
from scipy.signal import lfilter

from skcee import VectorShapingFilter
from tests.processes import pair, random_roots


def monic(*coefficients):
    return np.array([np.eye(len(coefficients[0])), *coefficients])


def diagonal(*roots):
    """Return the coefficients from lag 1 on of a diagonal polynomial, given each entry's roots."""
    return [np.diag(row) for row in np.array([np.poly(own).real for own in roots]).T[1:]]


def equicorrelated(m, correlation):
    return correlation + (1 - correlation) * np.eye(m)


def _known():
    I3, U, R3, R5 = np.eye(3), np.eye(3, k=1), np.roll(np.eye(3), 1, 1), np.roll(np.eye(5), 1, 1)
    V = I3 + 0.5 * U + 0.3 * U.T
    sharp = diagonal(pair(0.98, 0.4), pair(0.95, 0.9), pair(0.9, 1.6))
    for name, A, S, correlation in (
        (
            "notch2",
            [[[-0.9, 0.3], [-0.2, -0.5]], [[0.4, 0], [0.1, 0.3]]],
            diagonal(pair(0.97, 2), pair(0.97, 2)),
            0.5,
        ),
        ("full2", [[[-0.7, -0.3], [0.2, -0.5]]], [[[0.8, 0.3], [0.6, -0.25]]], 0.3),
        (
            "diag3",
            [-0.6 * I3 + 0.3 * U - 0.2 * U.T, 0.3 * I3 + 0.1 * U],
            diagonal(pair(0.95, 2), pair(0.9, 1.2), pair(0.8, 2.8)),
            0.4,
        ),
        ("sharp3", V @ sharp @ np.linalg.inv(V), [0.55 * I3 + 0.4 * R3], 0.3),
        ("full5", [-0.5 * np.eye(5) - 0.3 * R5], [0.5 * np.eye(5) + 0.4 * R5.T], 0.3),
    ):
        yield (
            name,
            VectorShapingFilter(monic(*S), monic(*A), equicorrelated(len(A[0]), correlation)),
        )


KNOWN_VECTORS = dict(_known())


def degree(p):
    return int(np.flatnonzero(np.any(p, axis=(1, 2)))[-1])


def radius(p):
    n, m = len(p) - 1, len(p[0])
    if not n:
        return 0.0
    matrix = np.vstack([-np.hstack(p[1:]), np.eye((n - 1) * m, n * m)])
    return np.abs(np.linalg.eigvals(matrix)).max()


def random_polynomial(rng, m, order, largest):
    """Draw a monic matrix polynomial whose largest root has the given radius."""
    p = monic(*rng.standard_normal((order, m, m)))
    return p * (largest / radius(p)) ** np.arange(order + 1)[:, None, None]


def random_vector_system(rng, m, order, poles=0.9, zeros=0.9, is_shared=True):
    if is_shared:
        S = monic(
            *diagonal(*[random_roots(rng, order, zeros / 2 if zeros < 0.95 else zeros, zeros)] * m)
        )
    else:
        S = random_polynomial(rng, m, order, zeros)
    mixing = rng.standard_normal((m, 2 * m))
    return VectorShapingFilter(S, random_polynomial(rng, m, order, poles), mixing @ mixing.T)


def filtered(numerator, denominator, x):
    """Solve denominator(z) y = numerator(z) x from rest, a row at a time. Rows may be matrices."""
    n, y = len(denominator) - 1, np.zeros((len(x) + len(denominator) - 1, *x.shape[1:]))
    for j, coefficient in enumerate(numerator):
        y[n + j :] += np.einsum("ik,tk...->ti...", coefficient, x[: len(x) - j], optimize=True)
    if n:
        taps = np.hstack(denominator[:0:-1])
        for t in range(len(x)):
            y[n + t] -= taps @ y[t : t + n].reshape(-1, *x.shape[2:])
    return y[n:]


def simulate_vector(model, n_samples, seed=0):
    """Filter white noise, and drop 2,000 samples of burn-in."""
    root = np.linalg.cholesky(model.noise_covariance)
    noise = np.random.default_rng(seed).standard_normal((n_samples + 2000, len(root))) @ root.T
    return filtered(model.numerator, model.denominator, noise)[2000:]


def impulse_response(model, length):
    impulse = np.eye(length, 1)[:, :, None] * np.linalg.cholesky(model.noise_covariance)
    return filtered(model.numerator, model.denominator, impulse)


def summed_covariances(model, last_lag, length=4000):
    """Return the lags by their definition, as sums over the impulse response."""
    h = impulse_response(model, length + last_lag)
    return np.array(
        [np.einsum("tik,tjk->ij", h[k:][:length], h[:length]) for k in range(last_lag + 1)]
    )


def excess_log_determinant(truth, numerator, denominator):
    """Return log det of a fit's one-step error covariance on the true process, less the best."""
    response = filtered(denominator, numerator, impulse_response(truth, 2500))
    covariance = np.einsum("tik,tjk->ij", response, response)
    return np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(truth.noise_covariance)[1]


NOTCH_FILTER = np.poly([*pair(0.95, 2.2), -0.9]).real
LINKS = {"independent": [], "chain": [(0, 1), (1, 2)], "common driver": [(0, 1), (0, 2)]}


def network(links, m=3, is_filtered=False):
    """Return resonant channels with links of 0.35 at lag 1, perhaps all through one filter."""
    first, second = -0.55 * np.eye(m), np.diag([0.8, 0.6, 0.5][:m])
    for source, target in links:
        first[target, source] = -0.35
    sigma = NOTCH_FILTER if is_filtered else np.ones(1)
    return VectorShapingFilter(sigma[:, None, None] * np.eye(m), monic(first, second), np.eye(m))


def as_trials(X, length, spacing=0):
    """Cut (N, m) into records (R, m, length), leaving ``spacing`` rows out between them."""
    count = len(X) // (length + spacing)
    whole = X[: count * (length + spacing)].reshape(count, length + spacing, -1)
    return whole[:, :length].transpose(0, 2, 1).copy()


def shared_rhythm(n_samples, seed=0, delays=(0, 0, 0), radius=0.99, noise=0.7):
    """Return channels that hold one resonance of unit variance at 0.1, each in its own noise."""
    rng, a = np.random.default_rng(seed), np.poly(pair(radius, 0.2 * np.pi)).real
    size = np.linalg.norm(lfilter([1], a, np.eye(1, 5000)[0]))
    source = lfilter([1 / size], a, rng.standard_normal(n_samples + 2000))
    X = np.transpose([source[1900 - delay :][:n_samples] for delay in delays])

    def coherence(f):
        power = np.abs(np.polyval(a, np.exp(2j * np.pi * f)) * size) ** -2
        return (power / (power + noise**2)) ** 2

    return X + noise * rng.standard_normal(X.shape), coherence


def weak_shared_tone(n_trials=100, length=500, seed=0):
    """Return trials of two channels with unrelated strong tones, and a weak one at 0.048 shared.

    They are like the ECoG pair in Kramer and Eden's Case Studies in Neural Data Analysis.
    """
    rng, t = np.random.default_rng(seed), np.arange(length)
    strong = np.sin(2 * np.pi * (0.016 * t + rng.random((n_trials, 2, 1))))
    weak = 0.035 * np.sin(2 * np.pi * (0.048 * t + rng.random((n_trials, 1, 1))))
    return strong + weak + 0.2 * rng.standard_normal(strong.shape)


def _resonant(noise):
    """Colour the channels of (…, 3, T) as ``network`` does, and drop 50 samples of burn-in."""
    radii = np.diag(network([]).denominator[2])
    rows = [lfilter([1], [1, -0.55, r], noise[..., i, :]) for i, r in enumerate(radii)]
    return np.stack(rows, axis=-2)[..., 50:]


def unequal_gains(n_trials=60, length=100, spread=0.7, seed=0):
    """Return trials of three independent channels, each trial times exp(spread × normal)."""
    rng = np.random.default_rng(seed)
    trials = _resonant(rng.standard_normal((n_trials, 3, length + 50)))
    return trials * np.exp(spread * rng.standard_normal((n_trials, 1, 1)))


def shared_volatility(n_samples=3000, memory=0.98, seed=0):
    """Return three unlinked channels whose noises swell and fade together."""
    rng = np.random.default_rng(seed)
    swell = lfilter(
        [0.7 * np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(n_samples + 550)
    )
    return _resonant(rng.standard_normal((3, n_samples + 50)) * np.exp(swell[500:])).T


def chain_of_masses(n_rows, seed, n_masses=5, damping=0.01, noise=0.1, fastest=0.35):
    """Return the accelerations of a chain that hangs from a wall, shaken at every mass.

    Also return each mode's undamped frequency, in cycles a sample, and its shape as a row.
    ``noise`` is the sensors' share of each channel's standard deviation.
    """
    stiffness = 2 * np.eye(n_masses) - np.eye(n_masses, k=1) - np.eye(n_masses, k=-1)
    stiffness[-1, -1] = 1
    squares, shapes = np.linalg.eigh(stiffness)
    frequencies = fastest * np.sqrt(squares / squares[-1])
    rng, X = np.random.default_rng(seed), np.zeros((n_rows, n_masses))
    for frequency, shape in zip(frequencies, shapes.T):
        pole = np.exp(2 * np.pi * frequency * (-damping + 1j * np.sqrt(1 - damping**2)))
        n_early = int(10 / (1 - abs(pole)))
        force = rng.standard_normal(n_rows + n_early)
        swing = lfilter([1, -2, 1], np.poly([pole, pole.conjugate()]).real, force)
        X += np.outer(swing[n_early:], shape)
    return X + noise * X.std(axis=0) * rng.standard_normal(X.shape), frequencies, shapes.T
