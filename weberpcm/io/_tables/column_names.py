"""The usual names of columns, in any case and spelling."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

_AXIS = r"(point|centroid|coord|coordinate|pos)?{0}(coord|coordinate|pos|m|km)?"
_ANGLE = r"(centroid|decimal|gps|intpt|site)?({0})(dd|deg|degrees|wgs84)?"
_LABEL = r"({0})s?(id|name|no|code|index)?"
_USUAL = {
    "x": _AXIS.format("x") + "|eastings?|rechtswert",
    "y": _AXIS.format("y") + "|northings?|hochwert",
    "longitude": _ANGLE.format("lon|lng|long|longitude?|longitudine|längengrad"),
    "latitude": _ANGLE.format("lat|latitude?|latitudine|breitengrad"),
    "weight": r"(total)?(weights?|demand|pop|population|people|inhabitants|residents"
    r"|einwohner|habitants|inwoners|poblaci[oó]n|popolazione|população)(total|est|count|\d+)?",
    "name": r"(site|store|facility|candidate)?name|label",
    "id": r"id|fid|objectid|code|index|city|town|place|unnamed0",
    "cost": r"(total|network|travel|drive|driving|road|walk)?"
    r"(cost|dist|distance|time|duration|length|minutes|mins|seconds|km|miles|metres|meters)"
    r"(m|km|mi|s|sec|min|mins|minutes|h|hours)?",
    "client": _LABEL.format("client|customer|demand|demandpoint|tract|zone|household|village"),
    "site": _LABEL.format("site|facility|candidate|store|depot|warehouse|supply|hospital|clinic"),
    "origin": _LABEL.format("origin|from|source|input|i"),
    "destination": _LABEL.format("destination|dest|to|target|j"),
    "loss": r"db|loss|lossdb|attenuation",
}
_AMOUNTS = ("w", "wt", "count", "customers", "households", "orders", "quantity", "value", "volume")


def plain(title: str) -> str:
    """Return a title in lower case, without spaces, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", title).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*[)\]]", "", text))


def usual(header: Sequence[str], role: str) -> list[int]:
    """Return the positions of the columns that have a usual name for a role."""
    pattern = re.compile(_USUAL[role])
    found = [k for k, title in enumerate(header) if pattern.fullmatch(plain(title))]
    if found or role not in ("longitude", "latitude"):
        return found
    # A lone title such as "stop_lat" will do too.
    ends = [re.split(r"[\W_]", title.strip())[-1].casefold() for title in header]
    found = [k for k, end in enumerate(ends) if end != "long" and pattern.fullmatch(end)]
    return found if len(found) == 1 else []


def may_be_weight(title: str) -> bool:
    """Tell whether a title, such as "demand_kg", hints at weights without being a usual one."""
    words = re.findall(r"[A-Z]?[a-z]+|[^\W\d_]+", title)
    return bool(usual(words, "weight")) or plain(title) in _AMOUNTS


def named(header: Sequence[str], name: str) -> list[int]:
    """Return the positions of the columns with this title; an exact match wins."""
    exact = [k for k, title in enumerate(header) if title == name]
    return exact or [k for k, title in enumerate(header) if plain(title) == plain(name) != ""]


def has_coordinates(header: Sequence[str]) -> bool:
    """Tell whether a header names both axes."""
    pairs = ("x", "y"), ("longitude", "latitude")
    return any(usual(header, x) and usual(header, y) for x, y in pairs)


def listing(titles: Sequence[str]) -> str:
    """Return some titles for a message."""
    shown = [f'"{" ".join(title.split())[:30]}"' for title in titles if title.strip()]
    return ", ".join(shown[:14]) + ", ..." * (len(shown) > 14) or "none"
