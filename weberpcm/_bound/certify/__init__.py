"""Turn multipliers into a valid bound, by pricing every allowed site."""
