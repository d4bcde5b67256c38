"""Pair potentials as users give them, in their own units."""
