"""The kernels of path loss through walls."""
