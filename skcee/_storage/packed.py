"""Large arrays as short text that gives them back bit for bit."""

import base64
import math
from typing import Any

import numpy as np

from skcee._common import Array
from skcee._storage.checks import are_covariances, typed, whole

_LARGEST_WHOLE = 2**53  # That a float holds.


def pack(array: Any) -> dict[str, Any]:
    """Return the shape, a bit for each entry that is not zero, and those entries as doubles."""
    values = np.asarray(array, "<f8")
    is_kept = values.view("<u8") != 0
    return {
        "shape": list(values.shape),
        "nonzero": base64.b64encode(np.packbits(is_kept).tobytes()).decode(),
        "values": base64.b64encode(values[is_kept].tobytes()).decode(),
    }


def unpack(
    data: Any, shape: tuple[int | None, ...], name: str, kind: type = float, any_value: bool = False
) -> Array:
    """Undo :func:`pack`. None in ``shape`` is any size; floats are finite unless ``any_value``."""
    found = [whole(size, f"the shape of {name}") for size in typed(data["shape"], list, name)]
    if len(found) != len(shape) or any(size not in (None, own) for size, own in zip(shape, found)):
        raise ValueError(f"{name} has the wrong shape")
    bits, content = (base64.b64decode(data[key], validate=True) for key in ("nonzero", "values"))
    if len(bits) != -(-math.prod(found) // 8):
        raise ValueError(f"{name} does not fill its shape")
    is_kept = np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(found)).view(bool)
    if len(content) != 8 * is_kept.sum():
        raise ValueError(f"{name} has too few values, or too many")
    values = np.zeros(found)
    values.ravel()[is_kept] = np.frombuffer(content, "<f8")
    if kind is float:
        if not (any_value or np.isfinite(values).all()):
            raise ValueError(f"{name} is not finite")
        return values
    if not (np.abs(values) <= _LARGEST_WHOLE).all() or (values.astype(kind) != values).any():
        raise ValueError(f"{name} is not of type {kind.__name__}")
    return values.astype(kind)


def pack_covariances(matrices: Array) -> dict[str, Any]:
    """Return the upper triangles of (B, n, n), and the lower ones where rounding parts them."""
    rows, columns = np.triu_indices(matrices.shape[1])
    upper, lower = matrices[:, rows, columns], matrices[:, columns, rows]
    is_uneven = (upper != lower).any(axis=1)
    return {"upper": pack(upper), "is_uneven": pack(is_uneven), "lower": pack(lower[is_uneven])}


def unpack_covariances(data: Any, count: int, size: int, name: str) -> Array:
    """Undo :func:`pack_covariances`."""
    n_entries = size * (size + 1) // 2
    upper = unpack(data["upper"], (count, n_entries), name)
    uneven = np.flatnonzero(unpack(data["is_uneven"], (count,), name, bool))
    lower = unpack(data["lower"], (len(uneven), n_entries), name)
    matrices, (rows, columns) = np.empty((count, size, size)), np.triu_indices(size)
    matrices[:, rows, columns] = matrices[:, columns, rows] = upper
    matrices[uneven[:, None], columns, rows] = lower
    if not are_covariances(matrices):
        raise ValueError(f"{name} is not a covariance matrix")
    return matrices
