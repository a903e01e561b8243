"""The table of speeds of each mode of travel, and the user's changes to it."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import Any

from weberpcm._errors import InputError, parameter
from weberpcm.io._files.paths import check_input
from weberpcm.io._files.text import parse_json, read_text
from weberpcm.io._tables import number_text
from weberpcm.io._tables.table import Dialect, open_table

WALKING = 5.0
_MAIN = {"trunk": 85, "primary": 65, "secondary": 55, "tertiary": 40}
_LINKS = {"trunk_link": 40, "primary_link": 30, "secondary_link": 25, "tertiary_link": 20}
_MINOR = {"unclassified": 25, "residential": 25, "road": 25, "service": 15, "living_street": 10}
_SHARED = (*_MAIN, *_LINKS, *_MINOR, "track", "path", "cycleway", "default")
_FOOTWAYS = ("footway", "pedestrian", "steps", "bridleway", "corridor", "platform")

#: Kilometres an hour by class of road; "default" is for a line that has no class.
_CLASSES: dict[str, Mapping[str, float]] = {
    "car": {"motorway": 90, "motorway_link": 45, **_MAIN, **_LINKS, **_MINOR, "default": 25},
    "bike": dict.fromkeys(_SHARED, 15),
    "foot": dict.fromkeys(_SHARED + _FOOTWAYS, WALKING),
}
#: Entries that are no class of road. The wait is in minutes, and "maxspeed" is the share of a
#: speed limit at which cars drive.
_OTHERS = {"ferry": 20.0, "ferry_wait": 0.0, "off_road": WALKING, "maxspeed": 0.8}
#: Classes that a mode may use only where a tag for that mode allows it, and the speed there.
BY_PERMISSION: dict[str, Mapping[str, float]] = {
    "car": dict.fromkeys(("track", "pedestrian", "busway"), 10),
    "bike": dict.fromkeys(("footway", "pedestrian", "bridleway", "busway", "motorway"), 15),
    "foot": dict.fromkeys(("busway", "motorway", "motorway_link"), WALKING),
}
MODES = tuple(_CLASSES)
KNOWN = frozenset(_OTHERS).union(*_CLASSES.values(), *BY_PERMISSION.values())


def table_of(mode: str, changes: Mapping[str, float]) -> dict[str, float]:
    """Return a mode's table, with the user's entries in place of its own."""
    return {**_CLASSES[mode], **_OTHERS, **changes}


def read_changes(speeds: Any) -> dict[str, float]:
    """Return the checked entries of a mapping, a JSON object or a table of two columns."""
    if speeds is None:
        return {}
    place: str = parameter("speeds")
    if isinstance(speeds, str | os.PathLike):
        path = check_input(speeds)
        place = str(path)
        is_json = path.suffix.lower() == ".json"
        speeds = parse_json(path, read_text(path, None, []), dict) if is_json else _rows(path)
    if not isinstance(speeds, Mapping):
        raise InputError(place + ' must give km/h by class of road, such as {"primary": 50}')
    changes = {}
    for name, value in speeds.items():
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        key = str(name).strip().lower()
        if not 0 <= number < math.inf or (key == "off_road" and not number):
            least = "above 0" if key == "off_road" else "of 0 or more"
            raise InputError(place + f": {name} is {value!r}; it must be a number {least}")
        if key == "maxspeed" and number > 2:
            raise InputError(
                place + f": maxspeed is {value!r}, but it is the share of a limit that is driven, "
                "such as 0.8"
            )
        changes[key] = number
    return changes


def _rows(path: Any) -> dict[str, Any]:
    table = open_table(path, None, Dialect(), lambda _: False)
    rows = [cells for _, cells in table.sheet.rows() if "".join(cells).strip()]
    rows = [cells for cells in rows if not cells[0].startswith("#")]
    if any(len(cells) < 2 or "".join(cells[2:]).strip() for cells in rows):
        raise InputError(f"{path} needs two columns, a class of road and its km/h")
    titled = rows and not number_text.is_number(rows[0][1]) and rows[0][0].lower() not in KNOWN
    return {cells[0]: cells[1].replace(",", ".") for cells in rows[bool(titled) :]}
