"""Shortest paths on a directed graph, between points that join its edges."""
