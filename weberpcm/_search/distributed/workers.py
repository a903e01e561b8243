"""Hand rounds to the workers of an executor, and send them the problem once."""

from __future__ import annotations

import importlib.util
import pickle
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from functools import cached_property
from typing import Any

from weberpcm._errors import InputError, parameter
from weberpcm._instance.instance import Instance
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.threads import usable_threads
from weberpcm._search.distributed.rounds import Order, Report, forget, run_round

# Waits are cut into pieces this long, as Ctrl-C does not end a wait on every platform.
_POLL_SECONDS = 0.1
_MOST_LOSSES = 3
# Seconds between looks at a Dask cluster, and for which it may be empty: a worker may restart.
_CHECK_SECONDS, _EMPTY_SECONDS = 1.0, 5.0


class Workers:
    """The workers of a `concurrent.futures` executor, for one solve."""

    def __init__(self, executor: Any, instance: Instance, n_threads: int | None) -> None:
        self.executor = executor
        self.instance = instance
        self.name = uuid.uuid4().hex
        #: For each worker, the threads that it may use.
        self.threads = [n_threads or share for share in self._shares()]
        #: The errors that mean that a round was lost, and not that the search failed.
        self.losses: tuple[type[BaseException], ...] = (
            futures.BrokenExecutor,
            futures.CancelledError,
        )
        self._sent = False
        self._broken = False
        self._pending: dict[futures.Future[Report | None], int] = {}

    def run(self, orders: Sequence[Order], clock: Clock) -> dict[int, Report]:
        """Return the report on each order, by its position, but for those that come too late."""
        reports: dict[int, Report] = {}
        lost = [0] * len(orders)
        for k, order in enumerate(orders):
            self._start(k, order, clock, send=not self._sent)
        self._sent = True
        # Workers stop at the time limit themselves, but then their reports have yet to arrive.
        while self._pending and clock.elapsed < 1.05 * clock.limit + 0.5:
            for future in futures.wait(self._pending, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
                k = self._pending.pop(future)
                try:
                    report = future.result()
                except self.losses as error:
                    report = None
                    lost[k] += 1
                    if lost[k] >= _MOST_LOSSES:
                        self._give_up(error)
                if report is not None:
                    reports[k] = report
                elif clock.remaining:
                    self._start(k, orders[k], clock, send=True)
            if not self._broken and self._deserted():
                self._give_up(ConnectionError("it has no workers left"))
                waiting, self._pending = self._pending, {}
                for k in waiting.values():
                    self._start(k, orders[k], clock, send=True)
        return dict(sorted(reports.items()))

    def close(self) -> None:
        """Withdraw the rounds that have not begun, and let the workers free the problem."""
        for future in self._pending:
            future.cancel()
        forget(self.name)
        # A result keeps its search alive, which must not keep the pickle alive.
        if vars(self).pop("_pickled", None) is not None:
            # An executor that has ended has no workers left to tell.
            with suppress(Exception):
                for k in range(len(self.threads)):
                    self._submit(k, forget, self.name)

    def _start(self, k: int, order: Order, clock: Clock, send: bool) -> None:
        task = order, self.threads[k], clock.remaining if clock.limit < float("inf") else None
        if not self._broken:
            shared = isinstance(self.executor, futures.ThreadPoolExecutor)
            try:
                parcel = self.instance if shared else self._parcel() if send else None
                self._pending[self._submit(k, run_round, self.name, parcel, *task)] = k
                return
            except (futures.BrokenExecutor, OSError) as error:
                self._give_up(error)
        done: futures.Future[Report | None] = futures.Future()
        done.set_result(run_round(self.name, self.instance, order, usable_threads(), task[2]))
        self._pending[done] = k

    def _give_up(self, error: BaseException) -> None:
        if not self._broken:
            message = f"the executor failed ({error!r}); the search goes on in this process"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._broken = True

    def _deserted(self) -> bool:
        """Tell whether rounds would wait for ever. A pool reports that itself, with an error."""
        return False

    def _shares(self) -> list[int]:
        # The executors' interface has no count of workers; these are the names in common use.
        cores = usable_threads()
        counts = (getattr(self.executor, name, None) for name in ("_max_workers", "num_workers"))
        count = next((count for count in counts if isinstance(count, int) and count > 0), cores)
        return [max(1, cores // count)] * count

    def _submit(self, k: int, function: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
        return self.executor.submit(function, *arguments)  # type: ignore[no-any-return]

    def _parcel(self) -> Any:
        return self._pickled

    def _dumps(self) -> bytes:
        return pickle.dumps(self.instance, pickle.HIGHEST_PROTOCOL)

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return self._dumps()
        except (pickle.PicklingError, AttributeError, TypeError, ValueError) as error:
            raise InputError(
                f"the problem cannot be pickled, so it cannot go to the workers: {error}. Define "
                "a custom metric or constraint at the top level of a module, or pass a "
                "ThreadPoolExecutor or no executor"
            ) from error


class DaskWorkers(Workers):
    """The workers of a Dask client. Each search keeps to one of them while that one lives."""

    def __init__(self, executor: Any, instance: Instance, n_threads: int | None) -> None:
        from distributed import KilledWorker

        self._cores: dict[str, int] = dict(sorted(executor.nthreads().items()))
        if not self._cores:
            raise InputError(
                "the Dask cluster has no workers; "
                + parameter("add workers", "call client.wait_for_workers first")
            )
        if executor.run_on_scheduler(importlib.util.find_spec, "weberpcm") is None:
            raise InputError("the Dask scheduler lacks weberpcm; install it there too")
        specs = executor.run(importlib.util.find_spec, "weberpcm")
        if lacking := [address for address, spec in specs.items() if spec is None]:
            raise InputError(f"the Dask worker {lacking[0]} lacks weberpcm; install it there too")
        super().__init__(executor, instance, n_threads)
        self._checked = self._last_seen = time.monotonic()
        self.losses += (KilledWorker,)
        self._scattered: Any = None

    def close(self) -> None:
        # Dask cannot stop a running task, and logs an error if one ends as it is cancelled.
        self._pending.clear()
        if self._scattered is not None:
            self._scattered.release()
        super().close()

    def _deserted(self) -> bool:
        if (now := time.monotonic()) - self._checked > _CHECK_SECONDS:
            self._checked = now
            # A client that has lost its scheduler fails in many ways, and has no workers either.
            with suppress(Exception):
                if self.executor.nthreads():
                    self._last_seen = now
        return self._checked - self._last_seen > _EMPTY_SECONDS

    def _shares(self) -> list[int]:
        return list(self._cores.values())

    def _submit(self, k: int, function: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
        executor = self.executor.get_executor(
            pure=False, workers=[list(self._cores)[k]], allow_other_workers=True
        )
        return executor.submit(function, *arguments)  # type: ignore[no-any-return]

    def _parcel(self) -> Any:
        # Workers fetch scattered data from each other, so it leaves this process only once.
        if self._scattered is None or self._scattered.status != "finished":
            (self._scattered,) = self.executor.scatter([self._pickled], hash=False)
        return self._scattered

    def _dumps(self) -> bytes:
        import cloudpickle  # type: ignore[import-untyped]

        return cloudpickle.dumps(self.instance)  # type: ignore[no-any-return]


def workers_of(executor: Any, instance: Instance, n_threads: int | None) -> Workers:
    """Return the workers behind the ``executor`` argument of `solve`."""
    dask = sys.modules.get("distributed")
    if dask is not None and isinstance(executor, dask.Client):
        return DaskWorkers(executor, instance, n_threads)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor is {executor!r}; pass a dask.distributed.Client, such as Client(cluster) "
            "or Client(address), or an instance of a concurrent.futures executor"
        )
    return Workers(executor, instance, n_threads)
