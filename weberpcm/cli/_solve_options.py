"""The flags of ``solve`` as the arguments of readers and of `Problem`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import Any

from weberpcm._costs.objectives import Coverage
from weberpcm._errors import InputError
from weberpcm.cli._run import first_count
from weberpcm.cli._solve import Length, Source
from weberpcm.io._tables.table import Dialect


def dialect_of(args: argparse.Namespace) -> Dialect:
    """Return how tables are to be read."""
    return Dialect(args.encoding, args.decimal, args.skip_bad_rows)


def weight_of(args: argparse.Namespace) -> str | bool:
    """Return the ``weight`` argument of a reader."""
    if args.weight is None:
        return True
    return False if args.weight.lower() == "none" else str(args.weight)


def band_of(source: Source) -> int | None:
    """Return the band that follows a raster's name."""
    if source.layer is not None and not source.layer.isdecimal():
        raise InputError(f"{source.path}:{source.layer}: a band is a number, counted from 1")
    return None if source.layer is None else int(source.layer)


def in_units(length: Length | None, metres: float | None, flag: str) -> float | None:
    """Return a length in a unit of so many metres, or of no known length."""
    if length is None or length.metres is None:
        return None if length is None else length.value
    if metres is None:
        raise InputError(f"{flag} has a unit of length, but here none is known; give a bare number")
    return length.value * length.metres / metres


def question_of(args: argparse.Namespace, max_cost: float | None) -> dict[str, Any]:
    """Return the arguments that all constructors share, having checked that the flags agree."""
    if args.max_cost is None and (args.cover or args.objective == "coverage"):
        flag = "--cover" if args.cover else "--objective coverage"
        raise InputError(f"{flag} needs --max-cost, the distance or time that counts as covered")
    if args.cover and args.objective not in (None, "coverage"):
        raise InputError(f"--cover seeks coverage, so leave out --objective {args.objective}")
    objective = args.objective or "median"
    if objective == "coverage" or args.cover:
        objective = Coverage(max_cost or 0)
    return {
        "n_facilities": first_count(args),
        "objective": objective,
        "unreachable": args.unreachable or "error",
    }


def about(label: str, source: Source, text: str, notes: Iterable[str]) -> list[tuple[str, str]]:
    """Return the summary's lines on one file."""
    return [(label, f"{source.path}: {text}"), *(("", note) for note in notes)]


def is_planar(args: argparse.Namespace) -> bool:
    """Tell whether the flags ask for a metric that has no meaning in degrees."""
    files = args.barriers or args.friction or args.attenuation or args.walls
    named = args.metric is not None and args.metric[0] not in ("euclidean", "haversine")
    return bool(files or named or args.nodata == "barrier")
