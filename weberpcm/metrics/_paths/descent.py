"""The route over terrain: downhill through the costs that a march left at the corners of cells."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from weberpcm._types import Floats, Ints

Point = tuple[float, float]


def descend(
    costs: Floats,
    friction: Floats,
    side: Point,
    site: tuple[Ints, Floats],
    end: tuple[Ints, Floats],
) -> Floats:
    """Return the points between a site and ``end``, counted in cells; each is a cell and a point.

    ``side`` is a cell's width and height, and the friction is above zero.
    """
    home = tuple(site[0].tolist())
    cells = [(int(end[0][0]), int(end[0][1]))]
    at, ceiling = (float(end[1][0]), float(end[1][1])), math.inf
    points = []
    own, origin = float(friction[home[::-1]]), (float(site[1][0]), float(site[1][1]))
    # Around the site's own cell the costs dip far below those at the corners, and are known.
    doors = {door: own * _length(origin, door, side) for door in _boundary(home)} | {origin: 0.0}
    while at != origin:
        steps = [
            step
            for cell in cells
            for step in _steps(costs, float(friction[cell[::-1]]), side, cell, at)
        ]
        steps += [
            (cost + friction[row, col] * _length(at, (x, y), side), cost, (x, y))
            for col, row in cells
            if abs(col - home[0]) + abs(row - home[1]) <= 1
            for (x, y), cost in doors.items()
            if col <= x <= col + 1 and row <= y <= row + 1
        ]
        steps = [step for step in steps if step[1] < ceiling * (1 - 1e-13)]
        if not steps:
            # Only the finer march around the site knows the rest.
            break
        _, ceiling, at = min(steps)
        points.append(at)
        cols, rows = ({math.floor(value), math.ceil(value) - 1} for value in at)
        cells = [
            (col, row)
            for col, row in product(cols, rows)
            if 0 <= row < friction.shape[0] and 0 <= col < friction.shape[1]
            if friction[row, col] < math.inf
        ]
    return np.reshape([point for point in points if point != origin], (-1, 2))[::-1]


def _length(a: Point, b: Point, side: Point) -> float:
    return math.hypot((a[0] - b[0]) * side[0], (a[1] - b[1]) * side[1])


def _boundary(cell: tuple[int, ...]) -> Iterator[Point]:
    for eighths, far in product(range(1, 8), (0, 1)):
        yield cell[0] + eighths / 8, cell[1] + far
        yield cell[0] + far, cell[1] + eighths / 8


def _steps(
    costs: Floats, friction: float, side: Point, cell: tuple[int, int], at: Point
) -> Iterator[tuple[float, float, Point]]:
    """Yield ways to the sides of a cell: the whole cost by each, the cost there, and the point."""
    for axis, far in product((0, 1), (0, 1)):
        level = cell[1 - axis] + far
        ends = [(cell[axis] + k, level)[:: 1 - 2 * axis] for k in (0, 1)]
        first, second = (float(costs[row, col]) for col, row in ends)
        foot, depth = at[axis] - cell[axis], abs(at[1 - axis] - level) * side[1 - axis]
        options = [(0.0, first), (1.0, second)]
        drop, walk = first - second, friction * side[axis]
        if abs(drop) < walk and depth > 0:
            share = foot + depth * drop / (side[axis] * math.sqrt(walk**2 - drop**2))
            if 1e-6 < share < 1 - 1e-6:
                options.append((share, first - share * drop))
        for share, cost in options:
            total = cost + friction * math.hypot((share - foot) * side[axis], depth)
            along = cell[axis] + share
            yield total, cost, (level, along) if axis else (along, level)
