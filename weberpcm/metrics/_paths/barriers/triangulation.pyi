from weberpcm._runtime.array_types import Floats, Indices, Mask

FRAME: Floats

def triangulate(vertices: Floats, walls: Indices) -> tuple[Floats, Indices, Mask]: ...
