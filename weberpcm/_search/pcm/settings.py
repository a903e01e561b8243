"""The parameters of the paper's method."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from weberpcm._errors import InputError
from weberpcm._pickles import Stored
from weberpcm._runtime import checks


@dataclass(frozen=True, kw_only=True)
class PCM(Stored):
    """The probability changing method of Kazakovtsev (2012), as the ``method`` of `solve`.

    Each generation draws placements from a matrix of probabilities, then raises the matrix around
    the sites of the best one and lowers it around those of the worst.

    Parameters
    ----------
    population : int
        Placements in a generation (N).
    generations : int, optional
        Stop after this many (M). By default there is no limit if `solve` has a ``time_limit``, and
        otherwise they are as many as make 10,000 placements.
    stagnation : int, optional
        Stop after this many generations in a row without a better placement.
    strength : float
        How far one generation moves the matrix (d0 in eq. 4.3). 0 leaves it as it is.
    neighbourhood : int, optional
        The half width in cells of the window that a site changes (N_S in eq. 4.2). Among points, a
        cell is the usual gap between candidates. By default it is 0.3 * sqrt(sites / facilities).
        The columns of a cost matrix have no neighbours.
    falloff : float
        The unit of the cost L in eq. 4.3, as a multiple of the mean cost within a window. At this
        cost from a site, half of ``strength`` is left.
    rollback : {"partial", "constant", "full", "none"}
        How the matrix is drawn back to uniform when the search stalls: by eq. 4.4 with
        q = ``rollback_weight`` / (generations without progress), by eq. 4.4 with
        q = ``rollback_weight``, all the way, or never.
    rollback_after : int
        Roll back each time that this many more generations pass without a better placement.
    rollback_weight : float
        w in eq. 4.5, or the constant q.
    initial : array shaped like `Result.probabilities`, optional
        The starting matrix, in any scale. By default it is uniform over the allowed sites.
    """

    population: int = 50
    generations: int | None = None
    stagnation: int | None = None
    strength: float = 30.0
    neighbourhood: int | None = None
    falloff: float = 0.03
    rollback: Literal["partial", "constant", "full", "none"] = "constant"
    rollback_after: int = 5
    rollback_weight: float = 0.02
    initial: ArrayLike | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "population": checks.as_count(self.population, "population", least=2),
            "strength": checks.as_number(self.strength, "strength"),
            "falloff": checks.as_number(self.falloff, "falloff", positive=True),
            "rollback_after": checks.as_count(self.rollback_after, "rollback_after"),
            "rollback_weight": checks.as_number(self.rollback_weight, "rollback_weight"),
        }
        for name, least in (("generations", 1), ("stagnation", 1), ("neighbourhood", 0)):
            if getattr(self, name) is not None:
                checked[name] = checks.as_count(getattr(self, name), name, least)
        if self.strength > 1e12:
            raise InputError(f"strength is {self.strength!r}; it must be at most 1e12")
        if self.rollback not in ("partial", "constant", "full", "none"):
            raise InputError(
                f'rollback is {self.rollback!r}; use "partial", "constant", "full" or "none"'
            )
        if self.initial is not None:
            checked["initial"] = initial = checks.as_floats(self.initial, "initial", masked=0.0)
            checks.require_non_negative(initial, "initial")
        self.__dict__.update(checked)


def rollback_coefficient(settings: PCM, stalled: int) -> float:
    """Return q of eq. 4.4 after ``stalled`` generations without progress."""
    if settings.rollback == "none" or not stalled or stalled % settings.rollback_after:
        return 0.0
    if settings.rollback == "full":
        return math.inf
    return settings.rollback_weight / (stalled if settings.rollback == "partial" else 1)


def as_method(method: object) -> PCM | None:
    """Return the parameters of the paper's method, or None where the hybrid is asked for."""
    if isinstance(method, PCM):
        return method
    if isinstance(method, str) and method in ("hybrid", "pcm"):
        return PCM() if method == "pcm" else None
    raise InputError(f'method is {method!r}; use "hybrid", "pcm" or weberpcm.PCM(...)')
