"""Raster files, and moving values between grids."""
