"""A cost matrix that has a row for each client and a column for each site."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Literal

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._runtime.array_types import Floats
from weberpcm.io._files import size_limits
from weberpcm.io._tables import column_names
from weberpcm.io._tables.attributes import amount_columns, amounts_at, read_amounts, read_names
from weberpcm.io._tables.number_text import is_missing, is_number
from weberpcm.io._tables.table import Table

_CORNERS = ("client", "origin", "cost")


def signs_of_wide(table: Table) -> Literal["plain", "weak", "none"]:
    """Tell a wide matrix from points or pairs whose columns have unusual titles."""
    header, label = table.header, _label_column(table)
    labels = [] if label is None else _first_cells(table, label)
    angles = any(column_names.usual(header, role) for role in ("longitude", "latitude"))
    if angles or len(set(labels)) <= len(labels) / 2 > 0:
        return "none"
    indexed = _has_an_index(table)
    weights = column_names.usual(header, "weight")
    others = [k for k in range(indexed, len(header)) if k not in (label, *weights)]
    costs = sum(map(table.looks_numeric, others))
    if label is not None and any(header) and costs:
        corner = ["" if indexed else header[label]]
        square = set(labels) <= set(header)
        if square or not corner[0] or any(column_names.usual(corner, role) for role in _CORNERS):
            return "plain"
        if costs == len(others) and _are_a_series([header[k] for k in others]):
            return "plain"
    if not any(header) and _has_a_zero_diagonal([_first_cells(table, k) for k in others]):
        return "plain"
    return "weak" if costs >= max(4, len(others) - 1) else "none"


def _has_a_zero_diagonal(columns: list[list[str]]) -> bool:
    square = len(columns) > 2 and all(len(cells) == len(columns) for cells in columns)
    return square and all(set(cells[k]) <= set("0.,") for k, cells in enumerate(columns))


def _are_a_series(titles: Sequence[str]) -> bool:
    """Tell whether titles differ only in a last number or letter, as "Site A" and "Site B" do."""
    stems = set(map(_stem, titles))
    return len(stems) == 1 and (len(titles) > 2 or bool(column_names.usual(list(stems), "site")))


def read_wide(
    table: Table, client: str | None, weight: str | bool
) -> tuple[Floats, Floats | None, list[str], list[str], dict[str, Floats]]:
    """Return the costs, with NaN for blanks, the weights, both lists of names, and any usage."""
    header = table.header
    if _lacks_corner(table):
        header.insert(0, "")
        table.notes.append("the header is one cell short, so the first column has no title")
    label = table.find("client", client, "client") if client else _label_column(table)
    further = amount_columns(table)
    usual = [k for k in column_names.usual(header, "weight") if k != label]
    weighed = usual[0] if len(usual) == 1 and weight is True else None
    if isinstance(weight, str) or (weight and len(usual) > 1):
        weighed = table.find("weight", None if weight is True else weight, "weight")
    columns = [
        k
        for k, title in enumerate(header)
        if k not in (label, weighed, *usual, *further.values())
        and (title or table.looks_numeric(k))
    ]
    if label and 0 in columns and _has_an_index(table):
        columns.remove(0)
    if remarks := [k for k in columns if _is_remark(table, k)]:
        columns = [k for k in columns if k not in remarks]
        table.notes.append(
            f"text, and so no site: {column_names.listing([header[k] for k in remarks])}"
        )
    columns, weighed = _without_attributes(table, label, columns, weighed, weight)
    if not columns:
        raise InputError(f"{table.place} has no columns of costs; it needs one for each site")
    sites = [header[k] or str(number) for number, k in enumerate(columns, 1)]
    name, uses = Counter(sites).most_common(1)[0]
    if uses > 1:
        raise InputError(f'{table.place}: {uses} columns are named "{name}"; rename all but one')
    size_limits.require_pairs(table.place, table.sheet.length, len(sites))
    table.load([label, weighed, *columns, *further.values()], whole_rows=True)
    costs = np.column_stack([table.numbers(k, signed=False, endless=True) for k in columns])
    empty = np.asarray(np.isnan(costs).all(axis=1))
    if weighed is None:
        # A footnote and a client out of reach look alike, unless a weight or an NA tells.
        for k in np.flatnonzero(empty):
            empty[k] = not any(table.cells[column][k].strip() for column in columns)
        table.reject(empty, lambda _: "it has no costs; for a client out of reach, write NA")
    weights = None if weighed is None else table.numbers(weighed, signed=False)
    amounts, good = read_amounts(table, further), table.finish()
    numbers = [str(k + 1) for k in range(len(good))]
    clients = numbers if label is None else read_names(table, label)
    table.notes.append(
        "a wide table: rows are clients and columns are sites"
        + ("" if label is None else f"; clients' names from {table.title(label)}")
        + ("" if weighed is None else f"; weights from {table.title(weighed)}")
    )
    kept = None if weights is None else weights[good]
    return costs[good], kept, list(compress(clients, good)), sites, amounts_at(amounts, good)


def _without_attributes(
    table: Table, label: int | None, columns: list[int], weighed: int | None, weight: str | bool
) -> tuple[list[int], int | None]:
    """Return the columns that are sites and not facts about the clients, and the weights."""
    header = table.header
    clients = set() if label is None else set(_first_cells(table, label))
    titled = [k for k in columns if len(header[k]) > 1 and header[k] not in clients]
    places = [k for role in ("longitude", "latitude") for k in column_names.usual(header, role)]
    ids = ("id", "code", *column_names.ROW_NUMBERS[1:])
    facts = [
        k
        for k in titled
        if column_names.plain(header[k]) in ids or (k in places and len(places) > 1)
    ]
    # A title of several words with capitals, such as "People's Park", is a place's name.
    amounts = [
        k
        for k in titled
        if column_names.may_be_weight(header[k]) and not (" " in header[k] and header[k].istitle())
    ]
    if weighed is None and weight is True and amounts:
        if len(amounts) > 1:
            titles = column_names.listing([header[k] for k in amounts])
            raise InputError(
                f"{table.place}: the weights may be {titles}. Choose with " + keyword("weight")
            )
        weighed = amounts[0]
        table.assume(
            f"{table.title(weighed)} is taken as the weights, not as a site; "
            + keyword("weight")
            + " confirms that"
        )
    if dropped := [header[k] for k in facts + amounts if k != weighed]:
        table.assume(f"not taken as sites: {column_names.listing(dropped)}; rename one that is")
    columns = [k for k in columns if k not in facts + amounts]
    for odd in (columns[0], columns[-1]) if len(columns) > 2 else ():
        rest = [header[k] for k in columns if k != odd]
        if _stands_out(header[odd], rest, clients):
            table.assume(
                f"{table.title(odd)} is taken as a site, though its title is unlike the others; if "
                "it holds the weights, name it with " + keyword("weight")
            )
    return columns, weighed


def _stands_out(title: str, rest: list[str], clients: set[str]) -> bool:
    if len({_stem(each) for each in rest}) == 1:
        return _stem(title) != _stem(rest[0])
    if clients.issuperset(rest):
        return title not in clients and len(rest) == len(clients)
    return title.islower() and not any(each.islower() for each in rest)


def _stem(title: str) -> str:
    return re.sub(r"((?<!\d)\d+|(?<![A-Za-z])[A-Za-z])$", "", title)


def _lacks_corner(table: Table) -> bool:
    """Tell whether the header starts with the first site, as R writes it."""
    header = table.header
    longer = all(len(row) == len(header) + 1 and row[-1].strip() for row in table.sample)
    return (
        longer
        and bool(header)
        and bool(header[0])
        and not _is_corner(header[0])
        and _is_remark(table, 0)
    )


def _is_corner(title: str) -> bool:
    titled = any(column_names.usual([title], role) for role in (*_CORNERS, "name", "id"))
    return titled and not column_names.usual([title], "weight")


def _label_column(table: Table) -> int | None:
    header = table.header
    filled = [k for k, title in enumerate(header) if title or any(_first_cells(table, k))]
    if not filled:
        return None
    if _has_an_index(table):
        return 1
    corner = header[filled[0]]
    if _is_corner(corner) or (any(header) and not corner):
        return filled[0]
    texts = [k for k in filled if not table.looks_numeric(k)]
    named = [k for k in texts if k in column_names.usual(header, "client")]
    return next(iter(named + texts), None)


def _has_an_index(table: Table) -> bool:
    """Tell whether untitled row numbers, as pandas and R write them, precede the clients' names."""
    header, cells = table.header, _first_cells(table, 0)
    if len(header) < 3 or header[0] or not header[1] or not _is_remark(table, 1):
        return False
    names = _first_cells(table, 1)
    counted = any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))
    return counted and len(set(names)) == len(names) and not set(cells) & set(header)


def _first_cells(table: Table, column: int) -> list[str]:
    return [row[column].strip() for row in table.sample if column < len(row)]


def _is_remark(table: Table, column: int) -> bool:
    cells = _first_cells(table, column)
    return not (all(map(is_missing, cells)) or any(map(is_number, cells)))
