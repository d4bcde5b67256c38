"""Three identical spinless bosons at 0⁺, whose Ψ is rebuilt point by point."""
