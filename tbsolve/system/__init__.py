"""The physical problem as data: particles, pairs, Jacobi momenta and channels."""
