"""Recombination of three bosons at rest, through an Efimov minimum. About 10 seconds.

V(r) = -V0 exp(-r²), ħ²/m = 1. For a zero range, with φ = s0 ln(a κ*/0.3165),

    K3 = 768π² (4π - 3√3) sin²φ/(sinh²(π s0) + cos²φ) ħa⁴/m.

.venv/bin/python examples/recombination.py        writes recombination.png
"""

import matplotlib.pyplot as plt
import numpy as np

import tbsolve

S0, UNITARY_DEPTH = 1.00624, 2.684004651
# The model has a force in s waves only.
GAUSSIAN = {"strengths": [-UNITARY_DEPTH], "ranges": [1], "hbar2m": 1}
GAUSSIAN |= {"lmax": 0, "lmax_error": "off", "rtol": 1e-3, "quiet": True}

# The third trimer at infinite a fixes κ*, so nothing is fitted.
kappa = np.sqrt(-tbsolve.solve("gaussian", **GAUSSIAN, state=2).E3)


def universal(a):
    phi = S0 * np.log(a * kappa / 0.3165)
    height = 768 * np.pi**2 * (4 * np.pi - 3 * np.sqrt(3))
    return height * np.sin(phi) ** 2 / (np.sinh(np.pi * S0) ** 2 + np.cos(phi) ** 2)


points = tbsolve.scan(
    "gaussian",
    **GAUSSIAN,
    scan_command="recombine",
    scan_parameter="scale",
    scan_values=list(1 + 1 / np.geomspace(80, 1280, 9)),
)
a = np.array([point.scattering_length for point in points])
rates = np.array([point.hbar_K3 for point in points]) / a**4

print(f"{'a':>8}  {'K3 m/ħa⁴':>9}  {'universal':>9}")
for length, rate in zip(a, rates, strict=True):
    print(f"{length:8.1f}  {rate:9.2f}  {universal(length):9.2f}")

fine = np.geomspace(a[0], a[-1], 200)
plt.semilogx(fine, universal(fine), "k--", lw=1, label="zero range")
plt.semilogx(a, rates, "o", label="Gaussian")
plt.xlabel("$a$ over the range")
plt.ylabel(r"$K_3\,m/\hbar a^4$")
plt.legend(frameon=False)
plt.savefig("recombination.png", dpi=150)

# The range leaves a few percent of the maximum.
assert np.abs(rates - universal(a)).max() < 0.06 * universal(fine).max()
assert rates.min() < 0.01 * rates.max()
