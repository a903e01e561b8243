"""The OR-Library and TSPLIB cases, and their published values."""

import csv

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist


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
