"""Candidate sites at narrow optima, such as doorways, that random draws would miss."""
