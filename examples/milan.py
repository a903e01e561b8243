"""Place 10 depots in Milan's streets, where every route goes round the buildings.

Data: N. Sturtevant's grid maps, Moving AI Lab.
"""

import numpy as np
from _options import data_file, read_options, save
from scipy import ndimage

import weberpcm as wp

options = read_options(__doc__, time_limit=30)
rows = data_file("grid_maps/Milan_1_1024.map").read_text().splitlines()[4:]
buildings = ~np.isin([list(row) for row in rows], [".", "G"])

# No route leads into a closed courtyard, so the demand is the largest connected area.
areas, _ = ndimage.label(~buildings)
streets = areas == np.bincount(areas[~buildings]).argmax()

problem = wp.Problem.from_grid(streets, 10, metric=wp.metrics.Barriers(buildings))
result = wp.solve(problem, time_limit=options.time_limit)
print(result)
save(result.plot(routes=80, unit="cells"), options.output / "milan.png")
