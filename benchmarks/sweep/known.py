"""Holds the references against values from other programs.

python benchmarks/sweep/known.py
"""

import sys

import numpy as np
from faddeev import Local
from spectator import Separable


def _volkov(r):
    return (144.86 * np.exp(-((r / 0.82) ** 2)) - 83.34 * np.exp(-((r / 1.6) ** 2))) / 41.47


def _mt_v(r):
    return (1438.4812 * np.exp(-3.11 * r) - 570.3316 * np.exp(-1.55 * r)) / r / 41.47


def _lm2m2(x):
    x1, x2, D = _LM2M2_BREAKS
    add_on = 0.0026 * (1 - np.cos(2 * np.pi * np.clip((x - x1) / (x2 - x1), 0, 1)))
    damping = np.exp(-(np.maximum(D / x - 1, 0) ** 2))
    dispersion = damping * (1.34687065 / x**6 + 0.41308398 / x**8 + 0.17060159 / x**10)
    repulsion = 189635.353 * np.exp(-10.70203539 * x - 1.90740649 * x**2)
    return 10.97 * (repulsion - dispersion + add_on) / _LM2M2_UNIT


_LM2M2_BREAKS, _LM2M2_UNIT = (1.003535949, 1.454790369, 1.4088), 12.12 / 2.9695**2
_YAMA_23 = Separable(lambda p: 1 / (p**2 + 1.3905818**2), 4 * np.pi * 0.3707654)

# The force, its unit of energy, E3 at lmax = 0, and how close the reference must come.
KNOWN = {
    "Volkov": (Local(_volkov, (0.6,)), 41.47, -8.43093563, 1e-8),
    "MT-V": (Local(_mt_v, (0.05,)), 41.47, -7.53976105, 3e-7),
    "LM2M2": (Local(_lm2m2, (0.3, 0.5, 0.65, 0.8, *_LM2M2_BREAKS)), _LM2M2_UNIT, -0.08879868, 3e-8),
    "YAMA-23": (_YAMA_23, 41.47103997, -24.52787710, 1e-8),
    "step": (Separable(lambda p: 1.0 * (p < 1), 1, (1,), 2), 1, -0.100508, 5e-7),
}


def main():
    passed = True
    for name, (force, unit, known, allowed) in KNOWN.items():
        *_, before, last = (unit * E for E in force.energies(1.01 * known / unit, 0, 1e-9))
        print(f"{name:8}{last:15.9f} ± {abs(last - before):.0e}, known {known}")
        passed &= abs(last - known) < allowed
    return passed


if __name__ == "__main__":
    sys.exit(not main())
