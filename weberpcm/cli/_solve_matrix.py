"""The job of a cost matrix."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from weberpcm._errors import InputError
from weberpcm._geometry import crs_text
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm.cli._given_sites import read_given
from weberpcm.cli._job import Job, amount
from weberpcm.cli._messages import naming
from weberpcm.cli._solve import Source
from weberpcm.cli._solve_options import about, dialect_of, in_units, question_of, weight_of
from weberpcm.io._files import size_limits
from weberpcm.io._files.paths import check_input
from weberpcm.io._rasters.raster_files import open_array
from weberpcm.io._results.frame import Frame
from weberpcm.io._results.read_sites import columns_named
from weberpcm.io._tables.attributes import key_column, read_names, weight_column
from weberpcm.io._tables.matrix import CostMatrix
from weberpcm.io._tables.table import count
from weberpcm.io._vectors.points import Points, open_companion, points_of


def from_array(args: argparse.Namespace) -> CostMatrix:
    """Return the matrix of a .npy file."""
    path = args.input.path
    if args.matrix != "wide" or args.client or args.site or args.cost:
        raise InputError(f"{path} has no named columns; to read it as costs, pass --matrix wide")
    if args.weight and not args.demand:
        raise InputError(f"{path} has no weights; give their file with --demand")
    costs = open_array(path)
    size_limits.require_pairs(path, *costs.shape)
    clients, sites = ([str(k + 1) for k in range(side)] for side in costs.shape)
    return CostMatrix(costs, None, clients, sites, ("rows and columns are named from 1",))


def matrix_job(args: argparse.Namespace, matrix: CostMatrix) -> Job:
    """Join a matrix with the files about its clients and its sites."""
    size = (
        f"costs from {count(len(matrix.clients), 'client')} to {count(len(matrix.sites), 'site')}"
    )
    facts = about("read", args.input, size, matrix.notes)
    weights, places, crs, existing = matrix.weights, None, None, None
    picture: dict[str, Any] = {"names": matrix.sites}
    if args.demand:
        clients = _look_up(args, args.demand, matrix.clients, "clients", weight_of(args))
        facts += about("demand", args.demand, "matched by name", clients.notes)
        if weights is not None:
            whose = "the matrix's own" if clients.weights is None else "these, not the matrix's"
            facts.append(("", f"the weights used are {whose}"))
        weights = weights if clients.weights is None else clients.weights
    if args.candidates:
        sites = _look_up(args, args.candidates, matrix.sites, "sites", False, args.crs)
        if np.isnan(sites.xy).any():
            raise InputError(f"{args.candidates.path} needs columns x and y, or lon and lat")
        facts += about("candidates", args.candidates, "matched by name", sites.notes)
        places, crs = sites.xy, sites.crs
        if args.demand and not np.isnan(clients.xy).any():
            points = crs_text.convert(clients.xy, clients.crs, crs, args.demand.path)
            picture = {"points": points, "candidates": places, "crs": crs}
    if args.existing:
        found = read_given(args, args.existing)
        existing = columns_named(args.existing.path, found, matrix.sites)
        facts += about("existing", args.existing, count(len(existing), "site"), found.notes)
    max_cost = in_units(args.max_cost, None, "--max-cost")
    question = question_of(args, max_cost)

    def name(client: int) -> str:
        return f'client "{matrix.clients[client]}"'

    with naming(name):
        problem = Problem.from_matrix(matrix.costs, weights=weights, existing=existing, **question)
    facts.append(("total weight", amount(problem.total_weight)))
    return Job(
        problem,
        facts,
        Frame(crs, crs),
        max_cost,
        draw=partial(Result.plot, max_cost=max_cost, **picture),
        names=matrix.sites,
        name_demand=name,
        places=places,
    )


def _look_up(
    args: argparse.Namespace,
    source: Source,
    labels: Sequence[str],
    what: str,
    weight: str | bool,
    crs: str | None = None,
) -> Points:
    """Return the rows of a file in the order of a matrix's labels."""
    path = check_input(source.path)
    records = open_companion(path, source.layer, dialect_of(args), (args.x, args.y), crs)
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
