from weberpcm._probabilities import ProbabilityMatrix
from weberpcm._runtime.array_types import Floats, Indices
from weberpcm._runtime.clock import Clock
from weberpcm._runtime.parallel import PerThread

def evaluate(scorers: PerThread, placements: Floats, may_stop: bool = False) -> Floats: ...
def sample(
    matrix: ProbabilityMatrix,
    seed: int,
    first: int,
    count: int,
    threads: int,
    clock: Clock,
    systematic: bool = False,
) -> tuple[Floats, Floats, Indices]: ...
def extremes(ranks: Floats) -> tuple[int, int]: ...
def adapt(
    matrix: ProbabilityMatrix,
    queries: PerThread,
    best: Floats,
    worst: Floats,
    strength: float,
    unit: float,
    rim: float,
    rollback: float,
    clock: Clock,
) -> None: ...
