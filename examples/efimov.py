"""The Efimov plot: three trimers against the inverse scattering length. About 10 seconds.

V(p, p') = -4πλ g(p) g(p'),  g = 1/(p² + 1),  1/a = (1 - 1/(π²λ))/2,  ħ²/m = 1

.venv/bin/python examples/efimov.py        writes efimov.png
"""

import matplotlib.pyplot as plt
import numpy as np

import tbsolve

# The model has a force in s waves only.
S_WAVES = {"lmax": 0, "lmax_error": "off"}


def kappa(inverse_a, state):
    """√(-E3), or NaN where the state does not exist."""
    strength = 1 / (np.pi**2 * (1 - 2 * inverse_a))
    try:
        result = tbsolve.solve(
            "yamaguchi", beta=1, lambda_=strength, hbar2m=1, **S_WAVES, state=state, rtol=1e-4
        )
    except tbsolve.NoBoundState:
        return np.nan
    return np.sqrt(-result.E3)


# Fourth roots bring states that differ by a factor of 22.7 onto one page.
x = np.linspace(-0.66, 0.66, 45)
for state in range(3):
    kappas = np.array([kappa(np.sign(value) * value**4, state) for value in x])
    plt.plot(x, -(kappas**0.25), ".-", label=f"trimer {state}")
plt.plot([-0.66, 0, 0.66], [0, 0, -0.66], "k--", lw=1, label="threshold")
plt.xlabel(r"sign$(a)\,|\beta a|^{-1/4}$")
plt.ylabel(r"$-(\kappa/\beta)^{1/4}$")
plt.legend(frameon=False)
plt.savefig("efimov.png", dpi=150)

ratio = kappa(0, 1) / kappa(0, 2)
print(f"κ1/κ2 = {ratio:.3f} at infinite a; the universal limit is 22.694")
assert abs(ratio - 22.694) < 0.01
