"""A particle on a dimer: the linear equation on one mesh, and its refinement."""
