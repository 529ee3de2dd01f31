"""Interpolation conditions with derivatives, as Taylor coefficients of F(w) = f(1/w)."""

from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, solve_banded, solve_triangular, toeplitz
from scipy.signal import lfilter
from scipy.special import comb, factorial

from skcee._common import EPS, Array, check_order, show_number
from skcee._realization.filter import ShapingFilter, positive_real_polynomials, reciprocal
from skcee._realization.zeros import CONJUGATE_TOLERANCE, conjugate_partners

_MOST_FOLD = 170  # Past it, k! is out of double precision's range.


class Conditions:
    """Checked points and values. A point given k times in a row has f, f′ … f⁽ᵏ⁻¹⁾.

    ``relative`` holds zᵏ f⁽ᵏ⁾(z)/k!, and at ∞ the same in 1/z: the size of each condition in the
    units of f. ``taylor`` holds the coefficients of F about w = 1/z.
    """

    def __init__(self, z: Array, c: Array) -> None:
        if len(z) != len(c) or not len(z):
            raise ValueError(
                f"Give at least one point, and one value a point; got {len(z)} points and "
                f"{len(c)} values."
            )
        check_order(len(z) - 1, "The degree")
        z[np.isinf(z)] = np.inf
        self.starts = np.flatnonzero(np.r_[True, z[1:] != z[:-1]])
        self.blocks = [slice(*ends) for ends in pairwise([*self.starts, len(z)])]
        self.first = self.starts.repeat(np.diff(self.starts, append=len(z)))
        self.z, self.c, self.k = z, c, np.arange(len(z)) - self.first
        self._check_each()
        self.w = reciprocal(z)
        with np.errstate(all="ignore"):
            self.relative = c / factorial(self.k) / np.where(self.w == 0, 1, self.w) ** self.k
            self.taylor = np.concatenate([self._map(b) @ self.relative[b] for b in self.blocks])
        for i in np.flatnonzero(~np.isfinite(self.taylor)):
            raise ValueError(
                f"Derivative {self.k[i]} at the point {show_number(z[i])} is out of double "
                "precision's range. So far out, give derivatives in 1/z at numpy.inf."
            )
        self.sizes = np.maximum(np.abs(self.relative), np.abs(c[self.first]))
        self._check_symmetry()

    def _map(self, block: slice) -> Array:
        """Return the matrix from a point's ``relative`` to its ``taylor``, by the chain rule."""
        k, z = self.k[block], self.z[block.start]
        if np.isinf(z) or len(k) == 1:
            return np.eye(len(k))
        matrix = comb(k[:, None] - 1, k - 1)
        matrix[0, 0] = 1
        return (-z) ** k[:, None] * matrix

    def vandermonde(self, length: int) -> Array:
        """Return V, which takes a polynomial in w to its Taylor coefficients at the points."""
        powers, k = np.arange(length), self.k[:, None]
        table = np.vander(self.w, length, increasing=True)
        return comb(powers, k) * np.take_along_axis(table, np.maximum(powers - k, 0), axis=1)

    def multiplier(self, taylor: Array) -> Array:
        """Return C, which multiplies by these series: a triangular Toeplitz block a point."""
        return block_diag(*(np.tril(toeplitz(taylor[block])) for block in self.blocks))

    def taylor_of(self, model: ShapingFilter) -> Array:
        """Return what ``taylor`` is for a filter's own f, in extended precision."""
        b, a = (p.astype(np.clongdouble) for p in positive_real_polynomials(model))
        top, bottom = np.empty((2, len(self.w)), a.dtype)
        w = self.w[self.starts].astype(a.dtype)
        for series, p in ((top, b), (bottom, a)):
            # Horner's rule, on the Taylor series of every point at once.
            table = np.zeros((len(w), self.k.max() + 2), a.dtype)
            for coefficient in p[::-1]:
                table[:, 0] = coefficient
                table[:, 1:] = w[:, None] * table[:, 1:] + table[:, :-1]
            series[:] = table[np.searchsorted(self.starts, self.first), self.k + 1]
        quotients = [lfilter([1], bottom[block], top[block]) for block in self.blocks]
        return np.concatenate(quotients)

    def miss(self, taylor: Array) -> float:
        """Return the largest error in a condition, over its size or its point's value."""
        errors = (taylor - self.taylor).astype(complex)
        for block in (block for block in self.blocks if block.stop > block.start + 1):
            errors[block] = solve_triangular(
                self._map(block), errors[block], lower=True, check_finite=False
            )
        return float(np.nan_to_num(np.abs(errors) / self.sizes, nan=np.inf).max())

    def check_pick_matrix(self) -> None:
        """Refuse conditions unless C K + K C* is positive definite, K being the Szegő kernel."""
        kernel, scale = self._kernel(), np.abs(self.c[self.first])
        half = self.multiplier(self.taylor / scale.max()) @ kernel
        pick = half + half.conj().T
        # Equilibrated, so that values of very different sizes weigh alike.
        norms = np.sqrt(kernel.diagonal().real)
        weights = np.sqrt(scale.max() / scale) / norms
        smallest = np.linalg.eigvalsh(pick * np.outer(weights, weights))[0]
        rounding = 4 * EPS * len(scale) * norms[self.starts].max() ** 2
        # Crowded points or far-apart values alone put an eigenvalue at rounding level. So do
        # derivatives at a point far out, whose conversion to 1/z cancels digits.
        lost = [(np.abs(self._map(b)) @ np.abs(self.relative[b])) for b in self.blocks]
        rounding *= max(1, (np.concatenate(lost) / scale / norms).max())
        spread = np.linalg.cond(kernel / np.outer(norms, norms)) * scale.max() / scale.min()
        if smallest < (rounding if spread < 1e6 else -100 * rounding):
            raise ValueError(
                "The Pick matrix is not positive definite (its smallest eigenvalue is "
                f"{scale.max() * np.linalg.eigvalsh(pick)[0]:.4g}"
                f"{', zero to within rounding' if smallest > 0 else ''}), so no strictly "
                "positive-real function takes these values. Bring the values closer together"
                f"{', make the derivatives smaller' * bool(self.k.any())}, or drop a condition."
            )

    def _kernel(self) -> Array:
        """Return the Taylor coefficients of 1/(1 − w v̄): K − J K J* = ee′, for Jordan blocks J."""
        w, is_value = self.w, self.k == 0
        kernel = np.outer(is_value, is_value) / (1 - np.outer(w, w.conj()))
        for i in range(len(w) if self.k.any() else 0):
            given = is_value + 0j
            if self.k[i]:
                above = kernel[i - 1]
                given = w.conj() * above + np.roll(above, 1) * ~is_value
            band = [1 - w[i] * w.conj(), -w[i] * np.roll(~is_value, -1)]
            kernel[i] = solve_banded((1, 0), band, given)
        return kernel

    def _check_each(self) -> None:
        for point, value, k in zip(self.z, self.c, self.k):
            where = f"{show_number(value)} at the point {show_number(point)}"
            if np.isnan(point) or not np.isfinite(value):
                raise ValueError(f"Points must not be NaN and values must be finite; got {where}.")
            if abs(point) <= 1:
                raise ValueError(
                    f"The point {show_number(point)} is in the closed unit disc. Points must lie "
                    "outside the unit circle; for data inside it, pass 1/z."
                )
            if k > _MOST_FOLD:
                raise ValueError(
                    f"The point {show_number(point)} has derivatives past the limit of "
                    f"{_MOST_FOLD}. For more at infinity, give the lags to solve_cee."
                )
            if not k and (self.z[self.starts] == point).sum() > 1:
                raise ValueError(
                    f"The point {show_number(point)} is repeated, but not in a row. Put its "
                    "conditions side by side: the value, then each derivative in turn."
                )
        for i in self.starts[self.c[self.starts].real <= 0]:
            raise ValueError(
                f"The value {show_number(self.c[i])} at the point {show_number(self.z[i])} is not "
                "in the open right half-plane, where every value of a positive-real function "
                "lies. Give values with a real part above 0."
            )

    def _check_symmetry(self) -> None:
        z, c, counts = self.z, self.c, np.diff(self.starts, append=len(self.z))
        partners = conjugate_partners(z[self.starts], "point")
        for i in np.flatnonzero(counts != counts[partners]):
            raise ValueError(
                f"The point {show_number(z[self.starts[i]])} has {counts[i]} conditions and its "
                f"conjugate {counts[partners[i]]}. A real function needs as many at each."
            )
        partner = self.starts[partners].repeat(counts) + self.k
        apart = np.abs(self.relative[partner].conj() - self.relative)
        for i in np.flatnonzero(apart > CONJUGATE_TOLERANCE * self.sizes):
            name = f"derivative {self.k[i]} equal to" if self.k[i] else "the value"
            cure = (
                "A real point, which is its own conjugate, needs a real value."
                if partner[i] == i
                else f"The conjugate point needs the conjugate value {show_number(c[i].conj())}."
            )
            raise ValueError(
                f"No real function has {name} {show_number(c[i])} at {show_number(z[i])} and "
                f"{show_number(c[partner[i]])} at its conjugate. {cure}"
            )
