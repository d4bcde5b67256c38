"""³H against ³He with Argonne v18: the Coulomb energy, and the radii. About half a minute.

.venv/bin/python examples/triton_and_helion.py
"""

import tbsolve

triton, helion = (
    tbsolve.solve("av18", particles=names, observables="all") for names in ("n,n,p", "p,p,n")
)
for name, result, published in (("3H", triton, -7.621), ("3He", helion, -6.923)):
    radii, orbital = result.coordinate["radii"], result.momentum["orbital"]
    print(
        f"{name:3} E3 = {result.E3:.4f} MeV (published {published}), L = 2: {orbital['2']:.2f} %, "
        f"point radii: protons {radii['p']:.3f} fm, neutrons {radii['n']:.3f} fm"
    )
    assert abs(result.E3 - published) < 1e-3
print(f"3He is less bound by {helion.E3 - triton.E3:.4f} MeV")
