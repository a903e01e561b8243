"""``weberpcm speedup``: the paper's timing experiment on this machine."""

from __future__ import annotations

import argparse

from weberpcm.cli import _flags


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Declare the command."""
    text = "time the paper's method on the paper's map, on one thread and on more"
    parser = subparsers.add_parser("speedup", help=text, description=f"{text.capitalize()}.")
    parser.add_argument(
        "--threads",
        type=_flags.whole(1),
        nargs="+",
        metavar="N",
        help="the counts to try (default: 1, 2, 4 ... up to all that the process may use)",
    )
    parser.add_argument(
        "--repeats", type=_flags.whole(1), default=5, metavar="N", help="runs of each (default: 5)"
    )


def run(args: argparse.Namespace) -> int:
    """Print the table."""
    import weberpcm as wp
    from weberpcm._runtime.threads import thread_ladder

    problem, method = wp.datasets.paper_map(), wp.PCM(generations=40)
    print(f"The paper's method on the paper's map, {40 * method.population:,} placements a run")
    print(wp.measure_speedup(problem, args.threads or thread_ladder(), args.repeats, method=method))
    return 0
