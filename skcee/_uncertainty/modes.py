"""The resonances of a model that its data support, with their errors.

Near a pole λ the filter is R / (1 − λ z⁻¹), where R has rank one and its columns are the mode's
shape u. The best mix of the channels for that shape has the spectrum 1 / (u* Φ⁻¹ u), which for one
series is Φ itself. A pole is a mode if that spectrum has a real peak there, and if the pole's own
term is most of u* Φ u. The many poles with which a model draws a floor fail one or the other.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.signal import argrelmax
from scipy.special import binom

from skcee._common import Array, warn_shortfall
from skcee._realization.filter import ShapingFilter
from skcee._realization.matrix.filter import VectorShapingFilter
from skcee._realization.matrix.polynomials import trimmed
from skcee._realization.polynomials import evaluate
from skcee._signals.whiteness import Diagnostics
from skcee._uncertainty.peaks import CROWDED, TANGLED, Trace

_LEVEL = 0.01  # A false mode misleads more than a false peak, and true ones pass by far.
_OWN_PEAK = 2.0  # The most by which a mode's own term and the spectrum differ at its top.
_MOST_DECAY = 0.45  # Over the angle: a damping of 0.41. More hardly makes a peak.
_BESIDE = 1e-2  # Of a pole's decay: the distance from it at which its residue is read.
_REACH, _POINTS = 40, np.linspace(-1, 1, 81)  # Of the spectrum around a pole, in half widths.
_CHOICE = 1.2  # On the errors, for the choice of the model. Set on simulated structures.
_SAME_SHAPE = 0.95  # The cosine between two shapes.
_LARGEST_EXPONENT = 300.0
_TAYLOR_DEGREE, _TAYLOR_REACH = 20, 2.0  # Within this reach over the order, 13 digits are right.


class Mode(NamedTuple):
    """A pole above the real axis, and the standard ``error`` of each part of its logarithm."""

    pole: complex
    error: float
    share: float
    shape: Array


def mode_columns(modes: list[Mode], fs: float) -> dict[str, Array]:
    """Return all but the shapes, in the units of ``fs``."""
    rates = np.log(np.array([mode.pole for mode in modes], complex))
    errors, undamped = np.array([mode.error for mode in modes]), np.abs(rates)
    return {
        "frequency": undamped / (2 * np.pi) * fs,
        "damping": -rates.real / undamped,
        "frequency_std": errors / (2 * np.pi) * fs,
        "damping_std": errors * rates.imag / undamped**2,
        "share": np.array([mode.share for mode in modes]),
    }


def announce_tangles(modes: list[Mode], bin_width: float, fs: float, subject: str) -> None:
    """Warn of modes that outlast the record, and lie too close for it.

    They may be one tone that the fit has split. And one look at each cannot show that they are
    independent, so any mixes of their shapes fit as well.
    """
    angles = np.angle([mode.pole for mode in modes if abs(mode.pole) > 1 - bin_width / 2])
    gaps, limit, unit = np.abs(np.diff(angles)), TANGLED * bin_width, fs / (2 * np.pi)
    if (places := np.flatnonzero(gaps < limit)).size:
        warn_shortfall(
            f"{subject} has steady modes near the frequency {angles[places[0]] * unit:.4g} that "
            f"lie only {gaps[places[0]] * unit:.2g} apart, and this record needs {limit * unit:.2g}"
            " to be sure of them. They may be one tone, or several with other shares and shapes. "
            "Read them as one group, or count them with FilterBankSpectrum."
        )


def modes_of_series(model: ShapingFilter, diagnostics: Diagnostics) -> list[Mode]:
    """Return the modes of one series, the slowest first."""
    angles, density = model._spectrum.samples
    poles = _poles_under(model.denominator, angles[argrelmax(density)[0]])
    poles = _with_hidden_ones(model.denominator, poles, diagnostics.bin_width)
    S, A = (p[:, None, None] for p in (model.numerator, model.denominator))
    transfer = _Transfer(S, A, np.sqrt([[model.noise_variance]]), model.covariances(0))
    return _supported(transfer, poles, diagnostics)


def modes_of_channels(model: VectorShapingFilter, diagnostics: Diagnostics) -> list[Mode]:
    """Return the modes of joint channels, the slowest first."""
    (S, A, _), root, _ = model._whitened
    transfer = _Transfer(S, A, root, model._lags[0].diagonal())
    return _supported(transfer, model.poles, diagnostics)


def _poles_under(a: Array, angles: Array) -> Array:
    """Find the pole under each peak by Newton's method: all the roots would take far longer."""
    if not angles.size:
        return np.zeros(0, complex)
    slope, starts = a[1:] * np.arange(1, len(a)), np.exp(-1j * np.r_[angles, angles[0]])
    # SciPy's method for arrays needs two starts, and warns of any that find no root.
    with warnings.catch_warnings(action="ignore"):
        try:
            found = optimize.newton(
                lambda w: evaluate(a, w),
                starts,
                lambda w: evaluate(slope, w),
                tol=1e-10,
                maxiter=20,
                full_output=True,
            )
        except RuntimeError:  # None did.
            return np.zeros(0, complex)
    return 1 / found.root[found.converged & (np.abs(found.root) > 1)]


def _with_hidden_ones(a: Array, poles: Array, bin_width: float) -> Array:
    """Add the poles within a bin of each line, which need not make peaks of their own.

    They are the small roots of a's Taylor series there, in v, where z⁻¹ = (1 + v / n) / line.
    """
    n, lags = len(a) - 1, np.arange(len(a))
    if not (lines := poles[np.abs(poles) > 1 - bin_width]).size:
        return poles
    degrees, reach = np.arange(min(n, _TAYLOR_DEGREE), -1, -1), min(bin_width, _TAYLOR_REACH / n)
    expansion = binom(lags[:, None], degrees) / float(n) ** degrees
    for line in lines:
        offsets = np.roots((a / line**lags) @ expansion) / n
        if len(near := offsets[np.abs(offsets) < reach]) > 1:
            poles = np.r_[poles[np.abs(line / poles - 1) >= reach], line / (1 + near)]
    return poles


class _Transfer:
    """The filter root A⁻¹S from unit white noise to channels with these ``variances``."""

    def __init__(self, S: Array, A: Array, root: Array, variances: Array) -> None:
        self.S, self.A, self.variances = trimmed(S), A, variances
        self.root = root / np.sqrt(variances)[:, None]  # Units must not weigh the channels.

    def at(self, delays: Array) -> Array:
        """Return it at values of z⁻¹, for channels of unit variance."""
        A, S = _values(self.A, delays.ravel()), _values(self.S, delays.ravel())
        # Deep inside the circle rounding can leave nothing of A. Such a pole gets no term.
        is_lost = np.linalg.slogdet(A)[0] == 0
        A[is_lost], S[is_lost] = np.eye(A.shape[1]), 0
        return (self.root @ _solve(A, S)).reshape(delays.shape + self.root.shape)

    def terms_of(self, poles: Array) -> tuple[Array, Array]:
        """Return each pole's shape, of unit length, and the matrix that times λᵏ it adds to Cₖ."""
        steps = np.maximum(_BESIDE * (1 - np.abs(poles)), 1e-10)
        before, after, mirrored = self.at(
            np.array([(1 - steps) / poles, (1 + steps) / poles, poles])
        )
        residues = (before - after) * steps[:, None, None] / 2
        shapes = residues[np.arange(len(poles)), :, np.abs(residues).sum(axis=1).argmax(axis=1)]
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
        return shapes, residues @ mirrored.swapaxes(1, 2)

    def beside_own(self, poles: Array, shapes: Array, terms: Array, angles: Array) -> Array:
        """Return u* Φ u at a column of angles for each pole, and the part that its pair makes."""
        delays = np.exp(-1j * angles)
        whole = np.square(np.abs(shapes[:, None].conj() @ self.at(delays))).sum(axis=(-2, -1))
        own = 0
        for pole, term in ((poles, terms), (poles.conj(), terms.conj())):
            size = np.einsum("ki,kij,kj->k", shapes.conj(), term, shapes)
            own += (size * (1 + pole * delays) / (1 - pole * delays)).real
        return np.array([whole, own])

    def best_mix(self, shape: Array, angles: Array) -> Array:
        """Return 1 / (u* Φ⁻¹ u)."""
        delays, column = np.exp(-1j * angles), _solve(self.root, shape[:, None])
        white = _solve(_values(self.S, delays), _values(self.A, delays) @ column)
        return 1 / (np.square(np.abs(white)).sum(axis=(1, 2)) + 1e-300)


def _solve(A: Array, B: Array) -> Array:
    return B / A if A.shape[-1] == 1 else np.linalg.solve(A, B)


def _values(p: Array, delays: Array) -> Array:
    if p[0].size == 1:
        return evaluate(p.ravel(), delays)[:, None, None]
    powers = np.vander(delays, len(p), increasing=True)
    return (powers @ p.reshape(len(p), p[0].size)).reshape(len(delays), *p.shape[1:])


def _supported(transfer: _Transfer, poles: Array, diagnostics: Diagnostics) -> list[Mode]:
    bin_width = diagnostics.bin_width
    poles, modes = _resonant(poles, bin_width, len(transfer.A)), []
    decays, angles = -np.log(np.abs(poles)), np.angle(poles)
    shapes, terms = transfer.terms_of(poles)
    whole, own = transfer.beside_own(poles, shapes, terms, angles + np.outer([0, -3, 3], decays))
    floors = np.abs(whole - own).max(axis=0) / (whole[0] + 1e-300)
    is_own = (_OWN_PEAK * own[0] > whole[0]) & (own[0] < _OWN_PEAK * whole[0])
    shares = 2 * np.einsum("kii,i->k", terms.real, transfer.variances) / transfer.variances.sum()
    is_free = np.ones(len(poles), bool)
    for i in sorted(np.flatnonzero(is_own).tolist(), key=lambda i: -whole[0, i]):
        if not is_free[i]:
            continue
        # The dip towards a higher mode may be too narrow to prove, so that one is divided out.
        crowd = poles[~is_free & _are_near(i, poles, shapes, CROWDED * bin_width)]
        if _pvalue(transfer, shapes[i], angles[i], decays[i], diagnostics, crowd) < _LEVEL:
            # Burg's method can split a strong tone. Its other lines stand on this one's flanks.
            parts = is_free & _are_near(i, poles, shapes, bin_width)
            is_free &= ~parts
            pole = _centre(poles[parts], shares[parts])
            error = _error(decays[i], diagnostics, floors[i])
            shape = _with_largest_one(shapes[i] * np.sqrt(transfer.variances))
            modes.append(Mode(pole, error, float(np.clip(shares[parts].sum(), 0, 1)), shape))
    return sorted(modes, key=lambda mode: abs(np.log(mode.pole)))


def _pvalue(
    transfer: _Transfer, shape: Array, angle: float, decay: float, record: Diagnostics, crowd: Array
) -> float:
    """Test a pole's peak as it stands, and without the poles in ``crowd``."""
    reach = _REACH * record.burstiness * max(1, record.bin_width / (2 * decay))
    offsets = decay * np.sinh(_POINTS * np.arcsinh(reach))
    angles = np.unique(np.clip(angle + offsets, 0, np.pi))
    traces = [Trace.of(angles, transfer.best_mix(shape, angles))]
    if crowd.size:
        traces.append(traces[0].without(np.angle(crowd), -2 * np.log(np.abs(crowd))))
    return min(
        own.pvalue(own.summit(angle, decay), 2 * decay, record, len(shape)) for own in traces
    )


def _are_near(pole: int, poles: Array, shapes: Array, distance: float) -> Array:
    """Tell which poles have the shape of one of them, and lie within a distance of it."""
    is_alike = np.abs(shapes @ shapes[pole].conj()) > _SAME_SHAPE
    return is_alike & (np.abs(np.log(poles / poles[pole])) < distance)


def _centre(poles: Array, shares: Array) -> complex:
    return complex(np.exp(np.average(np.log(poles), weights=shares.clip(1e-300))))


def _resonant(poles: Array, bin_width: float, size: int) -> Array:
    """Return the distinct poles above the real axis that could make a peak, the slowest first."""
    # One within a bin of 0 or π has not shown a whole cycle.
    rates = np.log(poles[np.abs(np.angle(poles) - np.pi / 2) < np.pi / 2 - bin_width])
    most = np.minimum(_MOST_DECAY * rates.imag, _LARGEST_EXPONENT / size)
    rates = rates[(rates.real < 0) & (-rates.real < most)]
    rates = rates[np.argsort(np.abs(rates))]
    return np.exp(rates[np.abs(np.diff(rates, prepend=np.inf)) > 1e-8])


def _error(decay: float, record: Diagnostics, floor: float) -> float:
    """Return the standard error of a pole's decay, which is also that of its angle.

    Alone it is about √(decay / N) (Au, 2014). A ``floor``, as a share of the top, acts as a zero
    beside the pole. That costs a factor for the zero's own error, and as much again since the model
    may draw it wrongly.
    """
    ratio, n_samples = np.sqrt(min(floor, 1 / _OWN_PEAK)), record.n_paired(2 / decay)
    alone = np.sqrt(np.expm1(2 * decay) / (2 * n_samples) + record.line_error(n_samples) ** 2)
    return _CHOICE * alone * ((1 + ratio) / (1 - ratio)) ** 2


def _with_largest_one(shape: Array) -> Array:
    largest = np.abs(shape).argmax()
    return np.where(np.arange(len(shape)) == largest, 1, shape / shape[largest])
