"""Independent answers to test against. Nothing here uses skcee."""

from fractions import Fraction

import mpmath
import numpy as np
from scipy.linalg import toeplitz
from statsmodels.tsa.statespace.sarimax import SARIMAX


def true_covariances(model, last_lag=None):
    """Solve the textbook ARMA moment equations in 60 digits."""
    with mpmath.workdps(60):
        sigma, a = ([mpmath.mpf(v) for v in p] for p in (model.numerator, model.denominator))
        n = len(a) - 1
        psi = []
        for k in range(n + 1):
            psi.append(sigma[k] - sum(a[j] * psi[k - j] for j in range(1, k + 1)))
        system = mpmath.zeros(n + 1)
        for k in range(n + 1):
            for j in range(n + 1):
                system[k, abs(k - j)] += a[j]
        right = [sum(sigma[j] * psi[j - k] for j in range(k, n + 1)) for k in range(n + 1)]
        lags = list(mpmath.lu_solve(system, mpmath.matrix(right)))
        while len(lags) <= (last_lag or 0):
            lags.append(-sum(a[j] * lags[-j] for j in range(1, n + 1)))
        lags = lags if last_lag is None else lags[: last_lag + 1]
        return np.array([float(c * model.noise_variance) for c in lags])


def positive_real_values(model, points):
    """Sum the series c0/2 + c1/z + ... directly; the points must be well outside the disc."""
    lags = true_covariances(model, 400)
    lags[0] /= 2
    return np.array([np.polyval(lags[::-1], 0 if np.isinf(z) else 1 / z) for z in points])


def solve_dual(covariances, numerator, n_nodes=4096):
    """Minimise <c, q> - ∫ |σ|² log Q by damped Newton steps on a quadrature grid.

    Returns the denominator and the noise variance, from the spectral factor of Q.
    """
    c = np.asarray(covariances) / covariances[0]
    angles = np.pi * (np.arange(n_nodes) + 0.5) / n_nodes
    cosines = np.cos(np.outer(angles, np.arange(len(c))))
    weight = np.abs(np.polyval(numerator, np.exp(1j * angles))) ** 2

    def objective(q):
        Q = cosines @ q
        return c @ q - np.mean(weight * np.log(Q)) if Q.min() > 0 else np.inf

    q = np.eye(len(c))[0] * weight.mean()
    for _ in range(200):
        Q = cosines @ q
        gradient = c - cosines.T @ (weight / Q) / n_nodes
        step = np.linalg.solve((cosines.T * (weight / Q**2)) @ cosines / n_nodes, gradient)
        if gradient @ step < 1e-22:
            break
        current, fraction = objective(q), 1.0
        while objective(q - fraction * step) > current + 1e-13 * abs(current) and fraction > 1e-12:
            fraction /= 2
        q = q - fraction * step
    roots = np.roots(np.r_[q[:0:-1] / 2, q[0], q[1:] / 2])
    a = np.atleast_1d(np.poly(roots[np.argsort(np.abs(roots))[: len(c) - 1]])).real
    return a, covariances[0] * (a @ a) / q[0]


def paper_matrices(numerator):
    """Return σ, Γ and h as the paper defines them."""
    sigma = np.asarray(numerator)[1:]
    h = np.eye(len(sigma))[0]
    return sigma, np.eye(len(sigma), k=1) - np.outer(sigma, h), h


def paper_u_and_U(covariances):
    """Expand 1 / (1 + c1/z + ...) term by term."""
    c, u = np.asarray(covariances)[1:] / covariances[0], []
    for k in range(len(c)):
        u.append(c[k] - sum(c[k - 1 - j] * u[j] for j in range(k)))
    return np.array(u), toeplitz(np.r_[0, u[:-1]], np.zeros(len(c)))


def cee_residual(P, u, U, numerator):
    """Return the left side of the CEE, as printed, less its right side."""
    sigma, Gamma, h = paper_matrices(numerator)
    g = u + U @ sigma + U @ Gamma @ P @ h
    return P - Gamma @ (P - np.outer(P @ h, P @ h)) @ Gamma.T - np.outer(g, g)


def kalman_filter(model, x, mean=0.0):
    """Run statsmodels' Kalman filter, with no steady-state shortcut, on ``x - mean``."""
    n = len(model.denominator) - 1
    parameters = np.r_[-model.denominator[1:], model.numerator[1:], model.noise_variance]
    peer = SARIMAX(np.asarray(x) - mean, order=(n, 0, n), tolerance=0)
    return peer.filter(parameters, cov_type="none")


def burg_reflections(x, order):
    """Run Burg's lattice on the data."""
    forward, backward, reflections = x, x, []
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        k = -2 * (forward @ backward) / (forward @ forward + backward @ backward)
        forward, backward = forward + k * backward, backward + k * forward
        reflections.append(k)
    return np.array(reflections)


def linear_complexity(sequence):
    """Run Berlekamp and Massey's algorithm in rational arithmetic; return the recurrence."""
    size = len(sequence) + 1
    current = previous = [Fraction(1)] + [Fraction(0)] * size
    length, shift, last_error = 0, 1, Fraction(1)
    for i in range(len(sequence)):
        error = sum(current[j] * sequence[i - j] for j in range(length + 1))
        if error:
            shifted = ([0] * shift + previous)[: size + 1]
            corrected = [c - error / last_error * p for c, p in zip(current, shifted)]
            if 2 * length <= i:
                previous, length, last_error, shift = current, i + 1 - length, error, 0
            current = corrected
        shift += 1
    return current[: length + 1]
