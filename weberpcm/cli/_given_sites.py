"""The sites of ``--start`` and ``--existing``."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weberpcm._errors import InputError
from weberpcm._problem import Problem
from weberpcm._runtime.array_types import Floats
from weberpcm.cli._job import Job
from weberpcm.cli._solve import Source
from weberpcm.cli._solve_options import dialect_of
from weberpcm.io._files.paths import check_input
from weberpcm.io._results.read_sites import as_sites, read_marks
from weberpcm.io._tables.table import Dialect, count
from weberpcm.io._vectors.points import Points


def read_given(args: argparse.Namespace, source: Source) -> Points:
    """Read a file of sites as the flags of ``solve`` ask."""
    return read_marks(check_input(source.path), source.layer, dialect_of(args), (args.x, args.y))


def start_sites(path: Path, job: Job, n_facilities: int | None) -> NDArray[Any]:
    """Return the placement in a file, for ``start=``."""
    found = read_marks(check_input(path), None, Dialect())
    sites = as_sites(path, found, job.problem, job.frame, job.names)
    if n_facilities is not None and len(sites) != n_facilities:
        raise InputError(f"{path} holds {count(len(sites), 'site')}, but -p is {n_facilities}")
    problem, map_data = job.problem, job.problem._instance.map_data
    if problem.points is not None and problem.candidates is None:
        _nudge(sites, problem)
    if (
        problem.metric is not None
        and (closed := ~map_data.sites.allows(problem.to_xy(sites))).any()
    ):
        raise InputError(
            f"{path}: site {closed.argmax() + 1} lies where no new site may go. Move it, or leave "
            "out --start"
        )
    return sites


def _nudge(sites: Floats, problem: Problem) -> None:
    """Put back sites on the edge of a zone that came from another CRS a hair inside it."""
    assert problem.points is not None
    map_data = problem._instance.map_data
    ring = np.array([(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
    reach = 1e-9 * np.abs(problem.points).max()
    for site in sites:
        near = site + reach * ring
        site[:] = near[np.argmax(map_data.sites.allows(near) & ~map_data.blocked(near))]
