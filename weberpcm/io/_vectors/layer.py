"""What the reader of each vector format returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.optional import needs


class Layer(NamedTuple):
    """Titles, a column of values for each, and shapely geometries unless it is a plain table."""

    titles: list[str]
    columns: Sequence[Sequence[object]]
    geometries: NDArray[Any] | None = None
    crs: Any = None


def parsed(values: Any, form: str) -> NDArray[Any]:
    """Return the geometries of "wkb" or "wkt" values; None for one that is empty or not sound."""
    with needs("geo"):
        import shapely

    def parse(given: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return getattr(shapely, f"from_{form}")(given, on_invalid="ignore")
        except (NotImplementedError, TypeError, UnicodeError):
            # One curve or one value of another type fails the whole array.
            return np.array(list(map(parse, given)), object) if np.ndim(given) else None

    geometries: NDArray[Any] = parse(np.fromiter(values, object, len(values)))
    for k in np.flatnonzero(shapely.get_type_id(geometries) >= 7):
        # Most of shapely's functions refuse curves, which may lie inside a collection.
        if any(word in geometries[k].wkt for word in ("CURVE", "CIRCULAR", "SURFACE")):
            geometries[k] = None
    xy, owners = shapely.get_coordinates(geometries, return_index=True)
    geometries[owners[~(np.abs(xy) < 1e100).all(axis=1)]] = None
    geometries[shapely.is_empty(geometries)] = None
    return geometries
