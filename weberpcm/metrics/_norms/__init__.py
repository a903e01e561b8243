"""The kernels of the metrics that have a closed form."""
