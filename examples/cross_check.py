"""One problem by three formulations and two eigensolvers. About 2 seconds.

η χ = t P G0 χ in 1D, 2D and 3D, for the separable YAMA-23 potential

.venv/bin/python examples/cross_check.py
"""

import tbsolve

for formulation in ("1d", "2d", "3d"):
    for eigensolver in ("slepc", "stadler"):
        result = tbsolve.solve("yama-23", formulation=formulation, eigensolver=eigensolver)
        print(f"{formulation} {eigensolver:8} {result.E3:.8f} ± {result.error_estimate:.0e} MeV")
        assert abs(result.E3 + 24.53856914) < result.error_estimate
print("published:  -24.53856914 MeV")
