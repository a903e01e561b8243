"""How many new schools does Porto Alegre need, and where, if pupils walk?

Data: people and schools from Ipea, by way of r5r; roads from OpenStreetMap contributors.
The share of pupils and all capacities are MADE UP for this example.
"""

import math

import numpy as np
from _options import data_file, read_options, save

import weberpcm as wp

MADE_UP_PUPIL_SHARE = 0.12
MADE_UP_PLACES_IN_A_SCHOOL = 450
MADE_UP_PLACES_IN_A_NEW_SCHOOL = 900
#: The new schools are to leave this share of all places free.
SPARE = 0.05

options = read_options(__doc__, time_limit=20)
hexagons = data_file("roads/poa_hexgrid.csv")
people, schools = (wp.io.read_points(hexagons, weight=name) for name in ("population", "schools"))
streets = wp.io.read_network(data_file("roads/poa.osm.pbf"), mode="foot")

pupils = MADE_UP_PUPIL_SHARE * people.weights
has_school = schools.weights > 0
places = MADE_UP_PLACES_IN_A_SCHOOL * schools.weights[has_school]
count = math.ceil((pupils.sum() / (1 - SPARE) - places.sum()) / MADE_UP_PLACES_IN_A_NEW_SCHOOL)
print(f"Made up: {pupils.sum():,.0f} pupils and {places.sum():,.0f} places.")
print(f"They need {count} new schools of {MADE_UP_PLACES_IN_A_NEW_SCHOOL} places.\n")

problem = wp.Problem.from_points(
    people.xy,
    count,
    weights=pupils,
    candidates=people.xy,
    metric=streets,
    crs=people.crs,
    existing=schools.xy[has_school],
    existing_capacity=places,
    capacity=MADE_UP_PLACES_IN_A_NEW_SCHOOL,
    split=True,
)
result = wp.solve(problem, time_limit=options.time_limit, gap=0.01)
print(result)
print(f"\nThe fullest new school has {result.loads[:count].max():,.0f} pupils.")

# A check without the solver's own sums: each school's walking times, weighted by the flows.
times = np.column_stack([problem.cost_map(site) for site in [*result.sites, *problem.existing]])
mean = (pupils @ result.flows.multiply(times).sum(axis=1)) / pupils.sum()
print(f"The mean walk is {result.mean_cost:.2f} minutes; from the flows, {mean:.2f}.")
save(result.plot(demand_name="made-up pupils"), options.output / "porto_alegre_schools.png")
