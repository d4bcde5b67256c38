"""The Phillips line: very different forces put the n-d doublet length and the triton on one curve.

.venv/bin/python examples/phillips.py        half a minute; writes phillips.png
"""

import numpy as np
from matplotlib.figure import Figure

import tbsolve

# The line is a narrow band: the lengths of these forces differ by four times as much.
WIDTH = 0.2  # fm


def point(potential, **options):
    triton = tbsolve.solve(potential, rtol=1e-4, **options)
    [doublet] = tbsolve.scatter(potential, rtol=1e-3, **options)
    return -triton.E3, doublet.particle_dimer_length


figure = Figure(figsize=(5.5, 4.2), layout="constrained")
axis = figure.add_subplot(xlabel="triton binding energy [MeV]", ylabel="doublet length [fm]")
W = {"three_body": "gaussian", "three_body_range": 3}
line = [point("mt-i-iii", **W, three_body_strength=strength) for strength in (-3, 0, 4, 9, 15, 22)]
bindings, lengths = np.transpose(sorted(line))
axis.plot(bindings, lengths, ".-", label="mt-i-iii with a three-body force")
for name, options in (("reid", {}), ("av18", {"jmax": 2}), ("minnesota", {"lmax": 2})):
    binding, length = point(name, **options)
    print(f"{name:10} {binding:.3f} MeV  {length:.3f} fm")
    axis.plot(binding, length, "o", label=name)
    assert abs(length - np.interp(binding, bindings, lengths)) < WIDTH
axis.plot(8.482, 0.65, "k*", label="measured")
axis.legend(frameon=False)
figure.savefig("phillips.png", dpi=150)

on_line = np.interp(8.482, bindings, lengths)
print(f"at the measured 8.482 MeV the line has {on_line:.2f} fm; known: 0.65 fm")
assert abs(on_line - 0.65) < WIDTH
