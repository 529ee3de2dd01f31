"""The Kalman filter of a stack of ARMA models of one order, with unit noise variance.

The state z is that of ``scipy.signal.lfilter``, which is also the paper's:

    x[t] = z₁ + e[t],    z ← J z + σ e[t] − a x[t],

with J the upward shift. Its forms all give the same numbers, and each is fast for one kind of
stretch. :mod:`stretches` chooses among them.

    run_settled     no gaps, and a state that is known: the plain inverse filter
    run_observed    no gaps: one factorisation of a band
    run_missing     only gaps: a forecast
    run_blocks      anything, at a high order: one factorisation for each block of rows
    run_steps       anything, at a low order: a row at a time, in :mod:`stepping`

Every form takes the same arguments:

    sigma, a    (B, n + 1)
    x           (…, B, T), left-aligned; records along the leading axes share their gaps
    lengths     (B,)
    state       mean (…, B, n) and covariance (B, n, n)
    colour      whether x holds standardised innovations in place of samples
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cholesky, lapack
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.polynomials import LARGE, apply, convolution_matrix, hankel, padded
from skcee._signals.lag_products import CHUNK
from skcee._signals.recursions import banded, divide, multiply, take_from

_SHORTEST_BLOCK = 64  # In shorter ones the calls cost most, and in longer ones the factorisation.
_PANEL = 16  # Columns that LAPACK reflects at once.
_UNKNOWN = 1e100  # A standard deviation that leaves no weight to its row.
_VAGUE = 1e8  # A variance. Its reciprocal and its product with the rounding unit are both errors.


class State(NamedTuple):
    """Gaussian beliefs about the states, with the covariance over ρ²."""

    mean: Array
    covariance: Array

    def take(self, rows: Array | slice) -> "State":
        """Return the beliefs of some records."""
        return State(self.mean[..., rows, :], self.covariance[rows])

    def put(self, rows: Array, beliefs: "State") -> None:
        """Replace the beliefs of some records."""
        self.mean[..., rows, :], self.covariance[rows] = beliefs


class Prediction(NamedTuple):
    """Each sample's mean (…, B, T) and variance (B, T) given those before, and the last state."""

    mean: Array
    variance: Array
    state: State

    def put(self, rows: Array, other: "Prediction") -> None:
        """Replace those of some records."""
        self.mean[..., rows, :], self.variance[rows] = other.mean, other.variance
        self.state.put(rows, other.state)


def run_settled(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Run the inverse filter: the predictions are (σ − a)/σ times x, or (σ − a)/a times e."""
    # σ − a starts with 0, so a sample cannot reach its own prediction even by rounding.
    gain, feedback, n = sigma - a, a if colour else sigma, a.shape[1] - 1
    if x.shape[-1] == 1:  # As rows stream in.
        mean = state.mean[..., :1].copy()
        after = gain[:, 1:] * x - feedback[:, 1:] * mean
        after[..., :-1] += state.mean[..., 1:]
    elif (len(a) > 1 or n >= LARGE) and not feedback[:, 1:].any():
        # A plain product is several times as fast as lfilter's recursion.
        mean = multiply(gain, padded(x, x.shape[-1] + n))
        mean[..., :n] += state.mean
        after, mean = take_from(mean, lengths, n), mean[..., :-n]
    else:
        mean, after = np.zeros(x.shape), state.mean.copy()
        for row, length in enumerate(lengths.tolist()):
            mean[..., row, :length], after[..., row, :] = lfilter(
                gain[row], feedback[row], x[..., row, :length], zi=after[..., row, :]
            )
    return Prediction(mean, np.ones(x.shape[-2:]), State(after, state.covariance))


def run_observed(
    sigma: Array,
    a: Array,
    x: Array,
    lengths: Array,
    state: State,
    colour: bool,
    gaps: Array | None = None,
) -> Prediction | None:
    """Run over observed samples by one banded Cholesky factorisation (Ansley, 1979).

    With P the state's covariance,

        w = a(z) x − E z = σ(z) e + the state's error in the first n rows,
        Ω = cov w = L L′,    L⁻¹ w = the standardised innovations.

    Ω has n diagonals below its own. It is carried n rows past the end: there L predicts what the
    past adds to the next w, which is the next state. Returns None if rounding has left some Ω
    indefinite.

    Samples marked as ``gaps`` hold 0, and get so much noise of their own that they count for next
    to nothing. That leaves an error of their predictions' variance over ``_VAGUE``.
    """
    length, n = x.shape[-1], a.shape[1] - 1
    total = length + n
    # After n rows an autoregression knows its state, and its Ω is the identity.
    is_spent = gaps is None and not sigma[:, 1:].any() and lengths.min() >= n
    if is_spent:
        L = _factor_start(state.covariance, total)
    else:
        L = _factor(sigma, a, state.covariance, total, gaps)
    if L is None:
        return None
    x, prior, taps = padded(x, total), padded(state.mean, total), padded(a[:, 1:], n + 1, 1)
    is_past = np.arange(total) < lengths[:, None]

    if colour:
        white = x
        x = divide(_by_band(blas.dtbmv, L, white) + prior, a) * is_past
    if gaps is not None:  # Put each one's prediction in its place, so that it pulls no others.
        errors = _by_band(blas.dtbsv, L, x - prior + multiply(taps, x)) * L[:, :, 0]
        x -= errors * padded(gaps, total)
    known = prior - multiply(taps, x)
    if not colour:
        white = _by_band(blas.dtbsv, L, x - known) * is_past

    covariance = 0 * state.covariance if is_spent else _left_unknown(L, sigma, lengths)
    variance = L[:, :length, 0] ** 2
    if gaps is not None:
        variance -= _VAGUE * gaps
    L[:, :, 0] = 0  # Without the diagonal, L times the innovations is strictly causal.
    mean = known + _by_band(blas.dtbmv, L, white)
    return Prediction(mean[..., :length], variance, State(take_from(mean, lengths, n), covariance))


def _factor(sigma: Array, a: Array, P: Array, total: int, gaps: Array | None) -> Array | None:
    """Return Ω's factor as a band, ``L[b, t, k]`` for row t + k and column t: (B, total, n + 1)."""
    n = P.shape[1]
    # partial[b, t, k] = σ₀σₖ + … + σₜσₜ₊ₖ, since the moving average starts from rest.
    partial = (hankel(sigma) * sigma[:, :, None]).cumsum(axis=1)
    band = banded(partial[:, n], total)
    band[:, :n] = partial[:, :n] + _diagonals(P)
    if total < 2 * n:
        band[:, :n] *= np.arange(n)[:, None] + np.arange(n + 1) < total
    if gaps is not None:  # A sample's own noise reaches w through a(z).
        rows, times = gaps.nonzero()
        for k in range(n + 1):
            band[rows, times + k, : n + 1 - k] += _VAGUE * a[rows, k, None] * a[rows, k:]
    factor, failed = lapack.dpbtrf(band.reshape(-1, n + 1).T, lower=1, overwrite_ab=1)
    return None if failed else factor.T.reshape(band.shape)


def _factor_start(P: Array, total: int) -> Array | None:
    """Return the same where Ω is the identity but for its first n rows."""
    count, n = P.shape[:2]
    band, corners = np.zeros((count, total, n + 1)), P + np.eye(n)
    try:
        if n < LARGE:
            roots = np.linalg.cholesky(corners).swapaxes(1, 2)
        else:
            roots = np.array([cholesky(own, check_finite=False) for own in corners])
    except np.linalg.LinAlgError:
        return None
    band[:, :n], band[:, n:, 0] = _diagonals(roots), 1
    return band


def _diagonals(matrices: Array) -> Array:
    """Return ``D[b, t, k] = matrices[b, t, t + k]``, and zero past the end: (B, n, n + 1)."""
    count, n = matrices.shape[:2]
    flat = padded(padded(matrices, 2 * n).reshape(count, -1), n * (2 * n + 1))
    return flat.reshape(count, n, 2 * n + 1)[:, :, : n + 1]


def _by_band(operation: Callable[..., Array], L: Array, values: Array) -> Array:
    """Multiply or divide by the factors, which side by side are one block-diagonal band."""
    band = L.reshape(-1, L.shape[2]).T
    each = [operation(len(band) - 1, band, v, lower=1) for v in values.reshape(-1, band.shape[1])]
    return (each[0] if len(each) == 1 else np.array(each)).reshape(values.shape)


def _left_unknown(L: Array, sigma: Array, lengths: Array) -> Array:
    """Return the next state's covariance: that of the next n values of w, less their own noise."""
    count, n = len(L), L.shape[2] - 1
    rows = L[np.arange(count)[:, None], lengths[:, None] + np.arange(n)]
    # Shifting row j right by j undoes the band: last[b, j, i] = L[T + i, T + j].
    last = padded(rows, 2 * n + 1).reshape(count, -1)[:, : 2 * n * n].reshape(count, n, -1)
    last, noise = last[:, :, :n], convolution_matrix(sigma, n, n).copy()
    return last.transpose(0, 2, 1) @ last - noise @ noise.transpose(0, 2, 1)


def run_missing(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Pass over missing samples: forecast them, and take z′ = F z + G e to the stretch's end."""
    mean, variance = forecast(sigma, a, x.shape[-1], state)
    response, psi = _responses(sigma, a, x.shape[-1] + a.shape[1] - 1)
    F, G = _to_next_state(a, response, psi, lengths)
    covariance = F @ state.covariance @ F.transpose(0, 2, 1) + G @ G.transpose(0, 2, 1)
    return Prediction(mean, variance, State(apply(F, state.mean), covariance))


def _to_next_state(a: Array, response: Array, psi: Array, lengths: Array) -> tuple[Array, Array]:
    """Return F (B, n, n) and G (B, n, T). A state is a(z) times the n forecasts that follow it."""
    n, total = a.shape[1] - 1, psi.shape[1]
    rows = np.arange(len(a))[:, None], lengths[:, None] + np.arange(n)
    to_state = convolution_matrix(a, n, n).copy()
    F = to_state @ convolution_matrix(response, total, n)[rows]
    G = to_state @ convolution_matrix(psi, total, total - n)[rows]
    return F, G * (np.arange(total - n) < lengths[:, None, None])


def run_blocks(
    sigma: Array, a: Array, x: Array, lengths: Array, state: State, colour: bool
) -> Prediction:
    """Run over any samples, NaN among them, b rows at a time and in square-root form.

    A block's samples and the state after it are linear in the state before it and in its noise:

        (x, z′) = M z + N e,    M (b + n, n),  N (b + n, b).

    With P = S S′, a QR factorisation gives the triangle L L′ = M S S′ M′ + N N′. Its first b
    columns turn the block's innovations into (x, z′), and its last n hold the next S.
    """
    n, mean, variance = a.shape[1] - 1, np.zeros(x.shape), np.ones(x.shape[-2:])
    roots, after = square_root(state.covariance), state.take(np.arange(len(a)))
    for row, length in enumerate(lengths.tolist()):
        n_blocks = -(-length // max(_SHORTEST_BLOCK, n))
        b, z, root = -(-length // n_blocks), state.mean[..., row, :], roots[row]
        for start in range(0, length, b):
            span = slice(start, min(start + b, length))
            if not start or span.stop < start + b:
                maps = block_maps(sigma[[row]], a[[row]], span.stop - start)
            found = _one_block(*maps, x[..., row, span], z, root, colour)
            mean[..., row, span], variance[row, span], z, root = found
        after.mean[..., row, :], after.covariance[row] = z, root @ root.T
    return Prediction(mean, variance, after)


def square_root(covariance: Array) -> Array:
    """Return S with S S′ = P, for one covariance or a stack. P may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.abs(values))[..., None, :]


def block_maps(sigma: Array, a: Array, b: int) -> tuple[Array, Array]:
    """Return M′, and N′ above n rows of zeros: a triangle."""
    n = a.shape[1] - 1
    response, psi = _responses(sigma, a, b + n)
    F, G = _to_next_state(a, response, psi, np.array([b]))
    M = np.vstack([convolution_matrix(response[0], b, n), F[0]])
    return M.T, padded(np.vstack([convolution_matrix(psi[0], b, b), G[0]]), b + n).T


def _one_block(
    Mt: Array, Nt: Array, x: Array, z: Array, root: Array, colour: bool
) -> tuple[Array, Array, Array, Array]:
    """A gap gets so much noise of its own that its column of L vanishes; its row predicts it."""
    (n, size), b = Mt.shape, x.shape[-1]
    gaps = np.flatnonzero(np.isnan(x if x.ndim == 1 else x[0]))
    loads = np.zeros((n + len(gaps), size), order="F")
    loads[:n], loads[n + np.arange(len(gaps)), gaps] = root.T @ Mt, _UNKNOWN
    whole = np.square(loads[:n, gaps]).sum(axis=0) + np.square(Nt[:, gaps]).sum(axis=0)
    Lt = lapack.dtpqrt(0, min(size, _PANEL), Nt, loads, overwrite_b=True)[0]
    expected, pivots = z @ Mt, Lt.diagonal()[:b].copy()
    given = x * np.sign(pivots) if colour else x - expected[..., :b]
    given[..., gaps] = 0
    white = given if colour else lapack.dtrtrs(Lt[:, :b], given.T, trans=1)[0].T
    np.fill_diagonal(Lt[:b, :b], 0)  # Each row is predicted from earlier ones only.
    expected += white @ Lt[:b]
    pivots[gaps] = np.sqrt(np.maximum(whole - np.square(Lt[:b, gaps]).sum(axis=0), 1))
    return expected[..., :b], pivots**2, expected[..., b:], Lt[b:, b:].T


def forecast(sigma: Array, a: Array, steps: int, state: State) -> tuple[Array, Array]:
    """Return the means (…, B, steps) and the variances (B, steps) of the next samples."""
    response, psi = _responses(sigma, a, steps)
    variance = np.cumsum(psi**2, axis=1)
    if state.covariance.any():
        seen = convolution_matrix(response, steps, a.shape[1] - 1)
        for span in (slice(start, start + CHUNK) for start in range(0, steps, CHUNK)):
            carried = (seen[:, span] @ state.covariance) * seen[:, span]  # n numbers a step.
            variance[:, span] += np.maximum(carried.sum(axis=2), 0)
    return forecast_mean(a, steps, state), variance


def forecast_mean(a: Array, steps: int, state: State) -> Array:
    """Return the means of the next samples: the state's free response."""
    if steps == 1:
        return padded(state.mean, 1)
    return divide(padded(state.mean, steps), a)


def _responses(sigma: Array, a: Array, length: int) -> Array:
    """Return the impulse responses of 1/a and of σ/a."""
    inputs = np.zeros((2, len(a), length))
    inputs[0, :, 0], inputs[1] = 1, padded(sigma, length)
    return divide(inputs, a)
