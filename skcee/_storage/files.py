"""JSON files that are written whole or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

_MOST_BYTES = 1 << 31  # Enough for a million filters, or 150,000 monthly forecasts.
_as_json = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def write_json(data: Any, path: str | os.PathLike[str]) -> None:
    """Write beside the target and rename, so that a failure leaves an old file as it was."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give a file's name, such as model.json.")
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(
            f"{path} is a pipe or a device, which saving would replace. Save to a regular file, "
            "and copy that."
        )
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("x", encoding="ascii") as file:
            size = 0
            for piece in chain(_pieces(data), "\n"):
                if (size := size + len(piece)) > _MOST_BYTES:
                    raise ValueError(
                        "The model is above the limit of 2 GiB a file. Use pickle or joblib."
                    )
                file.write(piece)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _pieces(data: Any) -> Iterator[str]:
    """Yield JSON an entry at a time: the whole text would double the memory."""
    if isinstance(data, dict) and data:
        for i, (key, value) in enumerate(data.items()):
            yield f"{',' if i else '{'}{_as_json(key)}:"
            yield from _pieces(value)
        yield "}"
    elif isinstance(data, list) and data and isinstance(data[0], dict):
        yield from (f"{',' if i else '['}{_as_json(item)}" for i, item in enumerate(data))
        yield "]"
    else:
        yield _as_json(data)


def read_json(path: str | os.PathLike[str]) -> Any:
    """Read JSON in any Unicode encoding, or say why the file is not JSON."""
    try:
        return json.loads(_content(path))  # With no name, the bytes are freed once they are text.
    except _NotAModelError as error:
        cause = str(error)
    except (ValueError, RecursionError) as error:
        cause = f"it is truncated, or not valid JSON ({error}). Restore it, or refit"
    raise ValueError(f"{path} is not a saved skcee model: {cause}.")


class _NotAModelError(Exception):
    """Carries the cause."""


def _content(path: str | os.PathLike[str]) -> bytearray:
    with Path(path).open("rb") as file:
        size, content = os.fstat(file.fileno()).st_size, bytearray()
        while max(size, len(content)) <= _MOST_BYTES and (block := file.read(1 << 24)):
            content += block
    if max(size, len(content)) > _MOST_BYTES:
        raise _NotAModelError("it is above the limit of 2 GiB")
    if content.startswith(b"\x80"):
        raise _NotAModelError(
            "it looks like a pickle. If you trust it, open it with pickle or joblib"
        )
    return content
