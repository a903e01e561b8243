"""Shortest paths: around barriers on a mesh of triangles, and over terrain by marching."""
