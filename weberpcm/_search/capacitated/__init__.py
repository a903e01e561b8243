"""The search under capacities."""
