"""How large an epoch of the hybrid is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from weberpcm._instance.instance import Instance
from weberpcm._search.hybrid.interchange.subproblem import RANKS

# A matrix has no geometry to thin it by, and its owner has already paid for this much memory.
_MATRIX_ENTRIES = 24e6
_WHOLE_ENTRIES = 3e5
_ENTRIES = 4e6
_MOST_ENTRIES = 12e6


@dataclass(frozen=True)
class Sizes:
    """The table's rows and columns, and the points of the levels under it and under refinement."""

    rows: int
    columns: int
    table_points: int
    fine_points: int
    #: The table holds all the demand and every site, so nothing is left to refine.
    whole: bool
    ranks: int = RANKS
    #: A factor on the work of searching the table.
    effort: float = 1.0

    def rougher(self) -> Sizes:
        """Return a cheaper table, for placements that a candidate generator's table will improve."""
        return replace(self, table_points=int(self.table_points * 0.3))

    def scouted(self, surveyed: bool) -> Sizes:
        """Return a table fine enough to tell peaks apart. A survey stands in for most draws."""
        columns = self.columns // 10 if surveyed else self.columns
        return replace(
            self,
            rows=3 * self.rows,
            columns=columns,
            table_points=2 * self.table_points,
            ranks=3,
            effort=0.5,
        )


def sizes_for(instance: Instance, growth: float) -> Sizes:
    """Return the sizes of an epoch; ``growth`` starts at 1 and rises as a search goes on."""
    n, m, p = instance.demand.n, instance.sites.count, instance.n_new
    density = p + min(len(instance.existing), 4 * p)
    fill = min(1.0, RANKS / p)
    # Centroids of a few points stand for many; samples of a rough metric or of a rim do not.
    smooth = instance.metric.smooth and instance.objective.linear
    rows = min(n, 80 * (density + (2 if smooth else 4)) * growth)
    columns = min(m, 30 * (density + (2 if smooth else 6)) * math.sqrt(growth))
    if not instance.sites.located:
        rows, columns = n, min(m, max(3 * p, min(_MATRIX_ENTRIES, 2e6 * growth**2) / (n * fill)))
    elif n * m * fill <= max(_WHOLE_ENTRIES, 2 * rows * columns * fill) and (
        not instance.spacing or m <= 2 * columns + 1500
    ):
        rows, columns = n, m
    else:
        shrink = min(1.0, min(_ENTRIES * growth, _MOST_ENTRIES) / (rows * columns * fill))
        rows = min(n, max(rows * math.sqrt(shrink), 8 * p))
        columns = min(m, max(columns * math.sqrt(shrink), 4 * p))
    table_points = rows * (3 if smooth else 10)
    fine_points = max(20_000, (1000 if smooth else 5000) * density) * growth
    whole = (rows, columns) == (n, m) and instance.sites.finite
    return Sizes(
        int(rows), int(columns), int(table_points), int(max(fine_points, table_points)), whole
    )
