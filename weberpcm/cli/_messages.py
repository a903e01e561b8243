"""Errors and warnings as single lines that speak of flags."""

import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from weberpcm._errors import InfeasibleError

# The library names its Python arguments; at the command line the way out is a flag.
_FLAGS = {
    r'unreachable="ignore"': "--unreachable ignore",
    r"\bn_facilities\b": "-p",
    r"\bmin_spacing\b=?": "--min-spacing ",
    r"\bmax_cost\b=?": "--max-cost ",
    r"\btime_limit\b=?": "--time-limit ",
    r"\bcell_size\b=?": "--cell-size ",
    r"\bn_threads\b=?": "--threads ",
    r"Merge cells into larger ones": "Merge cells with --coarsen",
    r'executor spreads(.*)method="pcm"': r"--scheduler spreads\1--method pcm",
    r"call client.wait_for_workers first": "start some with `dask worker ADDRESS`",
    r"pass one as start": "pass one with --start",
}
_DEMAND = re.compile(r"\b(?:client|point) (\d+)(?: at \([^)]*\))?|\bcell \((\d+), (\d+)\)")
_LEAST_COST = re.compile(r"is within .* that works is (\S+)\. Raise max_cost")


@contextmanager
def naming(name: Callable[..., str] | None) -> Iterator[None]:
    """Make errors call a client, a point or a cell as the user does, not by its index."""
    try:
        yield
    except InfeasibleError as error:
        if name is None:
            raise
        text = _DEMAND.sub(lambda found: name(*map(int, filter(None, found.groups()))), str(error))
        raise InfeasibleError(text) from error


@contextmanager
def as_signal(power: float, wanted: float) -> Iterator[None]:
    """Make a cover that is out of reach speak of signal levels, and not of costs."""

    def levels(found: re.Match[str]) -> str:
        best = math.floor(10 * (power - float(found[1]))) / 10
        return f"gets {wanted:g} dBm. Pass --min-signal {best:g} or lower, raise --power"

    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(_LEAST_COST.sub(levels, str(error))) from error


def complain(kind: str, message: object) -> None:
    """Print one line on standard error."""
    text = str(message)
    for pattern, flag in _FLAGS.items():
        text = re.sub(rf"(?<![\"/\\]){pattern}(?!\.\w)", flag, text)
    text = re.sub(r" ([,;])", r"\1", " ".join(text.split()))
    print(f"weberpcm: {kind}: {text}", file=sys.stderr)
