"""Neutrons of 14.1 MeV on deuterons, with AV18: the two J that have an s wave. Ten seconds.

.venv/bin/python examples/nd_breakup.py

The pair has only its waves up to j = 1 here. The converged result, summed over J and with figures
of the cross section and the analysing powers, takes far longer:

.venv/bin/tbsolve scatter -tb_potential av18 -tb_j all -tb_lab_energies 14.1 -tb_plot_dir figures
"""

import tbsolve

ROUGH = {"jmax": 1, "lmax_error": "off", "rtol": 1e-2}

[doublet], [quartet] = (
    tbsolve.scatter("av18", j=J, lab_energies=[14.1], **ROUGH) for J in ("1/2+", "3/2+")
)
for wave in (doublet, quartet):
    print(f"J = {wave.J}, which conserves the flux to {wave.unitarity_defect:.0e}")
    for phase, eta in zip(wave.phase_shifts, wave.inelasticities, strict=True):
        print(f"  δ = {phase:6.2f} ± {wave.error_estimate:.2f} degrees, η = {eta:.3f}")
    for channel, probability in zip(wave.channels, wave.breakup, strict=True):
        print(f"  λ = {channel['lambda']}, spin {channel['spin']}: {probability:.1%} break up")

phase, eta = doublet.phase_shifts[0], doublet.inelasticities[0]
print(f"doublet s wave: δ = {phase:.2f} degrees, η = {eta:.3f}; known: -81.08 and 0.497")
assert abs(phase + 81.08) < 0.3 and abs(eta - 0.497) < 0.005
