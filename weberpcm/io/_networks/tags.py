"""What a way's tags mean to one mode of travel: access, direction and speed."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from weberpcm.io._networks.speeds import BY_PERMISSION, WALKING, table_of
from weberpcm.io._networks.ways import Tags

#: From the most specific key to the least.
_ACCESS = {
    "car": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bike": ("bicycle", "vehicle", "access"),
    "foot": ("foot", "access"),
}
_ONEWAY = {
    "car": ("oneway:motorcar", "oneway:motor_vehicle", "oneway"),
    "bike": ("oneway:bicycle", "oneway"),
    "foot": ("oneway:foot",),
}
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right")
_ROOFS = ("tunnel", "covered")
_CLOSED = {"no", "private", "agricultural", "forestry", "psv", "bus", "emergency", "military"}
_OPEN = {"yes", "designated", "permissive", "destination", "customers", "delivery", "official"}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    "reversible": (False, False),
}
_WALLS = {"wall", "fence", "hedge", "retaining_wall", "ditch"}
_STILES = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
_POSTS = {"bollard", "block", "cycle_barrier", "motorcycle_barrier", "bus_trap", "chain", "log"}
_STOPPED_BY = {
    "car": _WALLS | _STILES | _POSTS | {"jersey_barrier", "planter", "sump_buster", "debris"},
    "bike": _WALLS | _STILES,
    "foot": _WALLS,
}
_KMH_IN = {None: 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_NUMBER = r"(\d+(?:\.\d+)?)"
#: The keys that matter. Readers leave the others out.
KEYS = frozenset(_CYCLEWAYS).union(
    *_ACCESS.values(),
    *_ONEWAY.values(),
    ("highway", "route", "junction", "area", "motorroad", "tunnel", "covered", "duration"),
    ("maxspeed", "maxspeed:forward", "maxspeed:backward", "man_made", "amenity", "barrier"),
)


class Passage(NamedTuple):
    """How a way may be travelled."""

    #: Kilometres an hour along the way's vertices and against them; 0 where it is closed.
    forward: float = 0.0
    backward: float = 0.0
    #: "road", "ferry", or "pier" for a way that serves only to reach a ferry.
    kind: str = "road"
    joinable: bool = False
    #: The entry of the table that gave the speed, if one did.
    assumed: str = ""
    #: A ferry's minutes from end to end, if they are tagged.
    minutes: float = math.nan


class Profile:
    """The rules of one mode. ``unread`` counts the values that meant nothing, by key."""

    def __init__(self, mode: str, changes: Mapping[str, float]) -> None:
        self.mode, self.speeds = mode, table_of(mode, changes)
        self.unread: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def passage(self, tags: Tags) -> Passage:
        """Interpret the tags of a way."""
        key, access = self._access(tags)
        if access in _CLOSED:
            return Passage()
        kind, name = "road", tags.get("highway", "")
        permitted = key not in ("access", "vehicle") and access in (*_OPEN, "dismount")
        name, speed = min(
            ((part, self._class_speed(part, permitted)) for part in name.split(";")),
            key=lambda pair: pair[1],
        )
        if tags.get("route") == "ferry":
            kind, name, speed = "ferry", "ferry", self.speeds["ferry"]
        elif not name and (
            tags.get("man_made") == "pier" or tags.get("amenity") == "ferry_terminal"
        ):
            return Passage(WALKING, WALKING, "pier")
        elif self.mode == "car":
            # The outline of a square can be walked along, but it is no road.
            speed *= tags.get("area") != "yes"
        elif tags.get("motorroad") == "yes" and not permitted:
            speed = 0.0
        if not speed:
            return Passage()
        along, against = self._directions(tags, name)
        if kind == "ferry":
            minutes = _minutes(tags.get("duration", ""))
            if "duration" in tags and math.isnan(minutes):
                self.unread["duration"][tags["duration"]] += 1
            assumed = name * math.isnan(minutes)
            return Passage(speed * along, speed * against, kind, False, assumed, minutes)
        forward, backward = self._driven(tags) if self.mode == "car" else (0.0, 0.0)
        assumed = name * bool((along and not forward) or (against and not backward))
        sealed = any(tags.get(key, "no") not in ("no", "building_passage") for key in _ROOFS)
        joinable = not (sealed or name.startswith("motorway"))
        speed = min(speed, WALKING) if access == "dismount" else speed
        forward, backward = (forward or speed) * along, (backward or speed) * against
        return Passage(forward, backward, kind, joinable, assumed)

    def is_stopped_by(self, tags: Tags) -> bool:
        """Tell whether a barrier on a node cuts the way."""
        access = self._access(tags)[1]
        solid = tags.get("barrier") in _STOPPED_BY[self.mode]
        return access in _CLOSED or (solid and access not in _OPEN)

    def _access(self, tags: Tags) -> tuple[str, str]:
        for key in _ACCESS[self.mode]:
            if key in tags:
                values = [value.strip() for value in tags[key].split(";")]
                # One value of a list that admits the public is enough.
                return key, next((value for value in values if value not in _CLOSED), values[0])
        return "", ""

    def _class_speed(self, name: str, permitted: bool) -> float:
        return self.speeds.get(name, BY_PERMISSION[self.mode].get(name, 0.0) * permitted)

    def _directions(self, tags: Tags, name: str) -> tuple[bool, bool]:
        key = next((key for key in _ONEWAY[self.mode] if key in tags), None)
        contraflow = any(tags.get(each, "").startswith("opposite") for each in _CYCLEWAYS)
        if self.mode == "bike" and contraflow and key != "oneway:bicycle":
            return True, True
        if key is None:
            implied = name == "motorway" or tags.get("junction") in ("roundabout", "circular")
            return True, self.mode == "foot" or not implied
        if tags[key] not in _DIRECTIONS:
            self.unread["oneway"][tags[key]] += 1
        return _DIRECTIONS.get(tags[key], (True, True))

    def _driven(self, tags: Tags) -> tuple[float, float]:
        """Return the speeds that the way itself gives, forward and backward; 0 for none."""
        found, unread = [], {}
        for side in (":forward", ":backward"):
            speed = 0.0
            for key, share in (("speed", 1.0), ("maxspeed", self.speeds["maxspeed"])):
                text = tags.get(key + side, tags.get(key))
                if text is not None and share and not speed:
                    speed = share * _kmh(text)
                    if not speed:
                        unread[key] = text
            found.append(speed)
        for key, text in unread.items():
            self.unread[key][text] += 1
        return found[0], found[1]


def _kmh(text: str) -> float:
    """Return the least speed of a list, or 0 if it holds none."""
    pattern = rf"\s*{_NUMBER}\s*(km/h|kmh|kph|mph|knots)?\s*"
    found = filter(None, (re.fullmatch(pattern, part) for part in re.split("[;|]", text)))
    return min(filter(None, (float(each[1]) * _KMH_IN[each[2]] for each in found)), default=0.0)


def _minutes(text: str) -> float:
    for pattern in (
        r"()(\d+):(\d\d?)(?::(\d\d?))?",
        rf"p(?:(\d+)d)?(?:t(?:{_NUMBER}h)?(?:{_NUMBER}m)?(?:{_NUMBER}s)?)?",
        rf"()(?:{_NUMBER} ?h(?:ours?|rs?)? ?)?(?:{_NUMBER} ?(?:m|mins?|minutes?)?)?()",
    ):
        if parts := re.fullmatch(pattern, text.strip()):
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
            return (days * 24 + hours) * 60 + minutes + seconds / 60 or math.nan
    return math.nan
