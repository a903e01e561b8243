"""Swap-based local search on a sparse table of costs."""
