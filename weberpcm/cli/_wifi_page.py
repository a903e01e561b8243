"""What ``weberpcm wifi --open`` needs so that the page can correct the plan."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from weberpcm._errors import InputError, keyword
from weberpcm._problem import Problem
from weberpcm._runtime.optional import needs
from weberpcm.io import Plan
from weberpcm.io._files.paths import check_input
from weberpcm.io._plans.formats import READERS

if TYPE_CHECKING:
    from weberpcm.web._plan import PlanEditor

#: The flags that give places on the plan, which on a picture are in metres.
_PLACES = (
    *("mask", "outside", "existing", "candidates", "forbidden", "allowed", "align"),
    *("walls", "erase", "add_wall", "add_floor", "not_floor"),
)
#: A first scale for each reader that needs one; for a picture, the metres across it.
_GUESSES = {"picture": 30.0, "pdf": "1:100", "svg": 0.02}


def guess_scale(args: argparse.Namespace) -> None:
    """Give a plan that lacks its scale one for now, so that the page can set the true one."""
    path = args.plan[0]
    reader = READERS.get(path.suffix.lower())
    if args.scale or args.unit or _places(args) or reader is None or reader.module not in _GUESSES:
        return
    guess: Any = _GUESSES[reader.module]
    if reader.module == "picture":
        with needs("plans"):
            from weberpcm.io._plans.images import open_page

        guess = f"{guess / max(open_page(check_input(path), None).size):.2g}"
    args.scale = str(guess)
    warnings.warn(
        f"{path} has no scale, so --scale {guess} is a guess, and every figure with it. On the "
        "page, choose Scale and click two points whose distance you know",
        stacklevel=1,
    )


def editor_of(
    args: argparse.Namespace,
    plan: Plan,
    read: Callable[[argparse.Namespace], Plan],
    build: Callable[[Plan, int], Problem],
) -> PlanEditor:
    """Return the editor of a plan that ``read`` has read."""
    from weberpcm.web._plan import PlanEditor

    def reread(scale: float) -> Plan:
        if isinstance(args.scale, dict):
            raise InputError(
                "the storeys have their own scales; change them with " + keyword("scale")
            )
        if plan._layout.drawing.page is not None and (flags := _places(args)):
            raise InputError(
                f"the places of {flags[0]} are in metres at the old scale; start again with "
                + keyword("scale", scale)
            )
        changes = {"scale": scale, "unit": None, "preview": None, "save_walls": None}
        return read(argparse.Namespace(**vars(args) | changes))

    return PlanEditor(plan, reread, build)


def _places(args: argparse.Namespace) -> list[str]:
    given = [name for name in _PLACES if getattr(args, name) not in (None, [], [["drawn"]])]
    return ["--" + name.replace("_", "-") for name in given]
