"""Road networks from OpenStreetMap extracts, line layers and graphs."""
