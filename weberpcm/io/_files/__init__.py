"""Paths, size limits and text decoding, for every format."""
