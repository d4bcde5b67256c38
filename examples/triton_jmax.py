"""How the AV18 triton converges in jmax, and what lmax_error foresees. About half a minute.

.venv/bin/python examples/triton_jmax.py        writes triton-jmax.png
"""

import matplotlib.pyplot as plt

import tbsolve

*results, last = (tbsolve.solve("av18", jmax=jmax) for jmax in (1, 2, 3, 4, 5, 6, 10))
jmax = [result.jmax for result in results]
plt.semilogy(jmax, [abs(r.E3 - last.E3) for r in results], "o-", label="change up to jmax = 10")
plt.semilogy(jmax, [r.lmax_error for r in results], "kx", ms=9, label="lmax_error")
plt.xlabel("jmax")
plt.ylabel("missing from $E_3$ [MeV]")
plt.legend(frameon=False)
plt.savefig("triton-jmax.png", dpi=100)
print(f"E3 = {results[-1].E3:.5f} MeV at jmax = 6 (published -7.621), {last.E3:.5f} MeV at 10")
assert abs(results[-1].E3 + 7.621) < 1e-3
