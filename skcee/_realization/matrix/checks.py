"""Checks of the matrices that users give."""

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import Array, real_vector, show_number
from skcee._realization.extension import first_singular_row
from skcee._realization.matrix.polynomials import (
    block_toeplitz,
    check_dimensions,
    determinant_roots,
)


def square_matrices(values: ArrayLike, name: str, ndim: int = 3) -> Array:
    """Copy one finite square matrix, or a sequence of them, into floats."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"The matrices in {name} differ in shape. Make each m × m.") from None
    if given.ndim != ndim or given.shape[-1] != given.shape[-2] or not given.size:
        wanted = "(m, m)" if ndim == 2 else "(n + 1, m, m), one matrix a lag"
        raise ValueError(f"{name} must have the shape {wanted}; got {given.shape}.")
    check_dimensions(given.shape[-1], len(given) - 1 if ndim == 3 else 0)
    return real_vector(given.ravel(), name).reshape(given.shape)


def check_covariance_matrix(values: ArrayLike, name: str) -> Array:
    """Return a symmetric, positive definite matrix."""
    matrix = square_matrices(values, name, 2)
    if (matrix.diagonal() > 0).all():
        scale = np.sqrt(matrix.diagonal())
        unit = matrix / scale / scale[:, None]
        if np.abs(unit - unit.T).max() > 1e-8:
            raise ValueError(f"{name} is not symmetric. Give a covariance matrix.")
        channel = first_singular_row(unit)
    else:
        channel = int((matrix.diagonal() <= 0).argmax())
    if channel is not None:
        raise ValueError(
            f"{name} is not positive definite: channel {channel} has no variance beyond what the "
            "channels before it explain. Drop that channel."
        )
    return (matrix + matrix.T) / 2


def check_positive_lags(covariances: ArrayLike) -> Array:
    """Return C₀ … Cₙ, with a positive definite block Toeplitz matrix."""
    lags = square_matrices(covariances, "covariances")
    lags[0] = check_covariance_matrix(lags[0], "The covariance at lag 0")
    scale = np.sqrt(lags[0].diagonal())
    row = first_singular_row(block_toeplitz(lags / scale / scale[:, None]))
    if row is not None:
        raise ValueError(
            "The block Toeplitz matrix of the covariances is not positive definite: lag "
            f"{row // len(scale)} is the first at fault. Drop the lags from there on, or take the "
            "covariances_ of a VectorCovarianceExtensionFilter, which are always positive."
        )
    return lags


def check_stable_polynomial(values: ArrayLike, name: str, root_name: str, m: int) -> Array:
    """Check a monic matrix polynomial whose determinant has its roots in the open disc."""
    p = square_matrices(values, name)
    if p.shape[1] != m:
        raise ValueError(f"{name} has {p.shape[1]} channels where {m} are needed. Give {m} × {m}.")
    if np.abs(p[0] - np.eye(m)).max() > 1e-10:  # A change of basis leaves rounding error there.
        raise ValueError(
            f"{name} must start with the identity matrix. Give the coefficients from lag 0 up, "
            "multiplied by the inverse of the first."
        )
    p[0] = np.eye(m)
    for root in determinant_roots(p)[:1]:
        if not abs(root) < 1:
            raise ValueError(
                f"The {root_name} {show_number(root)} is on or outside the unit circle (radius "
                f"{abs(root):.10g}). Multiply the {name}'s coefficient j by t**j, with t below "
                f"{1 / abs(root):.4g}."
            )
    return p
