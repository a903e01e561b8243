"""Local search that moves each site through the allowed places around it."""
