"""The two-body problem, in units with ħ²/m = 1."""
