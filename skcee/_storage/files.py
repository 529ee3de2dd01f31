"""JSON files that are written whole or not at all."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any


def write_json(data: Any, path: str | os.PathLike[str]) -> None:
    """Write beside the target and rename, so that a failure leaves an old file as it was."""
    text = json.dumps(data, allow_nan=False, separators=(",", ":")) + "\n"
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give a file's name, such as model.json.")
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
    content = Path(path).read_bytes()
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        if content.startswith(b"\x80"):
            cause = "it looks like a pickle. If you trust it, open it with pickle or joblib"
        else:
            cause = f"it is truncated, or not valid JSON ({error}). Restore it, or refit"
        raise ValueError(f"{path} is not a saved skcee model: {cause}.") from None
