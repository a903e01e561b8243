"""Read a cost matrix, in wide or long form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from weberpcm._errors import InputError, keyword, keywords
from weberpcm._runtime.array_types import Floats
from weberpcm.io._files.paths import PathLike, check_input
from weberpcm.io._tables import column_names
from weberpcm.io._tables.long_matrix import long_columns, read_long
from weberpcm.io._tables.table import Dialect, Table, count
from weberpcm.io._tables.wide_matrix import read_wide
from weberpcm.io._vectors.vector_files import open_layer


@dataclass(frozen=True, eq=False)
class CostMatrix:
    """What `read_matrix` returns.

    Attributes
    ----------
    costs : array of shape (clients, sites)
        ``inf`` where there is no connection.
    weights : array of shape (clients,) or None
    clients, sites : list of str
        The names of the rows and of the columns.
    notes : tuple of str
        What the reader assumed or skipped.
    title : str
        That of a long table's costs, or in a wide table's corner. It may name their unit.
    """

    costs: Floats
    weights: Floats | None
    clients: list[str]
    sites: list[str]
    notes: tuple[str, ...]
    title: str = ""
    #: As in `Points`: a wide table's further columns.
    _amounts: dict[str, Floats] | None = field(default=None, repr=False)


def read_matrix(
    path: PathLike,
    *,
    form: str | None = None,
    client: str | None = None,
    site: str | None = None,
    cost: str | None = None,
    weight: str | bool = True,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_bad_rows: bool = False,
) -> CostMatrix:
    """Read the costs between clients and sites from a table, a layer or OSRM's JSON.

    A wide table has a row for each client and a column for each site. A long one has a row for
    each pair. A blank cost, NA or a missing pair means no connection.

    Parameters
    ----------
    path : path
    form : {"wide", "long"}, optional
        By default, long where a column has a usual name for a cost.
    client, site, cost : str, optional
        The columns of a long table, by title or by number from 1. ``client`` also names a wide
        table's column of labels.
    weight, layer, encoding, decimal, skip_bad_rows
        As in `read_points`.
    """
    if form not in (None, "wide", "long"):
        raise InputError(f'form is {form!r}; use "wide" or "long"')
    dialect = Dialect(encoding, decimal, skip_bad_rows)
    return matrix_of(
        open_matrix(check_input(path), layer, dialect, cost), form, client, site, cost, weight
    )


def open_matrix(path: Path, layer: str | None, dialect: Dialect, cost: str | None) -> Table:
    """Open a table of costs."""

    def is_header(cells: Sequence[str]) -> bool:
        if cost is None or str(cost).isdecimal():
            return is_long(cells)
        return bool(column_names.named(cells, cost))

    return open_layer(path, layer, dialect, "none", is_header)[0]


def is_long(header: Sequence[str]) -> bool:
    """Tell whether a header is that of a long table."""
    costs = column_names.usual(header, "cost")
    # A wide table may have a word such as "minutes" in its corner.
    paired = any(column_names.usual(header, role) for role in ("client", "site", "destination"))
    costed = bool(costs) and (costs != [0] or paired)
    return sum(map(bool, header)) >= 3 and (costed or column_names.names_pairs(header))


def matrix_of(
    table: Table,
    form: str | None,
    client: str | None,
    site: str | None,
    cost: str | None,
    weight: str | bool,
) -> CostMatrix:
    """Read the matrix of an open table."""
    if form == "wide" and (site or cost):
        raise InputError(
            keywords("site", "cost") + " name the columns of a long table, not of a wide one"
        )
    if form == "long" or (form is None and (site or cost or is_long(table.header))):
        columns = long_columns(table, client, site, cost, weight)
        costs, weights, clients, sites = read_long(table, *columns)
        title, amounts = table.title(columns[3]), None
    else:
        costs, weights, clients, sites, amounts = read_wide(table, client, weight)
        title = table.header[0]
        if form is None and 2 * len(set(clients)) <= len(clients):
            table.assume(
                "read as a column for each site, though its clients repeat. If it has a row for "
                "each pair, name the costs with " + keyword("cost")
            )
    if weights is None and weight is not False:
        table.notes.append("no column of weights")
    missing = np.isnan(costs)
    if set(clients) == set(sites) and len(clients) == len(sites) > 1:
        position = {name: k for k, name in enumerate(sites)}
        own = np.arange(len(clients)), [position[name] for name in clients]
        if missing[own].all():
            costs[own], missing[own] = 0, False
            table.notes.append("no cost is given from a place to itself, so it is 0")
    if missing.any():
        costs[missing] = np.inf
        row, column = np.argwhere(missing)[0]
        table.notes.append(
            f"{count(int(missing.sum()), 'pair')} without a cost, taken as not connected, such as "
            f'"{clients[row]}" and "{sites[column]}"'
        )
    return CostMatrix(costs, weights, clients, sites, tuple(table.notes), title, amounts)
