from weberpcm._runtime.array_types import Floats, Indices, Mask

def transport(
    starts: Indices,
    sites: Indices,
    payments: Floats,
    usage: Floats,
    capacity: Floats,
    prices: Floats,
) -> tuple[Floats, Floats, Mask]: ...
