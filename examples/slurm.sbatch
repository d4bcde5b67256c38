#!/usr/bin/env bash
# A large mesh on two nodes. If the time runs out, submit the same script again: it resumes.
#SBATCH --job-name=tbsolve
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
set -euo pipefail

# Load the MPI that PETSc was built with, for instance: module load openmpi
srun --mpi=pmix "${TBSOLVE:-$HOME/tbsolve/.venv/bin/tbsolve}" \
    -tb_potential mt-v -tb_lmax inf -tb_rtol 1e-9 -tb_observables all \
    -tb_checkpoint mt-v.checkpoint.h5 -tb_output mt-v.h5 -tb_json mt-v.json
