"""Least-cost paths over a friction raster, by fast marching."""
