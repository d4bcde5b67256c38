"""Three Efimov states of Cs-Cs-Li at infinite Cs-Li scattering length. A few seconds.

.venv/bin/python examples/cs_cs_li.py
"""

import tbsolve

MASS_RATIO = 22.09522
# A Gaussian of range 1 just binds a pair at this depth, in units of ħ² over the reduced mass.
CRITICAL = -1.342002326

above = None
for state, known in enumerate((-0.08825143, -0.005357795, -0.00022837)):
    result = tbsolve.solve(
        particles="Cs,Cs,Li",
        particle_Cs_mass=MASS_RATIO,
        hbar2m=1,
        pair_Cs_Cs_potential="none",
        pair_Cs_Li_potential="gaussian",
        pair_Cs_Li_strengths=[CRITICAL * (1 + 1 / MASS_RATIO)],
        pair_Cs_Li_ranges=[1],
        lmax=0,
        lmax_error="off",  # the model has a force in s waves only
        state=state,
    )
    print(f"state {state}: E3 = {result.E3:.8f}; known: {known}")
    assert abs(result.E3 - known) < 3e-8
    if above:
        print(f"  ratio of √E: {(above / result.E3) ** 0.5:.3f}; the universal limit is 4.877")
    above = result.E3
