"""Independent answers for several channels. Nothing here uses skcee."""

import warnings

import numpy as np
from statsmodels.tsa.statespace.varmax import VARMAX


def block_toeplitz(lags, size):
    """Return the covariance of (y[0] … y[size − 1])."""
    return np.block(
        [[lags[i - j] if i >= j else lags[j - i].T for j in range(size)] for i in range(size)]
    )


def whittle(lags):
    """Solve the Yule–Walker equations densely for (I, A₁ … Aₙ) and Q."""
    n, m = len(lags) - 1, len(lags[0])
    row = np.hstack(lags[1:])
    taps = -np.linalg.solve(block_toeplitz(np.swapaxes(lags, 1, 2), n), row.T).T
    return np.array([np.eye(m), *np.hsplit(taps, n)]), lags[0] + taps @ row.T


def riccati(P, lags, numerator):
    """Return the residual of Cui and Lindquist's equation, and the A and Q that P implies."""
    n, m = len(lags) - 1, len(lags[0])
    root = np.linalg.cholesky(lags[0])
    inverse = np.linalg.inv(root)
    C, sigma = inverse @ lags @ inverse.T, np.vstack(inverse @ numerator[1:] @ root)
    H = np.eye(m, n * m)
    Gamma = np.eye(n * m, k=m) - sigma @ H
    X, u, G = [None, *np.vsplit(sigma + Gamma @ P @ H.T, n)], [None], []
    for k in range(1, n + 1):
        u.append(C[k] - sum(C[j] @ u[k - j] for j in range(1, k)))
        G.append(u[k] + sum(X[j] @ u[k - j] for j in range(1, k)))
    residual = P - Gamma @ (P - P @ H.T @ H @ P) @ Gamma.T - np.vstack(G) @ np.vstack(G).T
    A = root @ (np.array(X[1:]) - G) @ inverse
    return residual, A, root @ (np.eye(m) - H @ P @ H.T) @ root.T


def varmax_filter(model, centred):
    """Run statsmodels' Kalman filter at a model's parameters."""
    S, A, Q = model.numerator, model.denominator, model.noise_covariance
    with warnings.catch_warnings(action="ignore"):  # That VARMA is hard to estimate.
        peer = VARMAX(centred, order=(len(A) - 1, len(S) - 1), trend="n", tolerance=0)
    root = np.linalg.cholesky(Q)[np.tril_indices(len(Q))]
    return peer.filter(np.r_[-np.hstack(A[1:]).ravel(), np.hstack(S[1:]).ravel(), root])
