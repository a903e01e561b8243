"""The checked and prepared problem, as the search and the bound see it."""
