"""Turn what users pass into plain numbers and arrays, or say what is wrong with it."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._errors import InputError, parameter
from weberpcm._runtime.array_types import Floats, Mask

# Kernels square differences in float32, which must not overflow.
LARGEST = 1e18


def as_count(value: object, name: str, least: int = 1) -> int:
    """Return a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(
            parameter(name) + f" is {value!r}; it must be a whole number, {least} or more"
        )
    return int(value)


def as_number(value: object, name: str, *, positive: bool = False) -> float:
    """Return a finite number that is not negative, or above zero if ``positive``."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = math.inf if isinstance(value, int) and value.bit_length() > 1023 else float(value)
        if math.isfinite(number) and (number > 0 if positive else number >= 0):
            return number
    wanted = "above 0" if positive else "of 0 or more"
    raise InputError(parameter(name) + f" is {value!r}; it must be a finite number {wanted}")


def as_floats(values: object, name: str, *, masked: float = math.nan) -> Floats:
    """Return a read-only, C-ordered float64 copy, with ``masked`` for masked entries."""
    if values is None:
        raise InputError(f"{name} is None; it must be an array of numbers")
    try:
        given = np.asarray(values)
        if given.dtype.kind in "cM":
            raise TypeError(f"it holds {'dates' if given.dtype.kind == 'M' else 'complex numbers'}")
        if hasattr(values, "iloc") and given.dtype == object:
            # Only pandas knows its own missing values.
            given = values.to_numpy(na_value=math.nan)  # type: ignore[attr-defined]
        array = given.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a regular array of real numbers: {error}") from error
    if isinstance(values, np.ma.MaskedArray):
        array[np.ma.getmaskarray(values)] = masked
    array.flags.writeable = False
    return array


def first_bad(values: NDArray[Any], bad: Mask, name: str) -> str:
    """Describe the first bad entry, as in ``weights[3, 4] is nan``."""
    place = tuple(int(k) for k in np.unravel_index(int(np.argmax(bad)), bad.shape))
    return f"{name}[{', '.join(map(str, place))}] is {values[place]}"


def require_non_negative(values: Floats, name: str, *, infinite: bool = False) -> None:
    """Refuse NaN and negative entries, and infinite ones unless they are allowed."""
    if values.size == 0 or (values.min() >= 0 and (infinite or values.max() < math.inf)):
        return
    bad = ~(values >= 0) if infinite else ~(values >= 0) | np.isinf(values)
    wanted = "0 or more, or inf" if infinite else "finite and 0 or more"
    raise InputError(f"{first_bad(values, bad, name)}; {name} must be {wanted}")


def require_shape(found: tuple[int, ...], name: str, shape: tuple[int, ...], of: str) -> None:
    """Refuse an array whose shape differs from that of another."""
    if found != shape:
        hint = "; is it transposed?" if found[::-1] == shape else ""
        raise InputError(f"{name} has shape {found} but {of} has shape {shape}{hint}")


def as_mask(values: object, name: str) -> Mask:
    """Return a read-only boolean copy of an array of booleans, or of zeros and ones."""
    if isinstance(values, np.ndarray) and values.dtype == bool:
        mask: Mask = np.array(np.ma.filled(values, False), order="C")
    else:
        array = as_floats(values, name, masked=0.0)
        bad = (array != 0) & (array != 1)
        if bad.any():
            raise InputError(f"{first_bad(array, bad, name)}; a mask holds only True and False")
        mask = array == 1
    mask.flags.writeable = False
    return mask


def as_xy(values: object, name: str) -> Floats:
    """Return finite coordinates with shape ``(n, 2)``."""
    xy = as_floats(values, name)
    if xy.size == 0:
        return xy.reshape(0, 2)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(f"{name} has shape {xy.shape}; it must have shape (n, 2), as x and y")
    bad = ~(np.abs(xy) < LARGEST)
    if bad.any():
        raise InputError(f"{first_bad(xy, bad, name)}; coordinates must be finite and below 1e18")
    return xy


def as_gap(value: object) -> float:
    """Return the gap that a proof should reach."""
    if (gap := as_number(value, "gap")) >= 1:
        raise InputError(f"gap is {gap}; it is a share below 1, so 0.01 means 1%")
    return gap


def require_callback(callback: object) -> None:
    """Refuse a callback that is neither None nor a function."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; it must be a function of one argument")
