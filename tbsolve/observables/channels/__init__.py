"""Observables from Ψ in the channels of each pair."""
