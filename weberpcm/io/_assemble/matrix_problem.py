"""The problem of a cost matrix."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._geometry import crs_text
from weberpcm._geometry.frame import Frame
from weberpcm._instance import builders
from weberpcm._instance.provenance import Clients, Provenance
from weberpcm._problem import Problem
from weberpcm.io._assemble.build import build_problem, read_given
from weberpcm.io._assemble.notes import about
from weberpcm.io._assemble.options import Options, Source
from weberpcm.io._assemble.units import in_units, time_unit_in
from weberpcm.io._files import size_limits
from weberpcm.io._files.paths import check_input
from weberpcm.io._rasters.raster_files import open_array
from weberpcm.io._results.read_sites import columns_named
from weberpcm.io._tables.attributes import key_column, read_names, weight_column
from weberpcm.io._tables.matrix import CostMatrix
from weberpcm.io._tables.table import count
from weberpcm.io._vectors.points import Points, open_companion, points_of


def from_array(options: Options) -> CostMatrix:
    """Return the matrix of a .npy file."""
    path = options.input.path
    if options.matrix != "wide" or options.client or options.site or options.cost:
        raise InputError(
            f"{path} has no named columns; to read it as costs, pass " + keyword("matrix", "wide")
        )
    if options.has("weight") and not options.demand:
        raise InputError(f"{path} has no weights; give their file with " + keyword("demand"))
    costs = open_array(path)
    size_limits.require_pairs(path, *costs.shape)
    clients, sites = ([str(k + 1) for k in range(side)] for side in costs.shape)
    return CostMatrix(costs, None, clients, sites, ("rows and columns are named from 1",))


def matrix_problem(options: Options, matrix: CostMatrix) -> Problem:
    """Join a matrix with the files about its clients and its sites."""
    size = (
        f"costs from {count(len(matrix.clients), 'client')} to {count(len(matrix.sites), 'site')}"
    )
    lines = about("read", options.input, size, matrix.notes)
    weights, places, crs, existing = matrix.weights, None, None, None
    picture: dict[str, Any] = {"names": matrix.sites}
    if options.demand:
        clients = _look_up(options, options.demand, matrix.clients, "clients", options.weight)
        lines += about("demand", options.demand, "matched by name", clients.notes)
        if weights is not None:
            whose = "the matrix's own" if clients.weights is None else "these, not the matrix's"
            lines.append(("", f"the weights used are {whose}"))
        weights = weights if clients.weights is None else clients.weights
    if options.candidates:
        sites = _look_up(options, options.candidates, matrix.sites, "sites", False, options.crs)
        if np.isnan(sites.xy).any():
            raise InputError(f"{options.candidates.path} needs columns x and y, or lon and lat")
        lines += about("candidates", options.candidates, "matched by name", sites.notes)
        places, crs = sites.xy, sites.crs
        if options.demand and not np.isnan(clients.xy).any():
            points = crs_text.convert(clients.xy, clients.crs, crs, options.demand.path)
            picture |= {"points": points, "candidates": places, "crs": crs}
    if options.existing:
        found = read_given(options, options.existing)
        existing = columns_named(options.existing.path, found, matrix.sites)
        lines += about("existing", options.existing, count(len(existing), "site"), found.notes)
    unit = time_unit_in(matrix.title, options.input.layer or "", options.input.path.stem)
    if unit:
        lines.append(("costs", f"times in {unit}, going by the name of their column or file"))
    rows = None
    if options.demand and not np.isnan(clients.xy).any():
        crs = crs if options.candidates else clients.crs
        xy = crs_text.convert(clients.xy, clients.crs, crs, options.demand.path)
        rows = Clients(xy, np.ones(len(xy)) if weights is None else weights)
    provenance = Provenance(
        Frame(crs, crs),
        lines,
        in_units(options.max_cost, None, "max_cost", unit or ""),
        cost_name="cost" if unit is None else "travel time",
        cost_unit=unit or "",
        site_names=matrix.sites,
        demand_names=matrix.clients,
        site_xy=places,
        clients=rows,
        picture=picture,
    )
    return build_problem(options, builders.matrix_map(matrix.costs, weights), provenance, existing)


def _look_up(
    options: Options,
    source: Source,
    labels: Sequence[str],
    what: str,
    weight: str | bool,
    crs: str | None = None,
) -> Points:
    """Return the rows of a file in the order of a matrix's labels."""
    path = check_input(source.path)
    records = open_companion(
        path, source.layer, options.dialect_of(source), (options.x, options.y), crs
    )
    table = records.table
    key = key_column(table, labels, what)
    if records.located:
        found = points_of(records, weight, key)
    else:
        column = weight_column(table, weight, [key])
        table.load([key, column])
        values = None if column is None else table.numbers(column, signed=False)
        good = table.finish()
        names = list(compress(read_names(table, key), good))
        weights = None if values is None else values[good]
        found = Points(np.full((len(names), 2), np.nan), weights, names, None, tuple(table.notes))
    uses = Counter(found.names)
    for label in labels:
        if uses[label] != 1:
            raise InputError(f'{source.path} has {uses[label]} good rows for "{label}"; keep one')
    position = {name: k for k, name in enumerate(found.names or ())}
    rows = [position[label] for label in labels]
    unused = len(found.xy) - len(set(rows))
    notes = found.notes + (f"{count(unused, 'row')} not in the matrix",) * (unused > 0)
    weights = None if found.weights is None else found.weights[rows]
    return Points(found.xy[rows], weights, list(labels), found.crs, notes)
