"""Points and boxes on a plan, as users write them."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword


def is_numbers(given: Any) -> bool:
    """Tell a point or a box from a file, a shape, a mask or a list of those."""
    if isinstance(given, np.ndarray):
        return given.ndim == 1 and given.dtype.kind in "iuf"
    return isinstance(given, list | tuple) and all(isinstance(v, numbers.Real) for v in given)


def as_floor(value: Any, count: int, what: str) -> int:
    """Return the number of one of a plan's storeys."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value not in range(count):
        known = f"the floors are 0 to {count - 1}" if count > 1 else "the plan has only floor 0"
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        raise InputError(what + f" names floor {shown}, but {known}")
    return int(float(value))


def by_floor(given: Any, count: int, name: str) -> list[tuple[int | None, Any]]:
    """Return the parts of an argument with their floors: those in ``{floor: part}`` have one."""
    if isinstance(given, Mapping):
        return [
            (None if floor is None else as_floor(floor, count, keyword(name)), part)
            for floor, part in given.items()
        ]
    if isinstance(given, list | tuple) and any(isinstance(part, Mapping) for part in given):
        return [pair for part in given for pair in by_floor(part, count, name)]
    return [] if given is None else [(None, given)]


def places_by_floor(given: Any, count: int, name: str) -> list[tuple[int | None, Any]]:
    """Return `by_floor` with each place on its own. A list of numbers is one point or one box."""
    found = []
    for floor, part in by_floor(given, count, name):
        several = isinstance(part, list | tuple) and not (part and is_numbers(part))
        found += [(floor, place) for place in (part if several else [part])]
    return found


def name_of(place: Any, floor: int | None = None) -> str:
    """Return what a message calls a file, a point, a box or an area."""
    text = "the given area"
    if isinstance(place, str | os.PathLike):
        text = str(place)
    elif is_numbers(place):
        text = ",".join(f"{value:.10g}" for value in place)
    return text if floor is None else f"{text}@{floor}"
