"""Capacities, usage and opening costs, from the options and the columns that they name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._geometry import regions
from weberpcm._instance.instance import Instance
from weberpcm._instance.map_data import MapData
from weberpcm._instance.provenance import Clients, Notes
from weberpcm._runtime.array_types import Floats
from weberpcm.io._assemble.notes import amount
from weberpcm.io._assemble.options import Options

#: Each option that may name a column, and where that column belongs.
_FILES = {
    "capacity": keyword("candidates"),
    "opening_cost": keyword("candidates"),
    "existing_capacity": keyword("existing"),
    "usage": "the points or regions of the demand, or for a matrix in " + keyword("demand"),
}


def terms_of(options: Options, columns: Mapping[str, Floats]) -> dict[str, Any]:
    """Return the arguments of a `Problem`, given the columns that were read, by their options."""
    terms: dict[str, Any] = {"split": options.split}
    for name, where in _FILES.items():
        terms[name] = value = columns.get(name, getattr(options, name))
        if isinstance(value, str):
            raise InputError(
                keyword(name, value) + " is no number, so it must be a column in " + where
            )
    if options.existing_capacity is not None and not options.existing:
        raise InputError(keyword("existing_capacity") + " needs " + keyword("existing"))
    return terms


def usage_of_cells(clients: Clients, totals: Floats, map_data: MapData) -> Floats:
    """Return the usage of points or regions in the cells that their weight went to."""
    grid, space, held = map_data.grid, map_data.prepared.space, map_data.weights.ravel() > 0
    assert grid is not None
    usage = np.zeros(held.size)
    if clients.regions is None:
        cells = np.ravel_multi_index(tuple(grid.cells(clients.xy).T), grid.shape, mode="clip")
        np.add.at(usage, cells, totals)
    for region, total in zip(clients.regions or (), totals, strict=False):
        cells, shares = regions.cell_shares(region, grid, space)
        np.add.at(usage, cells, total * shares / shares.sum())
    lost = np.flatnonzero((usage > 0) & ~held).astype(np.int32)
    if len(lost := lost[map_data.blocked(grid.centres_at(lost))]):
        from scipy.spatial import KDTree

        # Weight that landed just inside a barrier was moved to the next open cell.
        homes = np.flatnonzero(held).astype(np.int32)
        nearest = KDTree(grid.centres_at(homes)).query(grid.centres_at(lost))[1]
        np.add.at(usage, homes[nearest], usage[lost])
        usage[lost] = 0
    return usage.reshape(grid.shape)


def notes_of(instance: Instance) -> Notes:
    """Return what the summary says of the capacities."""
    if (capacities := instance.capacities) is None:
        return []
    total = amount(float(instance.usage_of(instance.demand).sum()))
    kind = instance.map_data.kind
    rule = (
        f"{kind} may be shared among sites; " + keyword("split", False)
        if capacities.split
        else f"each of the {kind} goes whole to one site; " + keyword("split", True)
    )
    notes = [("capacity", f"the demand takes {total}"), ("", rule + " changes that")]
    if len(capacities.existing) and np.isinf(capacities.existing).all():
        hint = keyword("existing_capacity") + " gives them one"
        notes.append(("", "existing sites have no limit; " + hint))
    return notes
