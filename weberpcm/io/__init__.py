"""Read maps, tables and plans, and write results."""

from weberpcm.io._raster import Raster
from weberpcm.io._write_raster import write_service
from weberpcm.io._write_sites import write_sites

__all__ = [
    "Raster",
    "write_service",
    "write_sites",
]
