"""The text that ``solve`` and ``wifi`` print."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from weberpcm._geometry.crs_text import is_geographic
from weberpcm._instance.provenance import Provenance
from weberpcm._result import Result
from weberpcm._runtime.text import number, printable
from weberpcm.cli._messages import worded
from weberpcm.io._assemble.notes import amount
from weberpcm.io._results.provenance import provenance_of
from weberpcm.io._results.write_sites import describe

if TYPE_CHECKING:
    from weberpcm import Tradeoff

#: Longer tables are cut short. Existing sites get fewer rows, since the user knows them.
_ROWS_SHOWN, _EXISTING_SHOWN = 30, 10
_LONGEST_NAME = 40
#: The reasons for stopping whose names do not explain themselves.
_STOPS = {
    "epochs": "the planned epochs ended while still improving",
    "time_limit": "time limit",
}


def facts(lines: Iterable[tuple[str, str]]) -> str:
    """Return labelled lines."""
    return "\n".join(f"{label:<15} {printable(worded(text))}" for label, text in lines)


def answer(result: Result, curve: Tradeoff | None) -> str:
    """Return the table of sites and the figures, after the trade-off curve if there is one."""
    source = provenance_of(result.problem)
    blocks = [_sites(source, result), facts(_figures(source, result))]
    if source.districts is not None:
        blocks.insert(1, _districts(source, result))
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
    before = result._figures_before(source.max_cost) if len(result.sites) else None

    def was(name: str, write: Callable[[Any], str]) -> str:
        return "" if before is None else f"; before, {write(before[name])}"

    cost = partial(_cost, source)
    reached = " of those reached" * bool(result.unreachable_weight)
    yield f"mean {source.cost_name}", cost(result.mean_cost) + reached + was("mean_cost", cost)
    yield f"worst {source.cost_name}", cost(result.worst_cost) + reached + was("worst_cost", cost)
    if source.max_cost is not None:
        covered = f"within {_cost(source, source.max_cost)}"
        if source.power_dbm is not None:
            covered = f"of the floor at {source.power_dbm - source.max_cost:g} dBm or better"
        share = result.coverage(source.max_cost)
        weight = share * problem.total_weight
        text = f"{_share(share)} {covered} ({_load(source, weight)})"
        yield "coverage", text + was("coverage", _share)
    if (lost := result.unreachable_weight) or (before and before["unreachable_weight"]):
        part = _share(lost / problem.total_weight)
        text = f"{_load(source, lost)} ({part}) that no site can reach"
        yield "not reached", text + was("unreachable_weight", partial(_load, source))
    meaning = problem._instance.objective.meaning
    yield "objective", f"{_in_full(result.objective)} ({meaning})"
    if result.stop_reason == "optimal" and result.gap == 0:
        yield "proven gap", "0.0000% (no placement is better)"
    elif result.lower_bound is not None:
        yield "proven gap", f"{result.gap:.4%} (lower bound {_in_full(result.lower_bound)})"
    if note := result._bound_note:
        yield "bound", note
    hint = "; --time-limit searches for longer" * (result.stop_reason == "epochs")
    reason = _STOPS.get(result.stop_reason, result.stop_reason)
    yield "stopped", f"{reason}, after {result.runtime:.1f} s{hint}"


def _cost(source: Provenance, cost: float | None) -> str:
    if cost is None or cost == math.inf:
        return "none"
    if source.power_dbm is not None:
        return f"{source.power_dbm - cost:.1f} dBm"
    if source.cost_unit == "m" and cost >= 1000:
        return f"{number(cost / 1000, 4)} km"
    # Travel times are estimates, so they get one figure fewer.
    figures = 3 if "time" in source.cost_name else 4
    return f"{number(cost, figures)} {source.cost_unit}".strip()


def _load(source: Provenance, weight: float) -> str:
    return number(weight, 4) if source.power_dbm is None else f"{weight:,.0f} m2"


def _in_full(value: float) -> str:
    return number(value, 7)


def _share(share: float) -> str:
    # Rounding must not turn "nearly all" into "all".
    return f"{min(share, 0.9999) if share < 1 else share:.2%}"


def _sites(source: Provenance, result: Result) -> str:
    values = describe(result, source)
    sites = values["sites"] + values["existing"]
    degrees = is_geographic(source.frame.own)
    largest = max((abs(site[axis] or 0) for site in sites for axis in "xy"), default=0)
    style = ".6f" if degrees else ".1f" if largest >= 1e4 else ".2f" if largest >= 10 else ".5g"
    total, new = result.loads.sum() or 1.0, len(values["sites"])
    old = values["existing"]
    if len(old) > _EXISTING_SHOWN:
        old = sorted(old, key=lambda site: -site["load"])[:_EXISTING_SHOWN]
    rows = []
    for site in values["sites"][:_ROWS_SHOWN] + old:
        row = {"site": str(site["site"]), "name": _name(site.get("name", ""))}
        if site["x"] is not None:
            row["longitude" if degrees else "x"] = format(site["x"], style)
            row["latitude" if degrees else "y"] = format(site["y"], style)
        row["load"] = _load(source, site["load"])
        row["share"] = f"{site['load'] / total:.1%}"
        rows.append(row | {"": "existing" * (site["site"] > new)})
    hidden = {"new": new - _ROWS_SHOWN, "less busy existing": len(sites) - new - len(old)}
    more = " and ".join(f"{count:,} {kind}" for kind, count in hidden.items() if count > 0)
    return _table(rows) + f"\nand more, which --json lists: {more}" * bool(more)


def _name(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "..."


def _districts(source: Provenance, result: Result) -> str:
    districts, rows = result._by_district(), []
    columns: dict[str, tuple[str, Callable[[Any], str]]] = {
        "mean_cost": (f"mean {source.cost_name}", partial(_cost, source))
    }
    if source.max_cost is not None:
        columns["coverage"] = "coverage", _share
    if result.unreachable_weight:
        columns["unreachable_weight"] = "not reached", partial(_load, source)
    for district in districts[:_ROWS_SHOWN]:
        row = {"district": _name(district["name"]), "weight": _load(source, district["weight"])}
        times = {"": district}
        if "before" in district and len(result.sites):
            times = {" before": district["before"], " after": district}
        for key, (title, write) in columns.items():
            for when, figures in times.items():
                heading = "after" if when == " after" else title + when
                row[f"{heading}\n{key}"] = "-" if figures[key] is None else write(figures[key])
        rows.append(row)
    more = len(districts) - _ROWS_SHOWN
    return _table(rows) + f"\nand {more:,} more, which --by-table writes" * (more > 0)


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
        # What follows a line break tells apart columns with the same title.
        [title.partition("\n")[0], *(row[title] for row in rows)]
        for title in rows[0]
        if any(row[title] for row in rows)
    ]
    for column in columns:
        width = max(map(len, column))
        align = str.ljust if column[0] in ("name", "district") else str.rjust
        column[:] = [align(cell, width) for cell in column]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))
