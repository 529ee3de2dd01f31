"""The spectrum whose zeros are a bank's poles: Byrnes, Georgiou and Lindquist's THREE.

The interpolant is the model y[t] = c x[t] + e[t], so a regression on the bank's state gives it. The
bank remembers as long as the record lasts, so its state at the start matters. EM estimates that
state along with the model, on the record and on its reverse.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from skcee._bank.cascade import Bank, BankSums
from skcee._bank.factored import FactoredSpectrum, Roots
from skcee._common import Array

_MAX_ITERATIONS = 200  # Tones in noise take about five, and tones without it some dozens.
_SETTLED = 0.02  # In −2 log L, of which one parameter's sampling error is worth 1.
_FLOOR_RAISES = 7  # By a factor of 100 each.


class BankFit(NamedTuple):
    """The spectrum, the variance of any white noise added, and EM's last step if unsettled."""

    spectrum: FactoredSpectrum
    noise_floor: float
    unsettled: float


class _Model(NamedTuple):
    c: Array
    noise_variance: float
    poles: Roots


def fit_bank(y: Array, poles: Roots, floor: float) -> BankFit:
    """Fit a zero-mean record, with white noise of variance ``floor`` added, or more if need be."""
    bank = Bank(poles)
    record = _Record(bank, bank.run(y))
    for noise in floor * 100.0 ** np.arange(_FLOOR_RAISES + 1):
        try:
            model, unsettled = _iterate(record, noise)
        except np.linalg.LinAlgError:
            continue
        spectrum = FactoredSpectrum(poles, model.poles, model.noise_variance)
        return BankFit(spectrum, float(noise), unsettled)
    raise FloatingPointError("No model from this bank survived rounding. Lower order or radius.")


def _iterate(record: "_Record", floor: float) -> tuple[_Model, float]:
    n = len(record.bank.A)
    noise = floor * np.eye(n + 1)
    model = _regress(record.bank, record.covariance(np.zeros((2, n)), np.zeros((n, n))) + noise)
    for _ in range(_MAX_ITERATIONS):
        covariance = record.covariance(*record.first_states(model)) + noise
        previous, model = model, _regress(record.bank, covariance)
        change = model.c - previous.c
        step = record.sums.length * (change @ covariance[:n, :n] @ change) / model.noise_variance
        if step < _SETTLED:
            return model, 0.0
    return model, float(step)


def _regress(bank: Bank, covariance: Array) -> _Model:
    """Regress y on x, then give each pole the radius at which its mode has the variance seen.

    Least squares places a tone's pole well in angle, but at any distance from the circle, which
    would make its power anything. As in Burg's method, the new radius is always below 1.
    """
    states, cross = covariance[:-1, :-1], covariance[:-1, -1]
    root = np.linalg.cholesky(covariance)
    c, variance = cho_solve((root[:-1, :-1], True), cross), root[-1, -1] ** 2
    # The mode of the pole λ is u = w′x, with u[t+1] = λ u[t] + e[t].
    poles, modes = np.linalg.eig((bank.A + np.outer(bank.B, c)).T)
    modes = modes / (bank.B @ modes)
    carried = np.abs(poles) ** 2 * (modes.conj() * (states @ modes)).sum(axis=0).real
    radius = np.sqrt(carried / (variance + carried))
    moved = Roots(np.angle(poles), variance / (variance + carried) / (1 + radius))
    # Partial fractions of Π (z − moved)/(z − λ) turn the move into a change of c.
    apart = poles[:, None] - poles
    residues = ((poles[:, None] - moved.values) / np.where(apart == 0, 1, apart)).prod(axis=1)
    c = c - (modes @ residues).real
    if not np.isfinite(c).all():
        raise np.linalg.LinAlgError
    return _Model(c, float(variance), moved)


class _Record:
    """What a record's sums become when the bank starts from x₀: x[t] gains Aᵗx₀.

    Stacks of two are for the record and its reverse. Every step is O(n³), whatever the length.
    """

    def __init__(self, bank: Bank, sums: BankSums) -> None:
        self.bank, self.sums, self.last = bank, sums, np.array(sums.last_states)
        self.across = bank.power(sums.length)
        # Σ y[t] Aᵗ commutes with A, and takes B to the other direction's last state.
        self.weighted = bank.summed(self.last[::-1, :, None] * bank.B)

    def covariance(self, first: Array, uncertainty: Array) -> Array:
        """Return the mean of (x, y)(x, y)′, given the mean and the covariance of x₀."""
        A, B, sums = self.bank.A, self.bank.B, self.sums
        cross = sums.cross + np.einsum("dij,dj->i", self.weighted, first) / 2
        last = self.last + first @ self.across.T
        # Summing the recursion over time shows that Σ xx′ − A (Σ xx′) A′ is this.
        ends = (first.T @ first - last.T @ last) / 2
        ends += uncertainty - self.across @ uncertainty @ self.across.T
        half = np.outer(A @ cross + sums.energy / 2 * B, B)
        states = self.bank.summed(ends + half + half.T)
        whole = np.block([[(states + states.T) / 2, cross[:, None]], [cross, sums.energy]])
        return whole / sums.length

    def first_states(self, model: _Model) -> tuple[Array, Array]:
        """Return the mean and the covariance of x₀ under a model, given the record."""
        bank, c = self.bank, model.c
        seen, mixed = bank.summed(np.array([np.outer(c, c), np.outer(c, bank.C @ bank.A)]), True)
        # With b the backward predictor, the stationary state's precision is Σ A′ᵗ(b′b − c′c)Aᵗ
        # (Gohberg and Semencul), to which the record's errors add Σ A′ᵗc′cAᵗ over its length.
        b = bank.C - bank.B @ mixed
        precision = bank.summed(np.outer(b, b), True) - self.across.T @ seen @ self.across
        # Σ A′ᵗc′e[t], for the errors e from rest, telescopes to this.
        pull = (c - bank.B @ seen @ bank.A) @ self.weighted + self.last @ seen @ self.across
        inverse = cho_solve(cho_factor(precision), np.eye(len(c)))
        return pull @ inverse, model.noise_variance * inverse
