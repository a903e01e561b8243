from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._runtime.array_types import Floats
from weberpcm.metrics._paths.barriers.targets import Targets

class BarrierEvaluator(CostEvaluator):
    def __init__(self, targets: Targets) -> None: ...
    def turns(self, x: float, y: float) -> Floats | None: ...
