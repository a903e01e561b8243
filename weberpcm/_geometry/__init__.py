"""Spaces, grids, tiles of points, polygons and coordinate reference systems."""
