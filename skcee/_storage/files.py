"""JSON files that are written whole or not at all."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

_MOST_BYTES = 1 << 31  # A million series take about half of this.


def write_json(data: Any, path: str | os.PathLike[str]) -> None:
    """Write beside the target and rename, so that a failure leaves an old file as it was."""
    text = json.dumps(data, allow_nan=False, separators=(",", ":")) + "\n"
    if len(text) > _MOST_BYTES:
        raise ValueError("The model is above the limit of 2 GiB a file. Use pickle or joblib.")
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
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def read_json(path: str | os.PathLike[str]) -> Any:
    """Read JSON in any Unicode encoding, or say why the file is not JSON."""
    with Path(path).open("rb") as file:
        size, content = os.fstat(file.fileno()).st_size, bytearray()
        while max(size, len(content)) <= _MOST_BYTES and (block := file.read(1 << 24)):
            content += block
    if max(size, len(content)) > _MOST_BYTES:
        raise ValueError(f"{path} is not a saved skcee model: it is above the limit of 2 GiB.")
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        if content.startswith(b"\x80"):
            cause = "it looks like a pickle. If you trust it, open it with pickle or joblib"
        else:
            cause = f"it is truncated, or not valid JSON ({error}). Restore it, or refit"
        raise ValueError(f"{path} is not a saved skcee model: {cause}.") from None
