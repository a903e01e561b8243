from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._costs.nearest import Nearest
from weberpcm._costs.pricing_terms import Price
from weberpcm._runtime.clock import Clock

class ServiceArea(Nearest):
    def __init__(
        self, evaluator: CostEvaluator, capacity: int, clock: Clock, price: Price, alone: bool
    ) -> None: ...
