"""The kernels of the costs that a user supplies: a function or a matrix."""
