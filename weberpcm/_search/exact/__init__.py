"""Exact solvers for problems that are small enough."""
