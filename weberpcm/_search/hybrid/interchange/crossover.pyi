from collections.abc import Sequence

from weberpcm._runtime.array_types import Indices, Singles
from weberpcm._search.hybrid.interchange.table import Table

def recombine(
    placements: Sequence[Indices], owners: Indices, payments: Singles, table: Table
) -> Indices: ...
