"""The coordinates and names in which sites are written and read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from weberpcm._geometry.crs_text import WGS84, as_text
from weberpcm._geometry.frame import Frame
from weberpcm._instance.provenance import Provenance
from weberpcm._problem import Problem


def provenance_of(
    problem: Problem, crs: Any = None, names: Sequence[str] | None = None
) -> Provenance:
    """Return those of the problem's files, or of the problem itself, unless others are given."""
    if (source := problem._provenance) is None:
        working = as_text(problem.crs) or (WGS84 if problem.metric == "haversine" else None)
        source = Provenance(Frame(working, working))
    frame = replace(source.frame, own=as_text(crs) or source.frame.own)
    return replace(source, frame=frame, site_names=source.site_names if names is None else names)
