"""Spectral zeros as users give them: checks, and grids for a search."""

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import (
    Array,
    check_order,
    check_positive,
    complex_vector,
    real_vector,
    show_number,
)
from skcee._realization.moments import is_certainly_schur
from skcee._realization.polynomials import from_roots, padded, roots

CONJUGATE_TOLERANCE = 1e-9


def conjugate_partners(values: Array, name: str) -> Array:
    """Return the position of each value's conjugate; a real value is its own."""
    partners = np.arange(len(values))
    reach = CONJUGATE_TOLERANCE * np.abs(values)
    waiting = np.flatnonzero(np.abs(values.imag) > reach)
    while waiting.size:
        first, waiting = waiting[0], waiting[1:]
        wanted = values[first].conjugate()
        distance = np.abs(values[waiting] - wanted)
        if not waiting.size or distance.min() > reach[first]:
            raise ValueError(
                f"The {name} {show_number(values[first])} has no conjugate, and a real filter "
                f"needs complex {name}s in conjugate pairs. Add {show_number(wanted)}."
            )
        second = waiting[distance.argmin()]
        waiting = waiting[waiting != second]
        partners[first], partners[second] = second, first
    return partners


def numerator_from_zeros(zeros: ArrayLike, order: int | None = None) -> Array:
    """Check the roots of σ(z) and return its coefficients, one more than there are zeros."""
    values = complex_vector(zeros, "zeros")
    check_order(len(values), "The number of zeros")
    for zero in values:
        if not np.isfinite(zero):
            raise ValueError(f"The zero {show_number(zero)} is not finite. Remove it.")
        if abs(zero) >= 1:
            raise ValueError(_outside_message("zero", zero))
    conjugate_partners(values, "zero")
    if order is not None and len(values) > order:
        listed = ", ".join(show_number(zero) for zero in values[order:][:4])
        raise ValueError(
            f"There are {len(values)} zeros but the order is {order}, which leaves no room for "
            f"{listed}. Give at most {order} zeros, or raise the order to {len(values)}."
        )
    numerator = from_roots(values)
    if not is_certainly_schur(numerator):
        raise ValueError(
            f"The zeros near {show_number(values[np.abs(values).argmax()])} are so crowded that "
            "rounding the coefficients of σ(z) moves one out of the unit circle. Spread them or "
            "move them inward."
        )
    return numerator


def check_schur_polynomial(coefficients: ArrayLike, name: str, root_name: str) -> Array:
    """Check that the coefficients are those of a monic polynomial with roots in the open disc."""
    p = real_vector(coefficients, name)
    check_order(max(len(p) - 1, 0), f"The degree of the {name}")
    if not p.size or p[0] != 1:
        raise ValueError(
            f"{name} must start with 1; got {p[:3].tolist()}. Give the coefficients from the "
            "highest power down, divided by the first."
        )
    if not is_certainly_schur(p):
        raise ValueError(_outside_message(root_name, roots(p)[0]))
    return p


def _outside_message(name: str, root: complex) -> str:
    cure = "Move it inside the circle, to radius 0.99 for instance."
    if abs(root) > 1 + 1e-9:
        mirrored = show_number(1 / root.conjugate())
        cure = f"Replace it with its mirror image {mirrored}, which gives the same spectral shape."
    return (
        f"The {name} {show_number(root)} is on or outside the unit circle "
        f"(radius {abs(root):.10g}). {cure}"
    )


def resolve_numerator(zeros: ArrayLike, numerator: ArrayLike | None, order: int) -> Array:
    """Return (1, σ₁ … σₙ) from whichever of the roots and the coefficients was given."""
    if numerator is None:
        return padded(numerator_from_zeros(zeros, order), order + 1)
    if np.size(zeros):
        raise ValueError("Both zeros and numerator were given. Give σ in one way only.")
    sigma = np.trim_zeros(check_schur_polynomial(numerator, "numerator", "zero"), "b")
    if len(sigma) > order + 1:
        raise ValueError(
            f"The numerator has {len(sigma) - 1} zeros but the order is {order}. "
            f"Give at most {order + 1} coefficients, or more data to match."
        )
    return padded(sigma, order + 1)


def zero_grid(
    frequencies: ArrayLike, radii: ArrayLike, *, fs: float = 1.0
) -> list[tuple[complex, ...]]:
    """List candidate zeros for ``GridSearchCV``, one candidate a frequency and radius.

    Parameters
    ----------
    frequencies : array-like
        Where the spectrum may have a notch, from 0 to ``fs / 2``.
    radii : array-like
        From 0 (no notch) up to, but not including, 1 (a null).
    fs : float, default=1.0
        The sampling frequency.

    Returns
    -------
    list of tuple
        A conjugate pair each, or one real zero at frequencies 0 and ``fs / 2``. The radius varies
        fastest.

    Examples
    --------
    >>> from skcee import zero_grid
    >>> zero_grid([0, 50], [0.5, 0.9], fs=100)
    [(0.5,), (0.9,), (-0.5,), (-0.9,)]
    """
    nyquist = check_positive(fs, "fs") / 2
    fractions = real_vector(frequencies, "frequencies") / nyquist
    lengths = real_vector(radii, "radii")
    for fraction in fractions[(fractions < 0) | (fractions > 1 + 1e-12)]:
        raise ValueError(
            f"The frequency {fraction * nyquist:g} is outside 0 to fs/2 = {nyquist:g}. "
            "Pass the sampling frequency as fs."
        )
    for radius in lengths[(lengths < 0) | (lengths >= 1)]:
        raise ValueError(f"The radius {radius:g} is not valid. Use radii from 0 to below 1.")

    grid: list[tuple[complex, ...]] = []
    for fraction in fractions:
        direction = complex(np.exp(1j * np.pi * fraction))
        for radius in lengths.tolist():
            if abs(direction.imag) < CONJUGATE_TOLERANCE:
                grid.append((radius * round(direction.real),))
            else:
                grid.append((radius * direction, radius * direction.conjugate()))
    return grid
