"""The hybrid search on the workers of an executor."""
