"""Write who goes where, and the figures of each district."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._geometry import regions
from weberpcm._instance.provenance import Clients
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._runtime.array_types import Floats, Ints
from weberpcm._runtime.optional import needs
from weberpcm.io._files.paths import PathLike, check_output
from weberpcm.io._results import tables
from weberpcm.io._results.provenance import provenance_of


def write_allocation(result: Result, path: PathLike) -> None:
    """Write a row for each client, region or cell: ``client``, ``site``, ``cost`` and ``weight``.

    Clients and sites go by the names that were read, or else by their numbers from 1. A region
    has the site that serves most of it, and its mean cost. Cells that have weight are listed with
    their ``x`` and ``y``. Site and cost are blank where no site reaches the client.

    Parameters
    ----------
    result : Result
    path : path
        Ends in .csv, or in .geojson or .gpkg for a point at each client. Replaced atomically.
    """
    path = check_output(path, tables.SUFFIXES)
    problem = result.problem
    require_places(problem, path)
    source, map_data = provenance_of(problem), problem._instance.map_data
    clients, grid, weights = source.clients, map_data.grid, problem.weights
    ids: Any = source.demand_names
    xy, extra = client_xy(problem), {}
    if grid is None:
        owners, costs = result.assignment.astype(np.int64), result.costs
    elif clients is not None:
        weights, (owners, costs) = clients.weights, _from_cells(result, clients)
    else:
        allocation = result._served
        order = np.argsort(map_data.demand.indices[: map_data.demand.n])
        cells = map_data.demand.indices[order]
        owners, costs = allocation.owners[order].astype(np.int64), allocation.costs[order]
        weights, xy = allocation.weights[order], grid.centres_at(cells)
        ids = ["r{}c{}".format(*divmod(cell, grid.shape[1])) for cell in cells.tolist()]
        extra = dict(zip("xy", source.frame.to_own(xy).T.tolist(), strict=True))
    labels = site_labels(result)
    if len(set(labels)) < len(labels):
        extra["site_number"] = [k + 1 or None for k in owners.tolist()]
    columns = {
        "client": list(range(1, len(costs) + 1) if ids is None else ids),
        "site": np.array([*labels, None], object)[owners].tolist(),
        "cost": np.where(owners < 0, None, costs).tolist(),  # type: ignore[call-overload]
        "weight": weights.tolist(),
    }
    points = None
    if xy is not None and path.suffix.lower() != ".csv":
        with needs("geo"):
            import shapely
        points = shapely.points(source.frame.to_own(xy))
    tables.write_table(path, columns | extra, points, source.frame.own, "allocation")


def site_labels(result: Result) -> list[str | int]:
    """Return each site's name, or else its number: as "site 3" where another has the name "3"."""
    names = result._listed()[0]
    taken = set(names)
    return [n or (f"site {k}" if str(k) in taken else k) for k, n in enumerate(names, start=1)]


def client_xy(problem: Problem) -> Floats | None:
    """Return a point for each client or region, where their places are known."""
    clients = provenance_of(problem).clients
    return problem.points if clients is None else clients.xy


def require_places(problem: Problem, path: Path) -> None:
    """Refuse a map of clients that have no coordinates."""
    placed = problem.transform is not None or client_xy(problem) is not None
    if not placed and path.suffix.lower() != ".csv":
        raise InputError(
            f"cannot write {path}: a cost matrix has no coordinates. Write .csv, or give the "
            "clients' places with " + keyword("demand")
        )


def _from_cells(result: Result, clients: Clients) -> tuple[Ints, Floats]:
    """Return the site and the cost of each point or region that was spread over a grid."""
    problem = result.problem
    map_data = problem._instance.map_data
    grid, demand = map_data.grid, map_data.demand
    assert grid is not None
    all_owners, all_costs = result.assignment.ravel(), result.costs.ravel()
    held = problem.weights.ravel() > 0
    cells = np.ravel_multi_index(tuple(grid.cells(clients.xy).T), grid.shape, mode="clip")
    if (moved := ~held[cells] & (clients.weights > 0)).any():
        from scipy.spatial import KDTree

        # Demand that landed just inside a barrier was moved to the next open cell.
        indices = demand.indices[: demand.n]
        cells[moved] = indices[KDTree(grid.centres_at(indices)).query(clients.xy[moved])[1]]
    owners, costs = all_owners[cells].astype(np.int64), all_costs[cells]
    for k, region in enumerate(clients.regions or ()):
        inside, shares = regions.cell_shares(region, grid, problem._instance.space)
        if (reached := all_owners[inside] >= 0).any():
            inside, shares = inside[reached], shares[reached]
            owners[k] = np.bincount(all_owners[inside], shares).argmax()
            costs[k] = np.average(all_costs[inside], weights=shares)
    return owners, costs


def write_districts(result: Result, path: PathLike) -> None:
    """Write the figures of each district, for a problem from ``read_problem(..., by=FILE)``.

    Parameters
    ----------
    result : Result
    path : path
        Ends in .csv, or in .geojson or .gpkg for the polygons too. Replaced atomically.
    """
    path = check_output(path, tables.SUFFIXES)
    source = provenance_of(result.problem)
    if source.districts is None:
        raise InputError(f"cannot write {path}: give the districts with " + keyword("by"))
    rows = result._by_district()
    for row in rows:
        row |= {f"{name}_before": value for name, value in row.pop("before", {}).items()}
    columns = {title: [row[title] for row in rows] for title in rows[0]}
    shapes = [*source.districts.shapes, None][: len(rows)]
    tables.write_table(path, columns, shapes, source.frame.own, "districts")
