"""Parameters, labels and time steps as plain data, and back, running no code from it."""

import datetime
import inspect
import math
from typing import Any

import numpy as np
import pandas as pd
from sklearn import model_selection


def encode(value: Any, *, strict: bool) -> Any:
    """Return JSON-ready data. What has no encoding is an error if ``strict``, or else is kept."""

    def each(values: Any) -> list[Any]:
        return [encode(item, strict=strict) for item in values]

    def named(values: dict[str, Any]) -> dict[str, Any]:
        return dict(zip(values, each(values.values())))

    if isinstance(value, np.generic) and value.dtype.kind in "biufcU":
        value = value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case _ if value is None or type(value) in (bool, int, float, str):
            return value
        case complex():
            return {"complex": each([value.real, value.imag])}
        case list():
            return each(value)
        case tuple():
            return {"tuple": each(value)}
        case range():
            return {"range": [value.start, value.stop, value.step]}
        case np.ndarray() if value.dtype.kind in "biufc":
            return {"array": [value.dtype.name, encode(value.tolist(), strict=strict)]}
        case pd.Timestamp() if value.tz is None or _zone_name(value.tz):
            return {"timestamp": [int(value.asm8.view("i8")), value.unit, _zone_name(value.tz)]}
        case pd.Timedelta():
            return {"timedelta": [int(value.asm8.view("i8")), value.unit]}
        case pd.Period():
            return {"period": [value.ordinal, value.freqstr]}
        case datetime.date() if type(value) is datetime.date:
            return {"date": value.isoformat()}
        case pd.MultiIndex():
            return {"multi_index": [each(value), each(value.names)]}
        case pd.Index():
            is_plain = isinstance(value.dtype, np.dtype) and value.dtype.kind in "biufO"
            dtype = value.dtype.name if is_plain else None
            return {"index": [each(value), dtype, encode(value.name, strict=strict)]}
        case pd.offsets.BaseOffset() if (arguments := _offset_arguments(value)) is not None:
            return {"offset": [type(value).__name__, named(arguments)]}
        case _ if _splitter_class(type(value).__name__) is type(value):
            given = {**getattr(value, "cvargs", {}), **vars(value)}
            arguments = {name: given[name] for name in inspect.signature(type(value)).parameters}
            return {"splitter": [type(value).__name__, named(arguments)]}
    if strict:
        raise ValueError(
            f"{value!r} cannot be stored as JSON. If it is a parameter, reset it with set_params "
            "before saving; if it is a label, use text or numbers; or use pickle."
        )
    return {"object": [value]}


def decode(data: Any) -> Any:
    """Undo :func:`encode`."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    ((tag, body),) = data.items()
    match tag, body:
        case "float", "nan" | "inf" | "-inf":
            return float(body)
        case "complex", [_, _]:
            return complex(*decode(body))
        case "tuple", list():
            return tuple(decode(body))
        case "range", [start, stop, step]:
            return range(start, stop, step)
        case "array", [str(dtype), values] if np.dtype(dtype).kind in "biufc":
            return np.array(decode(values), dtype=dtype)
        case "timestamp", [int(ticks), str(unit), zone]:
            stamp = pd.Timestamp(np.array(ticks, f"M8[{unit}]")[()])
            return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)
        case "timedelta", [int(ticks), str(unit)]:
            return pd.Timedelta(np.array(ticks, f"m8[{unit}]")[()])
        case "period", [int(ordinal), str(freq)]:
            return pd.Period(ordinal=ordinal, freq=freq)
        case "date", str():
            return datetime.date.fromisoformat(body)
        case "multi_index", [labels, names]:
            return pd.MultiIndex.from_tuples(decode(labels), names=decode(names))
        case "index", [labels, dtype, name]:
            index = pd.Index(decode(labels), dtype=dtype, name=decode(name), tupleize_cols=False)
            # pandas 2 infers nanoseconds from any timestamps.
            return index.as_unit(decode(labels[0]).unit) if hasattr(index, "as_unit") else index
        case "offset", [str(name), dict(arguments)] if name in pd.offsets.__all__:
            return getattr(pd.offsets, name)(**{key: decode(v) for key, v in arguments.items()})
        case "splitter", [str(name), dict(arguments)] if splitter := _splitter_class(name):
            return splitter(**{key: decode(item) for key, item in arguments.items()})
        case "object", [value]:
            return value
    raise ValueError(f"unknown kind of value {tag!r}")


def _splitter_class(name: str) -> type | None:
    found = vars(model_selection).get(name)
    return found if isinstance(found, type) and hasattr(found, "get_n_splits") else None


def _zone_name(zone: datetime.tzinfo | None) -> str | None:
    if zone is None:
        return None
    _, is_dateutil, path = repr(zone).partition("zoneinfo/")  # It keeps only its file's name.
    if is_dateutil and type(zone).__module__.startswith("dateutil"):
        return "dateutil/" + path.rstrip("')")
    name, offset = getattr(zone, "key", None) or getattr(zone, "zone", None), zone.utcoffset(None)
    return name or (None if offset is None else str(datetime.timezone(offset)))


def _offset_arguments(offset: pd.offsets.BaseOffset) -> dict[str, Any] | None:
    """Return what rebuilds an offset. Its alias would not do: aliases change between versions."""
    arguments = {"n": offset.n, "normalize": offset.normalize}
    for name, value in offset.kwds.items():
        if name == "holidays":
            arguments[name] = [str(day) for day in value]
        elif name in ("start", "end"):
            arguments[name] = [moment.strftime("%H:%M") for moment in value]
        elif name != "calendar" and not (name == "offset" and not value):
            arguments[name] = value
    is_public = getattr(pd.offsets, type(offset).__name__, None) is type(offset)
    return arguments if is_public and type(offset)(**arguments) == offset else None
