"""The bound under capacities, where the savings of a site are a knapsack."""
