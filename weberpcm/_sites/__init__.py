"""Where a new site may go, and how users name it. Inside the package a site is its x and y."""

from weberpcm._sites.base import Sites
from weberpcm._sites.candidates import Candidates
from weberpcm._sites.cells import Cells
from weberpcm._sites.columns import Columns
from weberpcm._sites.plane import Plane

__all__ = ["Candidates", "Cells", "Columns", "Plane", "Sites"]
