"""Both states of the helium-4 trimer with the LM2M2 potential. About 8 seconds.

mpiexec -n 2 .venv/bin/python examples/helium.py
"""

from mpi4py import MPI

import tbsolve

for state, known, tolerance in ((0, -126.40, 0.01), (1, -2.271, 0.002)):
    result = tbsolve.solve("lm2m2", state=state, rtol=1e-5)
    millikelvin = 1000 * result.E3
    if MPI.COMM_WORLD.rank == 0:
        print(f"state {state}: {millikelvin:.4f} mK; known: {known}")
    assert abs(millikelvin - known) < tolerance
