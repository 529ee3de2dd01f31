"""The versioned state that JSON files and pickles share. docs/file_format.md gives the format."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skcee._common import FORMAT_VERSION, check_format_version
from skcee._storage.checks import typed
from skcee._storage.codec import decode, encode
from skcee._storage.migration import migrated


def wrap(name: str, parameters: dict[str, Any], strict: bool, **entries: Any) -> dict[str, Any]:
    """Return a state as plain data. ``strict`` is for JSON; a pickle can hold any object."""
    return {
        "format": f"skcee.{name}",
        "version": FORMAT_VERSION,
        "parameters": {key: encode(value, strict=strict) for key, value in parameters.items()},
        **entries,
    }


def unwrap(name: str, state: Any) -> dict[str, Any]:
    """Check whose state this is, and return it in today's format with its parameters decoded."""
    found = state.get("format") if isinstance(state, dict) else None
    if not (isinstance(found, str) and found.startswith("skcee.")):
        raise ValueError("This is not a saved skcee model. Load a file that `save` wrote.")
    check_format_version(state.get("version"))
    if found != f"skcee.{name}":
        raise ValueError(f"This is a saved {found[:80]}, not a {name}. Use that class's `load`.")
    with reporting_damage():
        parameters = typed(state["parameters"], dict, "parameters")
        return {**migrated(state), "parameters": {k: decode(v) for k, v in parameters.items()}}


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Turn whatever reading a state raises into a ``ValueError``."""
    try:
        yield
    except Exception as error:  # pandas and NumPy refuse bad values with errors of many kinds.
        cause = f"{error} is missing" if type(error) is KeyError else str(error).rstrip(".")
        raise ValueError(
            f"The saved model is damaged: {cause[:300]}. Restore it, or refit."
        ) from error
