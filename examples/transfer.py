"""The reaction A + BC → AB + C against energy, with figures in the folder figures. 20 seconds.

.venv/bin/python examples/transfer.py
"""

import numpy as np

import tbsolve

# Each pair binds once: BC by 4.51 MeV, AB by 1.15 MeV and AC by 0.42 MeV.
SYSTEM = {
    "particles": "A,B,C",
    "particle_B_mass": 2,
    "particle_C_mass": 5,
    "hbar2m": 41.47,
    "potential": "gaussian",
    "pair_B_C_strengths": [-30],
    "pair_B_C_ranges": [1.8],
    "pair_A_B_strengths": [-45],
    "pair_A_B_ranges": [1.6],
    "pair_A_C_strengths": [-50, 40],
    "pair_A_C_ranges": [1.4, 0.7],
    "lmax": 2,
    "lmax_error": "off",  # the model has forces up to d waves only
}

energies = [3, 3.3, 3.4, 3.55, 3.75, 4.013, 4.3]  # MeV above BC, in the centre of mass
results = tbsolve.scatter(
    **SYSTEM, dimer="B-C", j="all", energies=energies, rtol=1e-2, plot_dir="figures"
)
print(f"{'MeV':>6}{'elastic':>10}{'AB + C':>10}{'AC + B':>10}  in fm²")
for result in results:
    sigma = result.cross_sections
    transfers = [sigma["dimers"].get(dimer, 0) for dimer in ("A-B:0", "A-C:0")]
    row = (sigma["elastic"], *transfers)
    print(f"{result.energy:6.2f}" + "".join(f"{value:10.2f}" for value in row))

s_wave = results[energies.index(4.013)].waves[0]
S = np.array(s_wave.S["real"]) + 1j * np.array(s_wave.S["imag"])
probability = abs(S[1, 0]) ** 2
print(f"probability of the transfer at J = 0 and 4.013 MeV: {probability:.3f}; known: 0.898")
assert abs(probability - 0.898) < 0.003
