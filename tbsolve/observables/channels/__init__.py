"""Any three particles, whose Ψ is expanded in the channels of each pair."""
