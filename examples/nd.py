"""Neutron on deuteron below breakup, with figures in the folder figures. Ten seconds.

.venv/bin/python examples/nd.py
"""

import tbsolve

results = tbsolve.scatter(
    "mt-i-iii", j="all", energies=[0, 0.1, 0.4, 1, 1.6, 2.2], rtol=1e-3, plot_dir="figures"
)
for result in results:
    print(f"{result.energy:4} MeV: {result.cross_section / 100:.3f} barn")
doublet, quartet = (wave.particle_dimer_length for wave in results[0].waves)
print(f"lengths: {doublet:.3f} and {quartet:.3f} fm; known: 0.702 and 6.441 fm")
assert abs(doublet - 0.702) < 0.005
