"""Tune the Lagrangian multipliers. Nothing here has to be exact for the bound to hold."""
