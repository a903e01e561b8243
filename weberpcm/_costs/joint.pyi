from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._runtime.array_types import Floats

class JointEvaluator(CostEvaluator):
    def least_costs(self, xy: Floats) -> Floats: ...
