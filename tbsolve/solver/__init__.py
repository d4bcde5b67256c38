"""From the kernel to an energy with its error: eigenvalue, root, refinement."""
