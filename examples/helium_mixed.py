"""The mixed trimer ³He⁴He₂ with the LM2M2 potential, and its shape. About a minute.

mpiexec -n 2 .venv/bin/python examples/helium_mixed.py
"""

from mpi4py import MPI

import tbsolve

result = tbsolve.solve("lm2m2", particles="he4,he4,he3", rtol=1e-3, observables="all")
if MPI.COMM_WORLD.rank == 0:
    print(f"E3 = {1000 * result.E3:.2f} mK; published: about -14.3 mK")
    for name, pair in result.pairs.items():
        dimer = "no dimer" if pair["E2"] is None else f"dimer at {1000 * pair['E2']:.3f} mK"
        print(f"{name}: {dimer}, mean distance {result.coordinate['pairs'][name]['r_mean']:.1f} Å")
assert abs(1000 * result.E3 + 14.3) < 0.1
