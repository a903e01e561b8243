"""The text that ``solve`` and ``wifi`` print."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from weberpcm._geometry.crs_text import is_geographic
from weberpcm._instance.provenance import Provenance
from weberpcm._result import Result
from weberpcm.cli._messages import worded
from weberpcm.io._assemble.notes import amount
from weberpcm.io._results.provenance import provenance_of
from weberpcm.io._results.write_sites import describe

if TYPE_CHECKING:
    from weberpcm import Tradeoff

_SITES_SHOWN = 100
#: The reasons for stopping whose names do not explain themselves.
_STOPS = {
    "epochs": "the planned epochs ended while still improving",
    "time_limit": "time limit",
}


def facts(lines: Iterable[tuple[str, str]]) -> str:
    """Return labelled lines."""
    return "\n".join(f"{label:<15} {worded(text)}" for label, text in lines)


def answer(result: Result, curve: Tradeoff | None) -> str:
    """Return the table of sites and the figures, after the trade-off curve if there is one."""
    source = provenance_of(result.problem)
    blocks = [_sites(source, result), facts(_figures(source, result))]
    if curve is not None:
        blocks.insert(0, _curve(source, curve.results))
    return "\n" + "\n\n".join(blocks)


def _figures(source: Provenance, result: Result) -> Iterable[tuple[str, str]]:
    problem = result.problem
    count = f"{len(result.sites):,} new"
    if len(problem.existing):
        count += f", beside {len(problem.existing):,} existing"
    if result.proven_fewest is not None:
        count += "; proven fewest" if result.proven_fewest else "; fewest found, not proven"
    yield "sites", count
    yield f"mean {source.cost_name}", _cost(source, result.mean_cost)
    yield f"worst {source.cost_name}", _cost(source, result.worst_cost)
    if source.max_cost is not None:
        covered = f"within {_cost(source, source.max_cost)}"
        if source.power_dbm is not None:
            covered = f"of the floor at {source.power_dbm - source.max_cost:g} dBm or better"
        share = result.coverage(source.max_cost)
        weight = share * problem.total_weight
        yield "coverage", f"{_share(share)} {covered} ({_load(source, weight)})"
    if lost := result.unreachable_weight:
        part = _share(lost / problem.total_weight)
        yield "left out", f"{_load(source, lost)} ({part}) that no site can reach"
    meaning = problem._instance.objective.meaning
    yield "objective", f"{_in_full(result.objective)} ({meaning})"
    if result.stop_reason == "optimal" and result.gap == 0:
        yield "proven gap", "0.0000% (no placement is better)"
    elif result.lower_bound is not None:
        yield "proven gap", f"{result.gap:.4%} (lower bound {_in_full(result.lower_bound)})"
    hint = "; --time-limit searches for longer" * (result.stop_reason == "epochs")
    reason = _STOPS.get(result.stop_reason, result.stop_reason)
    yield "stopped", f"{reason}, after {result.runtime:.1f} s{hint}"


def _cost(source: Provenance, cost: float) -> str:
    if source.power_dbm is not None:
        return f"{source.power_dbm - cost:.1f} dBm"
    if source.cost_unit == "m" and cost >= 1000:
        return f"{cost / 1000:,.3f}".rstrip("0").rstrip(".") + " km"
    return f"{amount(cost)} {source.cost_unit}".strip()


def _load(source: Provenance, weight: float) -> str:
    return amount(weight) if source.power_dbm is None else f"{weight:,.0f} m2"


def _in_full(value: float) -> str:
    return amount(value) if value >= 1e13 else f"{value:,.14g}"


def _share(share: float) -> str:
    # Rounding must not turn "nearly all" into "all".
    return f"{min(share, 0.9999) if share < 1 else share:.2%}"


def _sites(source: Provenance, result: Result) -> str:
    values = describe(result, source)
    sites = values["sites"] + values["existing"]
    degrees = is_geographic(source.frame.own)
    largest = max((abs(site[axis] or 0) for site in sites for axis in "xy"), default=0)
    style = ".6f" if degrees else ".1f" if largest >= 1e4 else ".2f" if largest >= 10 else ".5g"
    total = result.loads.sum()
    rows = []
    for k, site in enumerate(sites[:_SITES_SHOWN]):
        row = {"site": str(site["site"])}
        if source.site_names is not None or site["x"] is None:
            row["name"] = "".join(c if c.isprintable() else " " for c in site.get("name", ""))
        if site["x"] is not None:
            row["longitude" if degrees else "x"] = format(site["x"], style)
            row["latitude" if degrees else "y"] = format(site["y"], style)
        row["load"] = _load(source, site["load"])
        row["share"] = f"{site['load'] / total:.1%}"
        rows.append(row | {"": "existing" * (k >= len(values["sites"]))})
    more = len(sites) - _SITES_SHOWN
    return _table(rows) + f"\nand {more:,} more, which --json lists" * (more > 0)


def _curve(source: Provenance, results: Iterable[Result]) -> str:
    rows = []
    for result in results:
        row = {
            "new sites": str(len(result.sites)),
            "objective": amount(result.objective),
            f"mean {source.cost_name}": _cost(source, result.mean_cost),
            f"worst {source.cost_name}": _cost(source, result.worst_cost),
        }
        if source.max_cost is not None:
            row["coverage"] = _share(result.coverage(source.max_cost))
        rows.append(row | {"gap": "" if result.gap is None else f"{result.gap:.3%}"})
    return _table(rows)


def _table(rows: list[dict[str, str]]) -> str:
    columns = [
        [title, *(row[title] for row in rows)]
        for title in rows[0]
        if any(row[title] for row in rows)
    ]
    for column in columns:
        width = max(map(len, column))
        align = str.ljust if column[0] == "name" else str.rjust
        column[:] = [align(cell, width) for cell in column]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
