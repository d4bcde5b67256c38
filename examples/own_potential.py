"""Your own potential in ten lines. About 2 seconds.

V(r) = 144.86 exp(-(r/0.82)²) - 83.34 exp(-(r/1.6)²) MeV   (Volkov)

.venv/bin/python examples/own_potential.py
"""

import numpy as np

import tbsolve


def V(r):
    return 144.86 * np.exp(-((r / 0.82) ** 2)) - 83.34 * np.exp(-((r / 1.6) ** 2))


result = tbsolve.solve(V, hbar2m=41.47, lmax=12)
print(f"E3 = {result.E3:.8f} ± {result.error_estimate:.0e} MeV; known: -8.46488578")
assert abs(result.E3 + 8.46488578) < result.error_estimate
