"""Three states of Ar₃, without and with the triple-dipole force. A few seconds.

.venv/bin/python examples/argon.py
"""

import tbsolve

C9 = 5.32e5  # K Å⁹

pairs_only = tbsolve.spectrum("argon", states=3)
with_dipoles = tbsolve.spectrum(
    "argon", states=3, three_body="atm", three_body_strength=C9, observables="all"
)
for plain, full in zip(pairs_only, with_dipoles, strict=True):
    W = full.coordinate["W"]
    print(f"state {plain.state}: {plain.E3:.5f} K, and {full.E3:.5f} K with <W> = {W:.3f} K")
print("known: -366.63531 and -362.40763 K for the ground state")
assert abs(with_dipoles[0].E3 + 362.407632) < 1e-4
