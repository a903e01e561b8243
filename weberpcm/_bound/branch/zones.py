"""Zones of sites that must hold a new site: the bound under them, and where to draw the next."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from weberpcm._bound import settings
from weberpcm._bound.relaxation import ROUNDING, Relaxation
from weberpcm._runtime.array_types import Floats, Ints, Mask

#: For each site: CLOSED, 0 if it is free, or the number of a zone that must hold a new site.
Zones = NDArray[np.int16]
CLOSED = -1


def bound_under(
    relaxation: Relaxation, multipliers: Floats, savings: Floats, zones: Zones, n_zones: int
) -> tuple[float, Floats]:
    """Return the bound over some sites, none closed, and what it would be with each one open.

    The ``savings`` are net.
    """
    order = np.argsort(-savings, kind="stable")
    present, first = np.unique(zones[order], return_index=True)
    first, free = first[present > 0], relaxation.picks - n_zones
    if len(first) < n_zones:
        return math.inf, savings
    best, others = savings[order[first]], savings[np.delete(order, first)[:free]]
    if relaxation.most is not None:
        optional = np.arange(len(others)) >= relaxation.fewest - n_zones
        others = np.where(optional, np.maximum(others, 0), others)
    chosen = np.r_[best, others]
    # These sites are open even where their net savings are below 0.
    settled = replace(relaxation, count=len(chosen), most=None)
    bound = settled.bound(multipliers, chosen, np.ones(len(chosen), np.int64))
    # A site takes the place of its zone's best, or of the least of the others.
    least = math.inf if not free else others[-1] if len(others) == free else 0.0
    least = others.min(initial=least)
    replaced = np.minimum(np.r_[math.inf, best][zones], least)
    return bound, bound + np.maximum(replaced - savings, 0) * (1 - ROUNDING)


def fractional_disc(places: Floats, zones: Zones, opened: Ints, shares: Floats) -> Mask | None:
    """Return the sites of one zone in the disc whose opening is most fractional, if any is.

    ``opened`` lists sites by falling ``shares``. A disc scores by how far shares must move across
    its edge to empty it or to fill it.
    """
    centres = opened[: settings.ZONE_CENTRES]
    distances = np.linalg.norm(places[centres, None] - places[opened], axis=2)
    order = np.argsort(distances, axis=1, kind="stable")
    distances = np.take_along_axis(distances, order, axis=1)
    running = (shares[order] * (zones[opened][order] == zones[centres, None])).cumsum(axis=1)
    nearest = np.diff(np.minimum(running, 1), prepend=0, axis=1)
    radii = (nearest * distances).sum(axis=1, keepdims=True)
    held = (nearest * (distances <= radii)).sum(axis=1)
    score = (nearest * np.abs(distances - radii)).sum(axis=1) * (held * (1 - held)) ** 2
    score[(held < 0.05) | (held > 0.95)] = 0
    if not score.any():
        return None
    k = int(np.argmax(score))
    within = np.linalg.norm(places - places[centres[k]], axis=1) <= radii[k]
    return np.asarray(within & (zones == zones[centres[k]]))


def halves(zones: Zones, inside: Mask, n_zones: int) -> tuple[Zones, Zones]:
    """Return the zones if a disc holds no new site, and if it holds one."""
    zone = zones[inside][0]
    empty, filled = zones.copy(), zones.copy()
    empty[inside] = CLOSED
    # A site in the disc also fills the zone around it, so the rest of that zone is set free.
    filled[zones == zone] = 0
    filled[inside] = zone or n_zones + 1
    return empty, filled
