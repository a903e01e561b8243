from weberpcm._clock import Clock
from weberpcm._crew import Crew
from weberpcm._search.pcm_matrix import ProbabilityMatrix
from weberpcm._types import Floats, Indices

OPENMP: int
VECTOR_PATH: str

def openmp_threads() -> int: ...
def evaluate(scorers: Crew, placements: Floats, may_stop: bool = False) -> Floats: ...
def sample(
    matrix: ProbabilityMatrix, seed: int, first: int, count: int, threads: int, clock: Clock
) -> tuple[Floats, Indices]: ...
def extremes(ranks: Floats) -> tuple[int, int]: ...
def adapt(
    matrix: ProbabilityMatrix,
    fields: Crew,
    best: Floats,
    worst: Floats,
    strength: float,
    unit: float,
    rim: float,
    rollback: float,
    clock: Clock,
) -> None: ...
