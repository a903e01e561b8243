"""Numbers with a unit of length or time, and the units that titles name."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from weberpcm._errors import InputError, keyword, parameter
from weberpcm._runtime import checks

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

_TIME_WORDS = {"s": "seconds?|secs", "min": "minutes?|mins|minuten|minutos", "h": "hours?|hrs"}
# These count only at the end: "min_time" is a minimum.
_TIME_ENDINGS = {"s": "s", "sec": "s", "min": "min", "h": "h", "hr": "h"}
_LENGTH_WORDS = {"m": "m|met(?:re|er)s?", "km": "km|kilomet(?:re|er)s?", "ft": "ft|foot|feet"}
_LENGTH_WORDS["mi"] = "mi|miles?"


class Quantity(NamedTuple):
    """A number, and the metres or the seconds in its unit where it has one."""

    value: float
    metres: float | None = None
    seconds: float | None = None


def as_quantity(value: object, name: str, times: bool = False) -> Quantity:
    """Parse a number or a length; with ``times``, a time too."""
    if not isinstance(value, str):
        return Quantity(checks.as_number(value, name))
    units = [*METRES, *(SECONDS if times else ())]
    parts = re.fullmatch(rf"(.*?) *({'|'.join(units)})?", value, re.DOTALL)
    assert parts is not None
    try:
        number = float(parts[1])
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(
            keyword(name, value) + f" is not a number of 0 or more, bare or in {', '.join(units)}"
        )
    return Quantity(number, METRES.get(parts[2]), SECONDS.get(parts[2]))


def in_units(
    given: Quantity | None, metres: float | None, name: str, unit: str = ""
) -> float | None:
    """Return a length in a unit of so many ``metres``, or a time in the ``unit`` of that name."""
    if given is None or not (given.metres or given.seconds):
        return None if given is None else given.value
    if given.metres and metres:
        return given.value * given.metres / metres
    if given.seconds and unit in SECONDS:
        return given.value * given.seconds / SECONDS[unit]
    kind = "length" if given.metres else "time"
    if unit in SECONDS:
        cause = f"the costs are times; give one such as 30{unit}"
    elif metres:
        cause = "the costs are distances; give one such as 5km"
    else:
        cause = "here none is known; give a bare number"
    raise InputError(parameter(name) + f" has a unit of {kind}, but {cause}")


def time_unit_in(*titles: str) -> str | None:
    """Return the unit of time that the first telling title names.

    It is empty for a time in no stated unit, and None where the costs are not known to be times.
    """
    unit = None
    for title in titles:
        words = [word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", title)]
        for name, pattern in _TIME_WORDS.items():
            if any(re.fullmatch(pattern, word) for word in words):
                return name
        if {"dist", "distance", "length", "km", "metres", "meters", "miles"} & set(words):
            break
        timed = any(word.endswith(("time", "times", "duration")) for word in words)
        if words and words[-1] in _TIME_ENDINGS and (timed or len(words[-1]) > 2):
            return _TIME_ENDINGS[words[-1]]
        unit = "" if timed else unit
    return unit


def pace_in(text: str) -> tuple[float, int] | None:
    """Read a unit such as "s/m" or "km/h": a value to the power, times the factor, is min/m."""
    text = re.sub(r"\b(?:kmh|kph)\b", "km/h", text.casefold()).replace("mph", "mi/h")
    for time, times in _TIME_WORDS.items():
        times += "".join(f"|{short}" for short, unit in _TIME_ENDINGS.items() if unit == time)
        for length, lengths in _LENGTH_WORDS.items():
            for power, (top, bottom) in ((1, (times, lengths)), (-1, (lengths, times))):
                under = rf"[ _]*(/|per)[ _]*({bottom})|[ .*]({bottom})\^?-1"
                if re.search(rf"(?<![a-z])({top})({under})(?![a-z0-9])", text):
                    return SECONDS[time] / 60 / METRES[length], power
    return None
