"""The default search: the probability matrix joined with local search."""
