"""Place 12 access points in an office that a robot has scanned.

Data: the TurtleBot project's map of Willow Garage.
"""

import numpy as np
from _options import data_file, read_options, save
from PIL import Image

import weberpcm as wp

options = read_options(__doc__, time_limit=20)
with Image.open(data_file("plans/willow-2010-02-18-0.10.pgm")) as scan:
    floor = np.asarray(scan) > 205

metric = wp.metrics.PathLoss(np.where(floor, 0.0, 10.0))  # dB a metre in all that is not floor
problem = wp.Problem.from_grid(floor, 12, metric=metric, forbidden=~floor, cell_size=0.1)
result = wp.solve(problem, time_limit=options.time_limit)
print(result)

# The costs leave out the first metre, which takes 47 dB from a 20 dBm signal at 5 GHz.
at_one_metre, weakest = 20 - 47, -67
ax = result.plot(power_dbm=at_one_metre, max_cost=at_one_metre - weakest)
save(ax, options.output / "willow.png")
