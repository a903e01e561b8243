from weberpcm._costs.evaluator import CostEvaluator
from weberpcm._geometry.tiles import Tiles

class CompiledEvaluator(CostEvaluator):
    def __init__(self, tiles: Tiles, capsule: object) -> None: ...

class PythonEvaluator(CostEvaluator):
    def __init__(self, tiles: Tiles, function: object) -> None: ...
