"""The fewest sites that cover a share of the demand."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from weberpcm import _checks, _counts
from weberpcm._clock import Clock
from weberpcm._coverable import require_coverable
from weberpcm._errors import InfeasibleError, InputError, Interrupted
from weberpcm._objective import Coverage
from weberpcm._problem import Problem
from weberpcm._result import Result
from weberpcm._search.bound import Prover
from weberpcm._search.exhaustive import solve_outright
from weberpcm._search.run import Progress, Run
from weberpcm._solver import solve
from weberpcm._threads import usable_threads

# The rounds without an improvement after which a rough and a thorough trial give up.
_ROUGH, _THOROUGH = 0, 4
_MOST_ROUNDS = 12
# Without a time limit, the proof gets this many slices of work.
_MOST_SLICES = 30


def fewest_facilities(
    problem: Problem, max_cost: float, share: float = 1.0, **solve_options: Any
) -> Result:
    """Find the fewest new sites that bring a share of the demand within ``max_cost``.

    Parameters
    ----------
    problem : Problem
        Its existing sites, spacing and constraint hold; its ``n_facilities`` plays no part.
    max_cost : float
    share : float
        Of the weight, above 0 and at most 1.
    **solve_options
        As for `solve`. ``time_limit`` is for the whole call, and ``start`` may hold any number
        of sites.

    Returns
    -------
    Result
        The sites, placed to cover as much as they can; none if the existing ones suffice.
        ``proven_fewest`` tells whether no smaller number can do. ``objective`` is the problem's own.

    Raises
    ------
    InfeasibleError
        The target cannot be met, or was not; the message names what can be.
    """
    clock = _counts.take_clock(problem, solve_options)
    if (share := _checks.as_number(share, "share", positive=True)) > 1:
        raise InputError(f"share is {share:g}; it is at most 1, so 0.95 means 95%")
    covering = problem.replace(objective=Coverage(max_cost), n_facilities=0 if len(problem.existing) else 1)
    hunt = _Hunt(covering, share, clock, solve_options)
    require_coverable(covering._model, hunt.spare)
    try:
        best, proven = hunt.run()
    except Interrupted as stop:
        found = hunt.met or stop.result
        raise Interrupted(found and _restated(problem, found, clock, False, "interrupted")) from None
    reason = "callback" if hunt.stopped else "optimal" if proven and best.stop_reason == "optimal" else "converged" if clock.remaining else "time_limit"
    return _restated(problem, best, clock, proven, reason)


def _restated(problem: Problem, found: Result, clock: Clock, proven: bool, reason: str) -> Result:
    """Return a result in terms of the user's own objective."""
    own = problem.replace(n_facilities=len(found.sites))
    same = own.objective == found.problem.objective
    objective = own.evaluate(found.sites)
    return dataclasses.replace(
        found,
        problem=own,
        objective=objective,
        lower_bound=found.lower_bound if same else None,
        history=np.array([[clock.elapsed, objective]]),
        runtime=clock.elapsed,
        stop_reason=reason,
        proven_fewest=proven,
    )


class _Hunt:
    """Trials of several counts, on a problem whose objective is the coverage."""

    def __init__(self, problem: Problem, share: float, clock: Clock, options: dict[str, Any]) -> None:
        self.problem, self.share, self.clock = problem, share, clock
        self.start = options.pop("start", None)
        self.gap = options.pop("gap", None)
        self.callback = options.pop("callback", None)
        self.options = options
        model = problem._model
        self.total = model.demand.total_weight
        #: The weight that may stay uncovered. Nine of ten equal weights meet a share of 0.9.
        self.spare = (1 - share) * self.total * (1 + 1e-12)
        self.constrained = bool(model.spacing) or model.constraint is not None
        self.least = problem.n_facilities
        self.most = model.sites.count if model.sites.finite else model.demand.n
        #: The result with the fewest sites that meets the target, and those that missed it.
        self.met: Result | None = None
        self.missed: dict[int, Result | None] = {}
        self.stopped = False

    def run(self) -> tuple[Result, bool]:
        """Return the best result, and whether its count is proven least."""
        count = self.least if self.start is None else max(self.least, len(self.start))
        while self.met is None:
            self.trial(count, _ROUGH, 0.2)
            if self.met is None:
                count = self._larger(count)
        while (count := self._between()) is not None and self._goes_on():
            self.trial(count, _ROUGH, 0.2)
        while self._goes_on() and self.trial(len(self.met.sites) - 1, _THOROUGH, 0.4):
            pass
        self._polish()
        proven = self._is_fewest(len(self.met.sites))
        while not proven and self.clock.limit < np.inf and self._goes_on():
            if not self.trial(len(self.met.sites) - 1, None, 1.0):
                break
        return self.met, proven or len(self.met.sites) == self.least

    def trial(self, count: int, patience: int | None, time_share: float) -> bool:
        """Try to meet the target with ``count`` sites."""
        if count < self.least:
            return False
        problem = self.problem.replace(n_facilities=count)
        known = [each for each in (self.met, *self.missed.values()) if each is not None]
        nearest = min(known, key=lambda each: abs(len(each.sites) - count), default=None)
        start = _counts.resized(problem, self.start if nearest is None else _counts.by_load(nearest))
        result = None
        if not self.spare:
            # The last few uncovered points weigh too little to steer a sum, but decide the radius.
            worst_case = problem.replace(objective="center")
            if found := self._solve(worst_case, start, patience, time_share, problem._model.limit):
                start, uncovered = found.sites, problem.evaluate(found.sites)
                result = dataclasses.replace(found, problem=problem, objective=uncovered)
        # Where the target may be out of reach, the error should name the most that can be covered.
        if result is None or (result.objective > 0 and self.constrained):
            result = self._solve(problem, start, patience, time_share, self.spare)
        if result is None or result.objective > self.spare:
            self.missed[count] = result
            return False
        self.met = result
        return True

    def _solve(
        self, problem: Problem, start: Any, patience: int | None, time_share: float, enough: float, gap: float | None = None
    ) -> Result | None:
        """Solve until the objective is ``enough`` or patience ends; None if nothing was allowed."""
        seen: list[float] = []
        rounds = 1 if self.options.get("method", "hybrid") == "hybrid" else 50

        def done(progress: Progress) -> bool:
            self.stopped = self.stopped or bool(self.callback is not None and self.callback(progress))
            seen.append(progress.objective)
            if self.stopped or progress.objective <= enough:
                return True
            if patience is None or progress.sites is None:
                return False
            waited = len(seen) - 1 - seen.index(seen[-1])
            return len(seen) >= 2 * rounds and (waited >= patience * rounds or len(seen) >= _MOST_ROUNDS * rounds)

        limit = _counts.seconds(self.clock, time_share)
        try:
            return solve(problem, time_limit=limit, gap=gap, start=start, callback=done, **self.options)
        except InfeasibleError:
            return None

    def _goes_on(self) -> bool:
        return not self.stopped and self.clock.remaining > 0

    def _larger(self, count: int) -> int:
        """Return the next count to try while none has met the target."""
        reached = {k: result for k, result in self.missed.items() if result is not None}
        best = min(reached.values(), key=lambda result: result.objective, default=None)
        failures = sum(k > max(reached, default=-1) for k in self.missed)
        if count >= self.most or self.stopped or failures >= (3 if reached else 12):
            raise self._failure(best)
        if failures:
            return count + 1
        left = reached[count].objective
        at_first = reached[0].objective if 0 in reached else self.total
        # Coverage grows ever more slowly, so a straight line gives too few, if anything.
        guess = count * (at_first - self.spare) / max(at_first - left, 1e-9 * self.total)
        guess = min(guess * (1 if self.constrained else 1.15 if self.spare else 1.4), 8 * count + 1)
        return min(max(count + 1, math.ceil(guess)), self.most)

    def _between(self) -> int | None:
        """Return a count between the largest that missed and the one that met the target."""
        assert self.met is not None
        high = len(self.met.sites)
        low = max((count for count in self.missed if count < high), default=self.least - 1)
        return (low + high) // 2 if high - low > 1 else None

    def _failure(self, best: Result | None) -> InfeasibleError:
        text = f"no placement was found that covers {self.share:.2%} of the demand"
        if best is not None:
            share = math.floor(1e4 * (1 - best.objective / self.total)) / 1e4
            text += f"; the most was {share:.2%}, with {len(best.sites)} sites"
        if self.stopped:
            return InfeasibleError(f"{text}, when the callback stopped the search")
        return InfeasibleError(f"{text}. One may still exist: allow more time, or relax the problem")

    def _polish(self) -> None:
        assert self.met is not None
        if self._goes_on():
            patience = _THOROUGH if self.gap is None else None
            self.met = self._solve(self.met.problem, self.met.sites, patience, 0.3, -1.0, self.gap) or self.met

    def _is_fewest(self, count: int) -> bool:
        """Tell whether no smaller count can meet the target."""
        if count == self.least:
            return True
        model = self.problem._model
        # A constraint may rule out one count and still allow a smaller one.
        lowest = self.least if self.constrained else count - 1
        if all(map(self._ruled_out, range(count - 1, lowest - 1, -1))):
            return True
        missed = self.missed.get(count - 1)
        if missed is None or not self._goes_on():
            return False
        run = self._run(count - 1)
        run.offer(model.sites.to_xy(missed.sites, "sites"))
        prover = Prover(run, target=self.spare)
        slices = 0
        try:
            while not prover.exhausted and run.clock.remaining and (run.timed or slices < _MOST_SLICES):
                prover.advance()
                slices += 1
                if (run.lower_bound or 0.0) > self.spare:
                    return True
        except KeyboardInterrupt:
            raise Interrupted(None) from None
        return False

    def _ruled_out(self, count: int) -> bool:
        """Tell whether trying every placement shows that a count misses the target."""
        run = self._run(count)
        try:
            return solve_outright(run) and run.stop_reason != "time_limit" and run.score[0] > self.spare
        except InfeasibleError:
            return True

    def _run(self, count: int) -> Run:
        model = self.problem.replace(n_facilities=count)._model
        threads = usable_threads(self.options.get("n_threads"))
        return Run(model, Clock(_counts.seconds(self.clock, 0.6)), 0, threads)
