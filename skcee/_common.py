"""What every layer shares: array types, argument checks, warnings and pickle names."""

import inspect
import numbers
import sys
import warnings
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
MAX_ORDER = 4000  # A Newton step holds a few dense matrices of this side.
MAX_VALUES = 200_000_000  # In one result: 1.6 GB, and several times that on the way to it.
FORMAT_VERSION = 10

_Class = TypeVar("_Class", bound=type)
_PACKAGE = str(Path(__file__).parent)


def public(cls: _Class) -> _Class:
    """Make pickles name the class as ``skcee.Name``, so that its module is free to move.

    Renaming ``__module__`` would do that too, but would hide the source from ``inspect``.
    """

    def reduce(self: Any, protocol: int) -> Any:
        plain = object.__reduce_ex__(self, max(protocol, 2))
        return (unpickled, (cls.__name__,), *plain[2:]) if type(self) is cls else plain

    cls.__reduce_ex__ = reduce  # type: ignore[method-assign, assignment]
    return cls


def unpickled(name: str) -> Any:
    """Return a blank object of a public class. Pickles call it by the name ``skcee.unpickled``."""
    package = sys.modules["skcee"]
    if name not in package.__all__:
        raise ValueError(f"The pickle holds a {name}, from a newer skcee. Upgrade skcee.")
    return object.__new__(getattr(package, name))


unpickled.__module__ = "skcee"


def check_format_version(version: object) -> None:
    """Refuse saved state that this release cannot read."""
    if type(version) is not int or version < 1:
        raise ValueError(f"The saved model has no valid format version (found {version!r}).")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The model was saved in format version {version}, by a newer skcee; this one reads "
            f"up to version {FORMAT_VERSION}. Upgrade skcee."
        )


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_shortfall(message: str) -> None:
    """Report a numerical shortfall in the category that scikit-learn's users filter on."""
    warn(message, ConvergenceWarning)


def check_count(value: object, name: str, minimum: int = 0) -> int:
    """Return ``value`` as an int of at least ``minimum``."""
    if type(value) is int and value >= minimum:
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_size(value: object, name: str, minimum: int, n_series: int = 1) -> int:
    """Return ``value`` as a number of rows whose result fits in memory."""
    size = check_count(value, name, minimum)
    if size * n_series > MAX_VALUES:
        each = f" for each of {n_series} series" if n_series > 1 else ""
        raise ValueError(
            f"{name} is {size}{each}, above the limit of {MAX_VALUES:,} values in one result. "
            "Ask for fewer."
        )
    return size


def check_order(value: object, name: str = "order") -> int:
    """Return ``value`` as an order within the supported range."""
    order = check_count(value, name)
    if order > MAX_ORDER:
        raise ValueError(
            f"{name} is {order}, above the limit of {MAX_ORDER}: the solver's time grows with the "
            "cube of the order. Use a lower order."
        )
    return order


def check_positive(value: object, name: str) -> float:
    """Return ``value`` as a finite float above zero."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number above 0; got {value!r}.")
    return float(value)


def complex_vector(values: ArrayLike, name: str) -> Array:
    """Copy a number or a flat sequence of numbers into a complex vector."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "USMm" or values is None:
            raise TypeError
        vector = np.array(given, dtype=complex, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a sequence of numbers; got {values!r}.") from None
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; got shape {vector.shape}.")
    return vector


def real_vector(values: ArrayLike, name: str) -> Array:
    """Copy a number or a flat sequence of finite real numbers into a float vector."""
    vector = complex_vector(values, name)
    bad = ~np.isfinite(vector) | (vector.imag != 0)
    if bad.any():
        first = int(bad.argmax())
        raise ValueError(
            f"{name} must be real and finite; entry {first} is {show_number(vector[first])}."
        )
    return vector.real.copy()


def choice_cost(n: Any, k: Any) -> Any:
    """Return minus the log of the chance of a given k in n, each having the chance k/n."""
    return xlogy(n, n) - xlogy(k, k) - xlogy(n - k, n - k)


def show_number(value: complex) -> str:
    """Format a number for a message, without a zero imaginary part."""
    return f"{value.real:.10g}" if value.imag == 0 else f"{value:.10g}"
