"""The exceptions that the package raises on purpose."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from weberpcm._result import Result


class InputError(ValueError):
    """An argument or a file is wrong; the message gives the value, the place and the way out."""


class InfeasibleError(ValueError):
    """The input is well formed, but no placement that meets it exists or was found."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a solve. ``result`` is the best placement so far, or None without one."""

    def __init__(self, result: Result | None = None) -> None:
        super().__init__()
        self.result = result
