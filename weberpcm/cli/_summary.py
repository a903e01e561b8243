"""The text that ``solve`` and ``wifi`` print. `weberpcm.io._results.summary` has its words."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from weberpcm._result import Result
from weberpcm._runtime.text import printable
from weberpcm.cli._messages import worded
from weberpcm.io._results import summary

if TYPE_CHECKING:
    from weberpcm import Tradeoff


def facts(lines: Iterable[tuple[str, str]]) -> str:
    """Return labelled lines."""
    return "\n".join(f"{label:<15} {printable(worded(text))}" for label, text in lines)


def answer(result: Result, curve: Tradeoff | None) -> str:
    """Return the table of sites and the figures, after the trade-off curve if there is one."""
    sites, more = summary.site_rows(result)
    blocks = [_table(sites) + f"\n{worded(more)}" * bool(more), facts(summary.figures(result))]
    if districts := summary.district_rows(result):
        hidden = len(districts) - summary.ROWS_SHOWN
        more = f"\nand {hidden:,} more, which --by-table writes" * (hidden > 0)
        blocks.insert(1, _table(districts[: summary.ROWS_SHOWN]) + more)
    if curve is not None:
        blocks.insert(0, _table(summary.curve_rows(curve.results)))
    return "\n" + "\n\n".join(blocks)


def _table(rows: summary.Rows) -> str:
    if not rows:
        return "no site pays for itself"
    columns = [
        [title.partition("\n")[0], *(row[title] for row in rows)]
        for title in rows[0]
        if any(row[title] for row in rows)
    ]
    for column in columns:
        width = max(map(len, column))
        align = str.ljust if column[0] in ("name", "district") else str.rjust
        column[:] = [align(cell, width) for cell in column]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
