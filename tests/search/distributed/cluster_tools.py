"""What the cluster tests send to other processes, which must be able to import it."""

import os
import pickle
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np

import weberpcm as wp


def towns(**options):
    """A problem that is quick to solve, but on which seeds and rounds make a difference."""
    points = np.random.default_rng(0).random((80, 2))
    return wp.Problem.from_points(points, 6, candidates=points, **options)


class Inline(Executor):
    """Runs each task at once, on copies as if it had been sent, and notes the bytes."""

    def __init__(self, workers):
        self._max_workers = workers
        #: The arguments and the answer of each round's task, and the bytes of both.
        self.tasks = []
        self.bytes = []

    def submit(self, function, *arguments):
        sent = pickle.dumps(arguments)
        answer = pickle.dumps(function(*pickle.loads(sent)))
        if function.__name__ == "run_round":
            self.tasks.append((arguments, pickle.loads(answer)))
            self.bytes.append((len(sent), len(answer)))
        future = Future()
        future.set_result(pickle.loads(answer))
        return future


class Trap:
    """A constraint that allows everything, and notes in a folder each process that loads it.

    Once a file named ``kill`` or ``raise`` appears there, it ends one worker's process or raises.
    """

    def __init__(self, folder):
        self.folder, self.home = Path(folder), os.getpid()

    def __setstate__(self, state):
        self.__dict__.update(state)
        with (self.folder / "loads").open("a") as loads:
            print(os.getpid(), file=loads)
        self.calls = 0

    def __call__(self, sites):
        if os.getpid() != self.home:
            self.calls += 1
            if self.calls % 64 == 1:
                self._spring()
        return 0

    def _spring(self):
        if (self.folder / "raise").exists():
            raise ZeroDivisionError("from the worker")
        try:
            (self.folder / "kill").rename(self.folder / "killed")
        except FileNotFoundError:
            return
        os._exit(1)

    def loads(self):
        return (self.folder / "loads").read_text().split()

    def arm(self, name):
        """Return a callback that sets the trap after the first round and stops after the second."""
        return lambda progress: progress.iteration == 2 or (self.folder / name).touch()


class Stranger:
    """A constraint that can be pickled, but whose module a worker lacks."""

    def __call__(self, sites):
        return 0

    def __reduce__(self):
        return __import__, ("a_module_of_the_client_alone",)
