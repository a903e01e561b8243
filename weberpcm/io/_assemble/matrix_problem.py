"""The problem of a cost matrix."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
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
from weberpcm.io._tables import column_names
from weberpcm.io._tables.attributes import (
    amount_columns,
    amounts_at,
    key_column,
    read_amounts,
    read_names,
    unguarded,
    weight_column,
)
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
    columns = dict(matrix._amounts or {})
    size = (
        f"costs from {count(len(matrix.clients), 'client')} to {count(len(matrix.sites), 'site')}"
    )
    lines = about("read", options.input, size, matrix.notes)
    places, crs, existing, clients = None, None, None, None
    if options.demand:
        clients = _look_up(options, options.demand, matrix.clients, "clients", options.weight)
        lines += about("demand", options.demand, count(len(clients.xy), "row"), clients.notes)
        if matrix.weights is not None:
            whose = "the matrix's own" if clients.weights is None else "these, not the matrix's"
            lines.append(("", f"the weights used are {whose}"))
        listed = set(matrix.clients)
        matrix, clients = _with_clients(options.demand, matrix, clients)
        columns |= clients._amounts or {}
        if not listed.issuperset(matrix.clients):
            options = replace(options, unreachable="ignore")
    picture: dict[str, Any] = {}
    if options.candidates:
        sites = _look_up(options, options.candidates, matrix.sites, "sites", False, options.crs)
        if np.isnan(sites.xy).any() and not sites._amounts:
            raise InputError(f"{options.candidates.path} needs columns x and y, or lon and lat")
        lines += about("candidates", options.candidates, count(len(sites.xy), "row"), sites.notes)
        matrix, sites = _with_sites(options.candidates, matrix, sites)
        columns |= sites._amounts or {}
        places, crs = None if np.isnan(sites.xy).any() else sites.xy, sites.crs
        if options.demand and clients and places is not None and not np.isnan(clients.xy).any():
            points = crs_text.convert(clients.xy, clients.crs, crs, options.demand.path)
            picture |= {"points": points, "candidates": places, "crs": crs}
    picture["names"] = matrix.sites
    if options.existing:
        given = read_given(options, options.existing)
        existing = columns_named(options.existing.path, given, matrix.sites)
        columns |= given._amounts or {}
        lines += about("existing", options.existing, count(len(existing), "site"), given.notes)
    unit = time_unit_in(matrix.title, options.input.layer or "", options.input.path.stem)
    if unit == "" and options.max_cost is not None and options.max_cost.seconds:
        unit = "min"
        warnings.warn(
            f"{options.input.path} names no unit for its times, so they are taken as minutes. If "
            "they are not, give " + keyword("max_cost") + " as a bare number",
            stacklevel=1,
        )
    elif unit:
        lines.append(("costs", f"times in {unit}, going by the name of their column or file"))
    rows = None
    if options.demand and clients and not np.isnan(clients.xy).any():
        crs = clients.crs if places is None else crs
        xy = crs_text.convert(clients.xy, clients.crs, crs, options.demand.path)
        rows = Clients(xy, np.ones(len(xy)) if matrix.weights is None else matrix.weights)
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
    return build_problem(
        options, builders.matrix_map(matrix.costs, matrix.weights), provenance, existing, columns
    )


def _with_clients(source: Source, matrix: CostMatrix, found: Points) -> tuple[CostMatrix, Points]:
    """Return a matrix with a row for each client of a file, and those clients."""
    row_of = {name: k for k, name in enumerate(matrix.clients)}
    names = found.names or []
    # A wide table may repeat a name, and then each of those rows keeps its own costs.
    rows = (
        list(range(len(matrix.clients)))
        if names[: len(matrix.clients)] == matrix.clients
        else [row_of[name] for name in names if name in row_of]
    )
    missing = names[len(rows) :]
    weights = found.weights
    if weights is None and matrix.weights is not None:
        weights, names, fate = (
            matrix.weights[rows],
            names[: len(rows)],
            "have no weight, and are left out",
        )
    else:
        fate = "count as out of reach: not covered, and not in the mean"
    if missing:
        warnings.warn(
            f"{source.path}: the matrix lacks {count(len(missing), 'client')}, such as "
            f"{column_names.listing(missing[:3])}. Such clients {fate}",
            stacklevel=1,
        )
    size_limits.require_pairs(source.path, len(names), len(matrix.sites))
    costs = matrix.costs if len(rows) == len(matrix.costs) else matrix.costs[rows]
    if len(names) > len(rows):
        # Routers leave out the trips that are longer than a cut-off.
        costs = np.vstack([costs, np.full((len(missing), len(matrix.sites)), np.inf)])
    return replace(matrix, costs=costs, weights=weights, clients=names), found._take(
        np.arange(len(names))
    )


def _with_sites(source: Source, matrix: CostMatrix, found: Points) -> tuple[CostMatrix, Points]:
    """Return a matrix with only the sites of a file, and those sites."""
    column_of = {name: k for k, name in enumerate(matrix.sites)}
    names = [name for name in found.names or () if name in column_of]
    if missing := (found.names or [])[len(names) :]:
        warnings.warn(
            f"{source.path}: the matrix has no costs for {count(len(missing), 'site')}, such as "
            f"{column_names.listing(missing[:3])}, so none of those can be chosen",
            stacklevel=1,
        )
    if names != matrix.sites:
        matrix = replace(matrix, costs=matrix.costs[:, [column_of[n] for n in names]], sites=names)
    return matrix, found._take(np.arange(len(names)))


def _look_up(
    options: Options,
    source: Source,
    labels: Sequence[str],
    what: str,
    weight: str | bool,
    crs: str | None = None,
) -> Points:
    """Return the rows of a file in the order of a matrix's labels, and then its other rows.

    A label whose row fails a condition is left out.
    """
    path = check_input(source.path)
    records = open_companion(
        path, source.layer, options.dialect_of(source), (options.x, options.y), crs
    )
    table = records.table
    key = key_column(table, labels, what)
    if options.where:
        passed = set(map(unguarded, table.column(key)))
        labels = [label for label in labels if label in passed]
        if not labels:
            raise InputError(keyword("where") + f" leaves none of the matrix's {what} in {path}")
    if records.located:
        found = points_of(records, weight, key)
    else:
        further = amount_columns(table)
        column = weight_column(table, weight, [key, *further.values()])
        table.load([key, column, *further.values()])
        amounts = read_amounts(table, further)
        values = None if column is None else table.numbers(column, signed=False)
        good = table.finish()
        names = list(compress(read_names(table, key), good))
        weights = None if values is None else values[good]
        found = Points(
            np.full((len(names), 2), np.nan),
            weights,
            names,
            None,
            tuple(table.notes),
            amounts_at(amounts, good),
        )
    uses = Counter(found.names)
    for label in labels:
        if uses[label] != 1:
            raise InputError(f'{source.path} has {uses[label]} good rows for "{label}"; keep one')
    position = {name: k for k, name in enumerate(found.names or ())}
    rows = [position[label] for label in labels]
    listed = set(labels)
    rows += [k for k, name in enumerate(found.names or ()) if name not in listed]
    return found._take(np.array(rows, np.int64))
