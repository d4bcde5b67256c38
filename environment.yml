# tbsolve with its whole stack, without root and without a compiler. In a clone:
#   micromamba create -f environment.yml      or: conda env create -f environment.yml
name: tbsolve
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  # There are complex builds too, and tbsolve needs the real ones.
  - petsc=*=real*
  - slepc=*=real*
  - petsc4py
  - slepc4py>=3.16
  - mpi4py
  - numpy>=1.24
  - scipy>=1.10
  - numba>=0.59
  - h5py>=3.7
  - matplotlib-base>=3.6
  - threadpoolctl>=3.5
  - pyyaml>=6
  - openpyxl>=3.1
  - pip
  - pip:
      - .
