"""A local potential from a table of r and V(r)."""
