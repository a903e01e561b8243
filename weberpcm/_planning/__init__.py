"""Questions about the number of sites: the fewest that will do, and the trade-off curve."""
