"""How many depots pay for themselves in Belgium?

Data: people from GHSL, cropped by flexurba. Both prices are MADE UP for this example.
"""

import numpy as np
from _options import data_file, read_options, save

import weberpcm as wp

#: In euros a year.
MADE_UP_PRICE_OF_A_DEPOT = 4_000_000
MADE_UP_PRICE_FOR_A_PERSON_AND_A_METRE = 0.0004

options = read_options(__doc__, time_limit=10)
people = wp.io.read_raster(data_file("population/belgium_POP.tif"))

# With these weights, travel is in euros, as the opening cost is.
problem = wp.Problem.from_grid(
    people.values * MADE_UP_PRICE_FOR_A_PERSON_AND_A_METRE,
    None,
    forbidden=people.nodata,
    transform=people.transform,
    crs=people.crs,
    opening_cost=MADE_UP_PRICE_OF_A_DEPOT,
)
result = wp.solve(problem, time_limit=options.time_limit, gap=0.001)
count = len(result.sites)
print(f"At made-up prices, {count} depots pay for themselves.\n\n{result}")

# A check without the solver.
rows, cols = np.nonzero(people.values)
metres = 1000 * np.hypot(rows[:, None] - result.sites[:, 0], cols[:, None] - result.sites[:, 1])
euros = problem.weights[rows, cols] @ metres.min(axis=1) + count * MADE_UP_PRICE_OF_A_DEPOT
print(f"\nChecked with NumPy: {euros:,.0f} euros a year.")

save(result.plot(demand_name="made-up euros a metre"), options.output / "belgium_depots.png")
curve = wp.tradeoff(problem, range(count // 2, count + 9), time_limit=options.time_limit)
save(curve.plot(), options.output / "belgium_depots_curve.png")
