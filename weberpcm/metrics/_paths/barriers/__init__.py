"""Exact shortest paths around barriers, on a triangulation of the free space."""
