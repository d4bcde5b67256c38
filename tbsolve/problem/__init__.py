"""From options to a checked problem: the system, and a force for each pair."""
