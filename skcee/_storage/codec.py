"""Parameters, labels and time steps as plain data, and back, running no code from it."""

import datetime
import importlib.util
import inspect
import math
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd
from sklearn import model_selection

_UNITS = ("s", "ms", "us", "ns")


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
        case np.ndarray() if value.dtype.kind in "UO" and value.ndim == 1:
            return {"array": ["str" if value.dtype.kind == "U" else "object", each(value)]}
        case pd.api.extensions.ExtensionArray() | pd.Series():
            return each(value)
        case pd.Timestamp() if value.tz is None or _zone_name(value.tz):
            return {"timestamp": [int(value.asm8.view("i8")), value.unit, _zone_name(value.tz)]}
        case pd.Timedelta():
            return {"timedelta": [int(value.asm8.view("i8")), value.unit]}
        case pd.Period():
            return {"period": [value.ordinal, value.freqstr]}
        case datetime.date() if type(value) is datetime.date:
            return {"date": value.isoformat()}
        case datetime.datetime() if type(value) is datetime.datetime:
            return {"datetime": [encode(pd.Timestamp(value), strict=strict)]}
        case pd.MultiIndex():
            types = [_encode_type(level.dtype, strict) for level in value.levels]
            return {"multi_index": [each(value), each(value.names), types]}
        case pd.Index() if not isinstance(value.dtype, np.dtype) and _encode_type(
            value.dtype, False
        ):
            plain = encode(value.astype(object), strict=strict)
            return {"typed_index": [plain, _encode_type(value.dtype, strict)]}
        case pd.Index():
            is_plain = isinstance(value.dtype, np.dtype) and value.dtype.kind in "biufO"
            dtype = value.dtype.name if is_plain else None
            if not len(value) and isinstance(
                value.dtype, np.dtype | pd.PeriodDtype | pd.DatetimeTZDtype
            ):
                return {"no_labels": str(value.dtype)}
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
        case "array", ["str" | "object" as dtype, list(values)]:
            return np.fromiter(decode(values), object).astype(dtype)
        case "timestamp", [int(ticks), str(unit), str() | None as zone] if unit in _UNITS:
            stamp = pd.Timestamp(np.array(ticks, f"M8[{unit}]")[()])
            return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(_zone(zone))
        case "timedelta", [int(ticks), str(unit)] if unit in _UNITS:
            return pd.Timedelta(np.array(ticks, f"m8[{unit}]")[()])
        case "period", [int(ordinal), str(freq)]:
            return pd.Period(ordinal=ordinal, freq=freq)
        case "datetime", [stamp]:
            return decode(stamp).to_pydatetime()
        case "date", str():
            return datetime.date.fromisoformat(body)
        case "typed_index", [plain, dtype]:
            return _with_type(decode(plain), dtype)
        case "multi_index", [list(labels), list(names), *types]:
            levels = [_index(list(level), None, None) for level in zip(*decode(labels))]
            if types:
                levels = [_with_type(*pair) for pair in zip(levels, *types, strict=True)]
            return pd.MultiIndex.from_arrays(levels, names=decode(names))
        case "index", [list(labels), str() | None as dtype, name]:
            return _index(decode(labels), dtype, decode(name))
        case "no_labels", str():
            return pd.Index([], dtype=body)
        case "offset", [str(name), dict(arguments)] if name in pd.offsets.__all__:
            return getattr(pd.offsets, name)(**{key: decode(v) for key, v in arguments.items()})
        case "splitter", [str(name), dict(arguments)] if splitter := _splitter_class(name):
            return splitter(**{key: decode(item) for key, item in arguments.items()})
        case "object", [value]:
            return value
    raise ValueError(f"unknown kind of value {tag!r}")


def _encode_type(dtype: Any, strict: bool) -> Any:
    """Name a type of label that the labels themselves would not show, or return None."""
    if isinstance(dtype, pd.CategoricalDtype):
        return [encode(dtype.categories, strict=strict), bool(dtype.ordered)]
    if isinstance(dtype, pd.StringDtype):
        return f"string[{dtype.storage}]" if dtype.na_value is pd.NA else None
    if isinstance(dtype, pd.ArrowDtype):  # Its own name for text is that of the type above.
        return re.sub("^string", "utf8", dtype.name) if dtype.kind in "biufU" else None
    return dtype.name if dtype.kind in "biuf" else None


def _with_type(index: pd.Index, dtype: Any) -> pd.Index:
    """Undo :func:`_encode_type`. Without pyarrow, labels that used it get pandas' own type."""
    if isinstance(dtype, list):
        categories, is_ordered = dtype
        return index.astype(pd.CategoricalDtype(decode(categories), is_ordered is True))
    if dtype is None or ("pyarrow" in dtype and importlib.util.find_spec("pyarrow") is None):
        return index.infer_objects()
    return index.astype(dtype)


def _index(labels: list[Any], dtype: str | None, name: Any) -> pd.Index:
    if dtype is not None and np.dtype(dtype).kind not in "biufO":
        raise ValueError(f"{dtype!r} is not a type of label")
    kinds = {type(label) for label in labels}
    if dtype is None and kinds in ({pd.Timestamp}, {pd.Timedelta}):
        # From ticks, because pandas 2 would read any timestamps as nanoseconds.
        index = pd.Index(np.array([label.asm8 for label in labels]), name=name)
        zone = getattr(labels[0], "tz", None)
        return index if zone is None else index.tz_localize("UTC").tz_convert(zone)
    return pd.Index(labels, dtype=dtype, name=name, tupleize_cols=False)


def _splitter_class(name: str) -> type | None:
    found = vars(model_selection).get(name)
    return found if isinstance(found, type) and hasattr(found, "get_n_splits") else None


def _zone(name: str) -> Any:
    """Undo :func:`_zone_name`. A bare name gets whichever library this pandas prefers."""
    library, _, key = name.partition("/")
    if library == "zoneinfo":
        return zoneinfo.ZoneInfo(key)
    if library == "pytz":
        is_installed = importlib.util.find_spec("pytz") is not None
        return importlib.import_module("pytz").timezone(key) if is_installed else key
    if library == "dateutil" and (key.startswith("/") or ".." in key):
        raise ValueError(f"{name!r} is a path, not a time zone")
    return name


def _zone_name(zone: datetime.tzinfo | None) -> str | None:
    if zone is None:
        return None
    _, is_dateutil, path = repr(zone).partition("zoneinfo/")  # It keeps only its file's name.
    if is_dateutil and type(zone).__module__.startswith("dateutil"):
        return "dateutil/" + path.rstrip("')")
    for library, attribute in (("zoneinfo", "key"), ("pytz", "zone")):
        if getattr(zone, attribute, None):
            return f"{library}/{getattr(zone, attribute)}"
    offset = zone.utcoffset(None)
    return None if offset is None else str(datetime.timezone(offset))


def _offset_arguments(offset: pd.offsets.BaseOffset) -> dict[str, Any] | None:
    """Return what rebuilds an offset. Its alias would not do: aliases change between versions."""
    arguments = {"n": offset.n, "normalize": offset.normalize}
    for name, value in offset.kwds.items():
        # The calendar is what counts: a weekmask or holidays given beside it are ignored.
        if name == "holidays":
            arguments[name] = [str(day) for day in offset.calendar.holidays]
        elif name == "weekmask":
            is_own = (np.busdaycalendar(value).weekmask == offset.calendar.weekmask).all()
            mask = "".join(str(int(day)) for day in offset.calendar.weekmask)
            arguments[name] = value if is_own and isinstance(value, str) else mask
        elif name in ("start", "end"):
            arguments[name] = [moment.strftime("%H:%M") for moment in value]
        elif name != "calendar" and not (name == "offset" and not value):
            arguments[name] = value
    is_public = getattr(pd.offsets, type(offset).__name__, None) is type(offset)
    # Equality looks at the weekmask as it was given, and not at the calendar.
    is_same = is_public and ("weekmask" in arguments or type(offset)(**arguments) == offset)
    return arguments if is_same else None
