"""The ions Ps⁻ and H⁻, in atomic units. A few seconds.

.venv/bin/python examples/ions.py
"""

import tbsolve

FIXED_PROTON = {"particles": "e,e,H", "particle_H_mass": "inf", "particle_H_charge": 1}

for name, particles, published in (
    ("Ps-", {"particles": "e,e,positron"}, -0.2620050702328),
    ("H-", FIXED_PROTON, -0.527751016544),
):
    ion = tbsolve.solve("none", units="hartree,bohr", **particles)
    print(f"{name}: {ion.E3:.10f} ± {ion.error_estimate:.0e} hartree; published: {published}")
    assert abs(ion.E3 - published) < ion.error_estimate
