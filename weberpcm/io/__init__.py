"""Read maps, tables and plans, and write results.

Each family of files keeps one table by suffix, in which a new format is registered: `READERS` in
``_rasters.raster_files``, ``_tables.sheet_rows`` and ``_plans.formats``, `_SIGNATURES` in
``_vectors.vector_files``, and `FORMATS` in ``_results.write_sites``.
"""

from weberpcm.io._assemble.read import read_problem
from weberpcm.io._networks.read import read_network
from weberpcm.io._plans.plan import Plan, read_plan
from weberpcm.io._rasters.raster import Raster
from weberpcm.io._rasters.read import read_layer, read_raster
from weberpcm.io._results.read_sites import read_sites
from weberpcm.io._results.write_allocation import write_allocation, write_districts
from weberpcm.io._results.write_catchments import write_catchments
from weberpcm.io._results.write_raster import write_service
from weberpcm.io._results.write_sites import write_sites
from weberpcm.io._tables.matrix import CostMatrix, read_matrix
from weberpcm.io._vectors.points import Points, read_points
from weberpcm.io._vectors.shapes import Shapes, read_shapes

__all__ = [
    "CostMatrix",
    "Plan",
    "Points",
    "Raster",
    "Shapes",
    "read_layer",
    "read_matrix",
    "read_network",
    "read_plan",
    "read_points",
    "read_problem",
    "read_raster",
    "read_shapes",
    "read_sites",
    "write_allocation",
    "write_catchments",
    "write_districts",
    "write_service",
    "write_sites",
]
