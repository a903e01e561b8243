"""Coordinate reference systems, held as text. Longitude always comes first."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from weberpcm._errors import InputError
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.optional import needs

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

# Longitudes and latitudes in a table must work without pyproj, so this one is known by name.
WGS84 = "EPSG:4326"


@lru_cache(maxsize=32)
def parse(crs: str) -> CRS:
    """Return pyproj's form of a CRS, without its heights."""
    with needs("geo"):
        import pyproj

    try:
        return pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{crs[:60]!r} is not a known CRS; give one such as EPSG:4326") from error


def as_text(crs: Any) -> str | None:
    """Return a short text for a CRS in any form; None for none, or one that is not on the globe."""
    if not crs or crs == WGS84:
        return WGS84 if crs else None
    parsed = parse(str(crs))
    if not (parsed.is_geographic or parsed.is_projected) or parsed.name.startswith("Undefined"):
        return None
    if parsed.equals(WGS84, ignore_axis_order=True):
        return WGS84
    authority = parsed.to_authority(min_confidence=100)
    return ":".join(authority) if authority else str(crs)


def is_geographic(crs: str | None) -> bool:
    """Tell whether coordinates are longitudes and latitudes."""
    return crs is not None and (crs == WGS84 or parse(crs).is_geographic)


def name_of(crs: str) -> str:
    """Return the name of a CRS for people."""
    if crs == WGS84:
        return "WGS 84"
    parsed = parse(crs)
    operation = parsed.coordinate_operation
    return operation.method_name if parsed.name == "unknown" and operation else parsed.name


def metres_in_unit(crs: str) -> float:
    """Return the length in metres of a unit of cost: 1 in degrees, where costs are metres."""
    return 1.0 if is_geographic(crs) else parse(crs).axis_info[0].unit_conversion_factor


@lru_cache(maxsize=32)
def transformer(source: str, target: str) -> Transformer:
    """Return the conversion between two systems."""
    systems = parse(source), parse(target)
    import pyproj

    try:
        return pyproj.Transformer.from_crs(*systems, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"cannot convert {name_of(source)} to {name_of(target)}") from error


def convert(xy: Floats, source: str | None, target: str | None, what: object = "a point") -> Floats:
    """Return points in another CRS. Where either CRS is unknown they stay as they are."""
    if source is None or target is None or source == target or not len(xy):
        return xy
    moved = np.column_stack(transformer(source, target).transform(xy[:, 0], xy[:, 1]))
    if not (good := np.isfinite(moved).all(axis=1)).all():
        raise InputError(
            f"{what}: {tuple(xy[np.argmin(good)].tolist())} in {name_of(source)} has no place in "
            f"{name_of(target)}; check the file's CRS"
        )
    return moved


def chosen(given: Any, declared: Any) -> str | None:
    """Return the CRS that the user gave, where "none" means plain x and y, or else the file's."""
    if given is None:
        return as_text(declared)
    return None if str(given).lower() == "none" else as_text(given)


def unit_of(crs: str) -> str:
    """Return a short name for a unit of cost."""
    name = "metre" if is_geographic(crs) else parse(crs).axis_info[0].unit_name
    return "m" if name.lower() in ("metre", "meter") else "ft" if "foot" in name.lower() else name
