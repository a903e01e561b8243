"""The text that ``solve`` and ``wifi`` print."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from weberpcm._costs.objectives import Coverage
from weberpcm._geometry.crs_text import is_geographic
from weberpcm._result import Result
from weberpcm.cli._job import Job, amount
from weberpcm.cli._messages import worded
from weberpcm.io._results.write_sites import describe

if TYPE_CHECKING:
    from weberpcm import Tradeoff

_SITES_SHOWN = 100
_AIMS = {
    "median": "weighted sum of costs to the nearest site",
    "total": "weighted sum of costs to all sites",
    "center": "largest cost to the nearest site",
}


def facts(lines: Iterable[tuple[str, str]]) -> str:
    """Return labelled lines."""
    return "\n".join(f"{label:<15} {worded(text)}" for label, text in lines)


def answer(job: Job, result: Result, curve: Tradeoff | None) -> str:
    """Return the table of sites and the figures, after the trade-off curve if there is one."""
    blocks = [_sites(job, result), facts(_figures(job, result))]
    if curve is not None:
        blocks.insert(0, _curve(job, curve.results))
    return "\n" + "\n\n".join(blocks)


def _figures(job: Job, result: Result) -> Iterable[tuple[str, str]]:
    problem = result.problem
    count = f"{len(result.sites):,} new"
    if len(problem.existing):
        count += f", beside {len(problem.existing):,} existing"
    if result.proven_fewest is not None:
        count += "; proven fewest" if result.proven_fewest else "; fewest found, not proven"
    yield "sites", count
    yield f"mean {job.cost_name}", job.show_cost(result.mean_cost)
    yield f"worst {job.cost_name}", job.show_cost(result.worst_cost)
    if job.max_cost is not None:
        covered = job.covered or f"within {job.show_cost(job.max_cost)}"
        share = result.coverage(job.max_cost)
        weight = share * (problem.total_weight - result.unreachable_weight)
        yield "coverage", f"{_share(share)} {covered} ({job.show_load(weight)})"
    if lost := result.unreachable_weight:
        part = _share(lost / problem.total_weight)
        yield "left out", f"{job.show_load(lost)} ({part}) that no site can reach"
    aim = problem.objective
    meaning = "weight not covered" if isinstance(aim, Coverage) else _AIMS[aim]
    yield "objective", f"{_in_full(result.objective)} ({meaning})"
    if result.lower_bound is not None:
        yield "proven gap", f"{result.gap:.4%} (lower bound {_in_full(result.lower_bound)})"
    yield "stopped", f"{result.stop_reason.replace('_', ' ')}, after {result.runtime:.1f} s"


def _in_full(value: float) -> str:
    return amount(value) if value >= 1e13 else f"{value:,.14g}"


def _share(share: float) -> str:
    # Rounding must not turn "nearly all" into "all".
    return f"{min(share, 0.9999) if share < 1 else share:.2%}"


def _sites(job: Job, result: Result) -> str:
    values = describe(result, job.frame, job.names, job.places)
    sites = values["sites"] + values["existing"]
    degrees = is_geographic(job.frame.own)
    largest = max((abs(site[axis] or 0) for site in sites for axis in "xy"), default=0)
    style = ".6f" if degrees else ".1f" if largest >= 1e4 else ".2f" if largest >= 10 else ".5g"
    total = result.loads.sum()
    rows = []
    for k, site in enumerate(sites[:_SITES_SHOWN]):
        row = {"site": str(site["site"])}
        if job.names is not None or site["x"] is None:
            row["name"] = "".join(c if c.isprintable() else " " for c in site.get("name", ""))
        if site["x"] is not None:
            row["longitude" if degrees else "x"] = format(site["x"], style)
            row["latitude" if degrees else "y"] = format(site["y"], style)
        row["load"] = job.show_load(site["load"])
        row["share"] = f"{site['load'] / total:.1%}"
        rows.append(row | {"": "existing" * (k >= len(values["sites"]))})
    more = len(sites) - _SITES_SHOWN
    return _table(rows) + f"\nand {more:,} more, which --json lists" * (more > 0)


def _curve(job: Job, results: Iterable[Result]) -> str:
    rows = []
    for result in results:
        row = {
            "new sites": str(len(result.sites)),
            "objective": amount(result.objective),
            f"mean {job.cost_name}": job.show_cost(result.mean_cost),
            f"worst {job.cost_name}": job.show_cost(result.worst_cost),
        }
        if job.max_cost is not None:
            row["coverage"] = _share(result.coverage(job.max_cost))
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
