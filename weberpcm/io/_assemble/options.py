"""The options of `read_problem`, checked and parsed."""

from __future__ import annotations

import difflib
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from weberpcm._errors import InputError, keyword, parameter
from weberpcm._runtime import checks
from weberpcm.io._assemble.units import Quantity, as_quantity
from weberpcm.io._tables.table import AmountColumn, Dialect, NameColumn
from weberpcm.io._tables.where import Condition, parse_where

_METRICS = ("euclidean", "manhattan", "chebyshev", "haversine", "pathloss")
#: The options that may name a column of each file.
_COLUMNS_OF = {
    "input": ("usage",),
    "demand": ("usage",),
    "candidates": ("capacity", "opening_cost"),
    "existing": ("existing_capacity",),
}


class Source(NamedTuple):
    """A file, and a layer, a sheet or a band in it."""

    path: Path
    layer: str | None
    #: The option that gave it.
    role: str = ""


@dataclass(frozen=True)
class Options:
    """All that describes a problem. A new option is a field here, and a line in `_PARSERS`."""

    input: Source
    n_facilities: int | None
    objective: Any = "median"
    max_cost: Quantity | None = None
    existing: Source | None = None
    candidates: Source | None = None
    forbidden: tuple[Source, ...] = ()
    allowed: Source | None = None
    min_spacing: Quantity | None = None
    constraint: Any = None
    unreachable: str = "error"
    #: Each of these four is a number, or the title of a column.
    capacity: float | str | None = None
    existing_capacity: float | str | None = None
    usage: float | str | None = None
    opening_cost: float | str | None = None
    split: bool | None = None
    #: A name, and the numbers that follow it.
    metric: tuple[str, list[float]] | None = None
    barriers: tuple[Source, ...] = ()
    friction: Source | None = None
    roads: Source | None = None
    mode: str | None = None
    direction: Any = None
    speeds: Any = None
    max_step: Quantity | None = None
    attenuation: Source | None = None
    walls: Source | None = None
    exponent: float | None = None
    frequency: float | None = None
    project: Any = None
    nodata: str | None = None
    nodata_value: float | None = None
    density: bool = False
    coarsen: int | None = None
    cell_size: Quantity | None = None
    crs: Any = None
    x: str | None = None
    y: str | None = None
    #: A column; True looks for a usual title, and False reads none.
    weight: str | bool = True
    matrix: str | None = None
    client: str | None = None
    site: str | None = None
    cost: str | None = None
    demand: Source | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    where: tuple[Condition, ...] = ()
    name: NameColumn | None = None
    by: Source | None = None

    @property
    def dialect(self) -> Dialect:
        """How tables are to be read."""
        return Dialect(self.encoding, self.decimal, self.skip_bad_rows, self.where, names=self.name)

    def dialect_of(self, source: Source) -> Dialect:
        """Return how one file is to be read."""
        role = "input" if source.role == "path" else source.role
        return replace(self.dialect, role=role, amounts=self._amounts_of(role))

    def _amounts_of(self, role: str) -> tuple[AmountColumn, ...]:
        if role == "input" and self.demand:
            return ()
        amounts = tuple(
            AmountColumn(name, (title,), unlimited=name == "existing_capacity")
            for name in _COLUMNS_OF.get(role, ())
            if isinstance(title := getattr(self, name), str)
        )
        if role == "existing" and self.existing_capacity is None and self.capacity is not None:
            titles = (
                (self.capacity, "capacity") if isinstance(self.capacity, str) else ("capacity",)
            )
            return (AmountColumn("existing_capacity", titles, required=False, unlimited=True),)
        return amounts

    @property
    def is_planar(self) -> bool:
        """Whether the metric has no meaning in degrees."""
        files = self.barriers or self.attenuation or self.walls
        named = self.metric is not None and self.metric[0] not in ("euclidean", "haversine")
        return bool(files or named or self.nodata == "barrier") and not self.friction

    def has(self, name: str) -> bool:
        """Tell whether an option differs from its default."""
        return bool(getattr(self, name) != getattr(Options, name))


#: The names of the keywords, which are also those of the flags.
NAMES = tuple(field.name for field in fields(Options))[2:]


def parse_options(path: object, n_facilities: int | None, given: Mapping[str, Any]) -> Options:
    """Return checked options. A value of None stands for the default."""
    if unknown := sorted(given.keys() - set(NAMES)):
        near = difflib.get_close_matches(unknown[0], NAMES, 1)
        hint = f"did you mean {near[0]}?" if near else f"it has {', '.join(NAMES)}"
        raise InputError(f"read_problem has no option {unknown[0]}; {hint}")
    parsed = {
        name: _PARSERS[name](value, name) if name in _PARSERS else value
        for name, value in given.items()
        if value is not None
    }
    options = Options(as_source(path, "path"), n_facilities, **parsed)
    if options.objective == "coverage" and options.max_cost is None:
        raise InputError(
            keyword("objective", "coverage")
            + " needs "
            + keyword("max_cost")
            + ", the distance or time that counts as covered"
        )
    return options


def as_source(value: object, name: str) -> Source:
    """Split ``FILE:NAME``, unless a file has that whole name."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(parameter(name) + f" is a {type(value).__name__}; give the path of a file")
    text = os.fspath(value)
    parts = re.fullmatch(r"(.+\.\w+):([^/\\]+)", text)
    if parts is None or Path(text).exists():
        return Source(Path(text), None, name)
    return Source(Path(parts[1]), parts[2], name)


def _sources(value: object, name: str) -> tuple[Source, ...]:
    several = value if isinstance(value, list | tuple) else [value]
    return tuple(as_source(each, name) for each in several)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _metric(value: object, name: str) -> tuple[str, list[float]]:
    kind, _, rest = str(value).lower().partition(":")
    numbers = [_number(part) for part in re.split(r"[,; ]+", rest) if part]
    count = len(numbers)
    fits = {"lp": count == 1, "block": count >= 6 and count % 2 == 0}
    if not (fits.get(kind, kind in _METRICS and not count) and all(map(math.isfinite, numbers))):
        raise InputError(
            keyword(name, value)
            + f" is not one of {', '.join(_METRICS)}, lp:P or block:X1,Y1,X2,Y2,X3,Y3,..."
        )
    return kind, numbers


def _one_of(choices: tuple[str, ...], value: object, name: str) -> object:
    if not isinstance(value, str) or value not in choices:
        raise InputError(keyword(name, value) + f" is not one of {', '.join(choices)}")
    return value


def _switch(value: object, name: str) -> bool:
    if value not in (True, False):
        raise InputError(parameter(name) + f" is {value!r}; it must be True or False")
    return bool(value)


def _number_or_title(value: object, name: str) -> float | str:
    if isinstance(value, str) and math.isnan(_number(value)):
        return value
    number = _number(value) if isinstance(value, str) else value
    return math.inf if number == math.inf and "capacity" in name else checks.as_number(number, name)


def _weight(value: object, name: str) -> str | bool:
    return value if isinstance(value, bool) else str(value).lower() != "none" and str(value)


_FILES = ("existing", "candidates", "allowed", "friction", "attenuation", "walls", "demand")
_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(_FILES, as_source),
    **dict.fromkeys(("forbidden", "barriers"), _sources),
    **dict.fromkeys(("min_spacing", "cell_size", "max_step"), as_quantity),
    **dict.fromkeys(("x", "y", "client", "site", "cost"), lambda value, _: str(value)),
    **dict.fromkeys(("density", "skip_bad_rows", "split"), _switch),
    **dict.fromkeys(("capacity", "existing_capacity", "usage", "opening_cost"), _number_or_title),
    "max_cost": partial(as_quantity, times=True),
    "metric": _metric,
    "roads": as_source,
    "direction": lambda value, _: str(value).replace("-", "_"),
    "weight": _weight,
    "where": parse_where,
    "name": lambda value, _: NameColumn(str(value), []),
    "by": as_source,
    "coarsen": checks.as_count,
    "frequency": partial(checks.as_number, positive=True),
    "nodata": partial(_one_of, ("forbid", "allow", "barrier")),
    "matrix": partial(_one_of, ("wide", "long")),
}


def band_of(source: Source) -> int | None:
    """Return the band that follows a raster's name."""
    if source.layer is not None and not source.layer.isdecimal():
        raise InputError(f"{source.path}:{source.layer}: a band is a number, counted from 1")
    return None if source.layer is None else int(source.layer)
