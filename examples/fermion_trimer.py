"""Two heavy fermions and a light particle: the 1⁻ trimer against the mass ratio. A few seconds.

The force is separable and 10⁴ times shorter than its scattering length.

.venv/bin/python examples/fermion_trimer.py        writes fermion-trimer.png
"""

import matplotlib.pyplot as plt
import numpy as np

import tbsolve

SCATTERING_LENGTH = 1e4
ONSET = 8.17260


def force(ratio):
    """An s-wave force that has the same scattering length for each mass ratio."""
    kinetic = (1 + 1 / ratio) / 2
    strength = -4 * kinetic / (np.pi * (1 - 2 / SCATTERING_LENGTH))
    return tbsolve.SeparablePotential(
        lambda l, p: 1 / (p**2 + 1), strength=lambda l: strength if l == 0 else 0
    )


def binding(ratio):
    """E3/E2, or NaN where there is no trimer."""
    try:
        result = tbsolve.solve(
            particles="F,F,X",
            particle_F_statistics="fermion",
            particle_F_mass=ratio,
            pair_F_X_potential=force(ratio),
            pair_F_F_potential="none",
            hbar2m=1,
            j="1-",
            lmax=0,
            lmax_error="off",
            rtol=1e-4,
        )
    except tbsolve.NoBoundState:
        return np.nan
    return result.E3 / result.E2


ratios = np.linspace(8.2, 12.4, 15)
plt.plot(ratios, [binding(ratio) for ratio in ratios], ".-", label="trimer")
plt.axhline(1, color="k", ls="--", lw=1, label="dimer")
plt.plot(ONSET, 1, "kx", label="known onset at zero range")
plt.xlabel("mass ratio $m_F/m_X$")
plt.ylabel("$E_3/E_2$")
plt.legend(frameon=False)
plt.savefig("fermion-trimer.png", dpi=100)

assert np.isnan(binding(8.16)) and binding(8.19) > 1
print(f"the trimer appears between the mass ratios 8.16 and 8.19; known: {ONSET}")
