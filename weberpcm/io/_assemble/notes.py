"""The wording of notes on what was read."""

from __future__ import annotations

from collections.abc import Iterable

from weberpcm._instance.provenance import Notes
from weberpcm.io._assemble.options import Source


def amount(value: float) -> str:
    """Return a number for people: grouped, with about six figures and rarely an exponent."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.6g}"


def about(label: str, source: Source, text: str, notes: Iterable[str]) -> Notes:
    """Return the notes on one file."""
    return [(label, f"{source.path}: " + text), *(("", note) for note in notes)]
