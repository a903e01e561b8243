"""The published cases, and their published values."""

import csv
import runpy

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

import weberpcm as wp


def values(data, instance):
    """Return {p: value} for an instance."""
    with open(data / "published_values.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["instance"] == instance]
    return {int(row["p"]): float(row["value"]) for row in rows}


def pmed(data, number):
    """Return the shortest-path matrix of an OR-Library graph."""
    return shortest_path(pmed_arcs(data, number), directed=False)


def pmed_arcs(data, number):
    """Return the costs of an OR-Library graph's edges, with 0 for none."""
    header, *edges = np.loadtxt(data / "orlib" / f"pmed{number}.txt", dtype=int)
    graph = np.zeros((header[0], header[0]))
    for i, j, cost in edges:
        graph[i - 1, j - 1] = graph[j - 1, i - 1] = cost
    return graph


def tsplib(data, instance):
    """Return the points of a TSPLIB file."""
    lines = next(data.glob(f"**/tsplib/{instance}.tsp")).read_text().splitlines()
    return np.loadtxt([line for line in lines if line.strip()[:1].isdigit()])[:, 1:]


def floor_costs(points, sites):
    """Return Euclidean distances rounded down, as the published values take them."""
    return np.floor(cdist(points, sites))


def rows(data, family, problem=None):
    """Return the rows of ``benchmarks/values.csv`` for a family, with ``value`` as a number.

    ``problem`` keeps one kind: "uflp", "cflp" (split), "sscflp" (whole points) or "cpmp".
    """
    with open(data / "benchmarks" / "values.csv", newline="") as file:
        listed = [row for row in csv.DictReader(file) if row["family"] == family]
    listed = [row for row in listed if problem in (None, row["problem"])]
    return [row | {"value": float(row["value"])} for row in listed]


def arrays(data, row):
    """Return the arrays of a row's instance, as the loader beside the files names them."""
    return runpy.run_path(data / "benchmarks" / "load.py")["load"](row["family"], row["instance"])


def problem_of(row, given):
    """Return a row's `Problem` from its `arrays`. Demand takes capacity, and weights no cost."""
    options = {"opening_cost": given["opening"]} if "opening" in given else {}
    if row["problem"] != "uflp":
        split = row["problem"] == "cflp"
        options |= {"capacity": given["capacity"], "usage": given["demand"], "split": split}
    if "cost" in given:
        return wp.Problem.from_matrix(given["cost"], given.get("p"), **options)
    xy = given["xy"]
    if given["metric"] == "floor":
        return wp.Problem.from_matrix(floor_costs(xy, xy), given["p"], **options)
    return wp.Problem.from_points(xy, given["p"], candidates=xy, **options)
