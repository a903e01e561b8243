from weberpcm._runtime.array_types import Floats

class March:
    def __init__(self, friction: Floats, width: float, height: float) -> None: ...
