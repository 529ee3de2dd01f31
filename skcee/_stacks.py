"""Named tuples of arrays that share a leading axis: cutting them up and putting them together."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from skcee._common import Array

Stack = TypeVar("Stack", bound=tuple)
_FEW_KEYS = 200  # Up to here, a loop is quicker than a sort.


def one_row(*values: Any) -> list[Array]:
    """Return the fields of a stack of one."""
    return [np.array([value], object if isinstance(value, str) else None) for value in values]


def take(stack: Stack, rows: Any) -> Stack:
    """Return some rows of every field."""
    return type(stack)(*[take(f, rows) if isinstance(f, tuple) else f[rows] for f in stack])


def concatenate(stacks: Sequence[Stack]) -> Stack:
    """Join stacks end to end, padding rows of coefficients with zeros to the longest."""
    if len(stacks) == 1:
        return stacks[0]
    fields = zip(*stacks)
    return type(stacks[0])(
        *(concatenate(f) if isinstance(f[0], tuple) else _join(f) for f in fields)
    )


def _join(arrays: Sequence[Array]) -> Array:
    if arrays[0].ndim == 1:
        return np.concatenate(arrays)
    joined, start = np.zeros((sum(map(len, arrays)), max(a.shape[1] for a in arrays))), 0
    for array in arrays:
        joined[start : start + len(array), : array.shape[1]] = array
        start += len(array)
    return joined


def assemble(parts: Sequence[tuple[Array, Stack]]) -> Stack:
    """Join stacks that each come with their rows' places; a later one replaces an earlier."""
    if len(parts) == 1:
        return parts[0][1]
    places = np.concatenate([rows for rows, _ in parts])
    last = np.full(places.max() + 1, -1)
    last[places] = np.arange(len(places))
    return take(concatenate([stack for _, stack in parts]), last[last >= 0])


def groups_of(keys: Sequence[Any] | Array) -> Iterator[tuple[Any, Array]]:
    """Yield each key, in increasing order, with the positions that have it."""
    if isinstance(keys, np.ndarray) and len(keys) > _FEW_KEYS:
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            yield keys[rows[0]].item(), rows
        return
    positions: dict[Any, list[int]] = {}
    for position, key in enumerate(keys.tolist() if isinstance(keys, np.ndarray) else keys):
        positions.setdefault(key, []).append(position)
    for key in sorted(positions):
        yield key, np.array(positions[key])


def side_by_side(stacks: Sequence[Any], sizes: Sequence[int]) -> Any:
    """Join stacks with a field ``series``, numbering each one's on from the ``sizes`` before it."""
    offsets = np.cumsum([0, *sizes])
    return concatenate([s._replace(series=s.series + i) for s, i in zip(stacks, offsets)])


def owned_by(stack: Any, series: Array, size: int) -> tuple[Any, Array]:
    """Return the rows of some of ``size`` series, numbered in the order given, and their places."""
    places = np.full(size, -1)
    places[series] = np.arange(len(series))
    owners = places[stack.series]
    rows = np.flatnonzero(owners >= 0)
    rows = rows[np.argsort(owners[rows], kind="stable")]
    return take(stack, rows)._replace(series=owners[rows]), rows
