"""Iterated local search on one region: its sites, and the demand that they serve."""
