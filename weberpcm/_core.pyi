from weberpcm._crew import Crew
from weberpcm._types import Floats

def evaluate(scorers: Crew, placements: Floats) -> Floats: ...
