"""Checks of the plain data in a saved model. They raise what the caller reports as damage."""

from typing import Any

import numpy as np

from skcee._common import Array


def finite(values: Any, shape: tuple[int, ...], name: str) -> Array:
    """Return finite numbers of this shape as floats."""
    array = np.array(values)
    if not array.size and not np.prod(shape):
        return np.zeros(shape)
    if array.shape != shape or array.dtype.kind not in "if" or not np.isfinite(array).all():
        wanted = f"{' × '.join(map(str, shape))} finite numbers" if shape else "a finite number"
        raise ValueError(f"{name} is not {wanted}")
    return array.astype(float)


def number(data: dict[str, Any], name: str, minimum: float = -np.inf) -> float:
    """Return an entry that is one finite number."""
    value = float(finite(data[name], (), name))
    if value < minimum:
        raise ValueError(f"{name} is below {minimum:g}")
    return value


def whole(value: Any, name: str, low: int = 0, high: int = 2**62) -> int:
    """Return an integer within limits."""
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{name} is not an integer from {low} to {high}")
    return value


def typed(value: Any, kind: Any, name: str) -> Any:
    """Return a value of this type."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} is not of type {getattr(kind, '__name__', kind)}")
    return value


def covariance(values: Any, size: int, name: str) -> Array:
    """Return a covariance matrix, of which an empty list is the short form of zero."""
    if values == []:
        return np.zeros((size, size))
    matrix = finite(values, (size, size), name)
    if not are_covariances(matrix[None]):
        raise ValueError(f"{name} is not a covariance matrix")
    return matrix


def are_covariances(matrices: Array) -> bool:
    """Tell whether each of (B, n, n) is symmetric, with no negative variance."""
    # Far above any rounding of a filter's own, and far below a wrong sign or a wrong entry.
    slack = 1e-3 * (1 + np.abs(matrices).max(axis=(1, 2)))
    is_even = np.abs(matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2)) <= slack
    return bool((is_even & (matrices.diagonal(0, 1, 2).min(axis=1) >= -slack)).all())


def covariance_data(matrix: Array) -> list[Any]:
    """Undo :func:`covariance`."""
    return matrix.tolist() if matrix.any() else []
