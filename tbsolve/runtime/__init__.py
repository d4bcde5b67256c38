"""Starting MPI and PETSc; ranks, threads, memory and the console."""
