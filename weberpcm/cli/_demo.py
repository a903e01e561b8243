"""``weberpcm demo``: solve the paper's map, with proof, and draw it."""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

_PICTURE = Path("weberpcm-demo.png")


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Declare the command."""
    text = "solve a built-in map, prove the answer within 1 percent of the best, and draw it"
    parser = subparsers.add_parser("demo", help=text, description=f"{text.capitalize()}.")
    parser.add_argument(
        "--plans", action="store_true", help="instead, draw the floor plans of the Wi-Fi tutorial"
    )


def run(args: argparse.Namespace) -> int:
    """Print the placement, and save its picture where matplotlib is installed."""
    import weberpcm as wp
    from weberpcm.cli._outputs import check_picture, save_picture

    if args.plans:
        print(f"Drew {', '.join(map(str, wp.datasets.example_plans()))}, at 0.025 m a pixel.")
        return 0
    if draws := find_spec("matplotlib") is not None:
        check_picture(_PICTURE)
    problem = wp.datasets.paper_map()
    height, width = problem.weights.shape
    print(
        f"Placing {problem.n_facilities} antennas on a map of {height} by {width} cells with "
        "obstacles.\nA site is (row, column), and a cost is path loss in dB.\n",
        flush=True,
    )
    result = wp.solve(problem, gap=0.01, progress=sys.stderr.isatty())
    print(result, end="\n\n")
    if draws:
        save_picture(result.plot(), _PICTURE)
        print(f"The picture is in {_PICTURE}.")
    else:
        print("For a picture too, run: pip install matplotlib")
    return 0
