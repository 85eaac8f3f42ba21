"""Checks and conversions of what users pass."""

import copy
import math
import operator
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from ._limits import check_points
from ._types import Array, Values


def extent(array: Array) -> tuple[float, float]:
    """The least and greatest entries, or NaNs. On a short array, `min` takes five times as long."""
    return array.item(array.argmin()), array.item(array.argmax())


def _plainly_within(
    value: Any,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
    below: float = math.inf,
    infinite: bool = False,
) -> bool:
    """Whether it is a Python number in range: the usual case, which should not pay for arrays."""
    if type(value) is not float and type(value) is not int:
        return False
    if value == math.inf:
        return infinite and most == below == math.inf
    return least <= value <= most and above < value < below and -1e300 < value < 1e300


def reals(
    name: str,
    values: Any,
    *,
    least: float = -math.inf,
    above: float = -math.inf,
    most: float = math.inf,
    below: float = math.inf,
    infinite: bool = False,
) -> Array:
    """A new contiguous float64 array, each entry within the range given."""
    if _plainly_within(values, least, above, most, below, infinite):
        return np.array(float(values))
    try:
        raw = np.asarray(values)
        textual = raw.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in raw.flat)
        if raw.dtype.kind not in "iufO" or textual or values is None:
            raise TypeError
        array = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must be real numbers, not {reprlib.repr(values)}") from None
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise ValueError(f"{name} has masked entries; pass {name}.compressed() to leave them out")
    if array.size == 0:
        return array
    low, high = extent(array)
    if least <= low > above and most >= high < below:
        return array
    for wrong, value, rule in (
        (low != low, low, "not be NaN"),
        (low < least, low, "not be negative" if least == 0 else f"be at least {least:g}"),
        (low <= above > -math.inf, low, f"be greater than {above}"),
        (high > most, high, f"be at most {most:g}"),
        (high >= below < math.inf, high, f"be less than {below}"),
        (low == -math.inf and not infinite, low, "be finite"),
        (high == math.inf and not infinite, high, "be finite"),
    ):
        if wrong:
            raise ValueError(f"{name} must {rule}; got {value:g}")
    return array


def real(name: str, value: Any, **limits: Any) -> float:
    if _plainly_within(value, **limits):
        return float(value)
    array = reals(name, value, **limits)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not {reprlib.repr(value)}")
    return float(array)


def magnitude(name: str, value: Any, **limits: Any) -> float:
    """A model's parameter: zero, or of a size whose products stay within floating point."""
    number = real(name, value, **limits)
    if number and not 1e-60 <= abs(number) <= 1e60:
        raise ValueError(f"{name} must be between 1e-60 and 1e60 in size; got {number:g}")
    return number


def amounts(name: str, values: Any, **limits: Any) -> Array:
    """Surpluses or horizons, of a size whose products stay within floating point."""
    array = reals(name, values, **limits)
    if array.ndim == 0 and not 1e90 < float(array) < math.inf:
        return array
    if not array.size or array.item(array.argmax()) <= 1e90:
        return array
    if (top := array.max(where=array < math.inf, initial=0)) > 1e90:
        raise ValueError(f"{name} must be at most 1e90; got {top:g}")
    return array


def vector(name: str, values: Any, **limits: Any) -> Array:
    array = reals(name, values, **limits)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional; got shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    return array


def whole(name: str, value: Any, least: int = 0) -> int:
    try:
        if isinstance(value, bool):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        if not isinstance(value, float | np.floating):
            raise TypeError(f"{name} must be a whole number, not {reprlib.repr(value)}") from None
        if not float(value).is_integer():
            raise ValueError(f"{name} must be a whole number; got {value}") from None
        number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}; got {number}")
    return number


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def probabilities(name: str, values: Any) -> Array:
    """A pmf that may be cut short, but may not hold more than all the mass."""
    pmf = vector(name, values, least=0)
    total = float(pmf.sum())
    if total > 1 + slack(values):
        raise ValueError(f"{name} must sum to at most 1; it sums to {total:.12g}")
    return pmf


def slack(values: Any) -> float:
    """How far from 1 rounding alone can leave a sum of these probabilities."""
    return 1e-6 if getattr(values, "dtype", None) == np.float32 else 1e-11


def flatten(**arrays: Array) -> tuple[tuple[int, ...], list[Array]]:
    """The arrays' common shape, and each of them broadcast to it and flattened."""
    distinct = {array.shape for array in arrays.values() if array.ndim}
    if not distinct:
        return (), [array.ravel() for array in arrays.values()]
    try:
        shape = distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the shapes do not broadcast together: {shapes}") from None
    check_points(math.prod(shape), f"a table over {' and '.join(arrays)}")
    return shape, [
        array.ravel() if array.shape == shape else np.full(shape, array).ravel()
        for array in arrays.values()
    ]


def shaped(values: Any, shape: tuple[int, ...] | None = None) -> Values:
    """A Python float for a scalar, and otherwise an array."""
    if shape == () and type(values) is np.ndarray:
        return float(values.item())
    array = np.asarray(values, dtype=np.float64)
    if shape is not None:
        array = array.reshape(shape)
    return float(array) if array.ndim == 0 else array


class Realigned:
    """Unpickles into fresh arrays: views into a message can be misaligned, which C forbids."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(copy.deepcopy(state))


class Immutable:
    """Attributes are set once, by `_set`. Caches write to ``__dict__`` and are unaffected."""

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)
