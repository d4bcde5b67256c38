"""A helium atom on the helium dimer, with LM2M2. A few seconds.

.venv/bin/python examples/helium_scattering.py
"""

import tbsolve

rest, moving = tbsolve.scatter("lm2m2", energies=[0, 1e-4], rtol=1e-4)
print(f"length: {rest.particle_dimer_length:.2f} Å; published: 115.21 Å")
print(f"s wave at 0.1 mK: {moving.phase_shifts[0]:.2f} degrees; published: -21.95")
assert abs(rest.particle_dimer_length - 115.21) < 0.1
