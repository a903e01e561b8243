from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._costs.nearest import Nearest
from weberpcm._costs.objectives import Objective
from weberpcm._runtime.array_types import Floats
from weberpcm._runtime.clock import Clock

class Scorer:
    nearest: Nearest
    def __init__(
        self,
        evaluator: CostEvaluator,
        objective: Objective,
        n_new: int,
        existing: Floats,
        exact: bool,
        clock: Clock | None = None,
    ) -> None: ...
