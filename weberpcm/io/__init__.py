"""Read maps, tables and plans, and write results."""

from weberpcm.io._matrix import CostMatrix, read_matrix
from weberpcm.io._plan import Plan, read_plan
from weberpcm.io._points import Points, read_points
from weberpcm.io._raster import Raster
from weberpcm.io._read_raster import read_layer, read_raster
from weberpcm.io._read_sites import read_sites
from weberpcm.io._shapes import Shapes, read_shapes
from weberpcm.io._write_raster import write_service
from weberpcm.io._write_sites import write_sites

__all__ = [
    "CostMatrix",
    "Plan",
    "Points",
    "Raster",
    "Shapes",
    "read_layer",
    "read_matrix",
    "read_plan",
    "read_points",
    "read_raster",
    "read_shapes",
    "read_sites",
    "write_service",
    "write_sites",
]
