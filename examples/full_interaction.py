"""What the partial waves above l = 12 add, and the size of the trimer. About 6 seconds.

V(p⃗, p⃗') = (1/2π²) Σ V / ((p⃗ - p⃗')² + μ²)   (MT-V, in vector variables)

.venv/bin/python examples/full_interaction.py
"""

import tbsolve

truncated = tbsolve.solve("mt-v", lmax=12)
full = tbsolve.solve("mt-v", lmax="inf", observables="all")
print(f"l > 12 adds {truncated.E3 - full.E3:.2e} MeV of binding; known: 1.14e-05")
print(f"<r> = {full.coordinate['r_mean']:.6f} fm; known: 2.620659")
assert abs(truncated.E3 - full.E3 - 1.142e-5) < truncated.error_estimate + full.error_estimate
assert abs(full.coordinate["r_mean"] - 2.620659) < 5e-6
