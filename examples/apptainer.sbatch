#!/usr/bin/env bash
# One node, inside a read-only image that uses its own mpiexec. Make the image with
#   docker build -t tbsolve . && apptainer build tbsolve.sif docker-daemon://tbsolve:latest
#SBATCH --job-name=tbsolve
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
set -euo pipefail

# --cleanenv hides Slurm from the image's MPI, which would otherwise look for srun.
apptainer exec --cleanenv --no-home --bind "$PWD" tbsolve.sif \
    mpiexec -n "$SLURM_CPUS_PER_TASK" --bind-to none --oversubscribe tbsolve \
    -tb_potential lm2m2 -tb_rtol 1e-7 \
    -tb_checkpoint helium.checkpoint.h5 -tb_output helium.h5 -tb_json helium.json
