"""Where a new site may go, and how users name it. Inside the package a site is its x and y."""

from weberpcm._sites._base import Sites
from weberpcm._sites._candidates import Candidates
from weberpcm._sites._cells import Cells
from weberpcm._sites._columns import Columns
from weberpcm._sites._plane import Plane

__all__ = ["Candidates", "Cells", "Columns", "Plane", "Sites"]
