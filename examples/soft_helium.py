"""A Gaussian in place of LM2M2: W is tuned to the ground state, and predicts the excited one.

.venv/bin/python examples/soft_helium.py
"""

import tbsolve

SOFT = {
    "potential": "gaussian",
    "strengths": [-1.227],
    "ranges": [10.03],
    "hbar2m": 43.281307,
    "units": "K,bohr",
    "three_body": "gaussian",
    "three_body_range": 27**0.5,
    "lmax": 4,
}

ground = tbsolve.tune(**SOFT, tune_parameter="three_body_strength", tune_target="E3=-0.1264")
print(f"W = {ground.tuned['three_body_strength']:.4f} K gives {1e3 * ground.E3:.2f} mK")
excited = tbsolve.solve(**SOFT, **ground.tuned, state=1)
print(f"excited state: {1e3 * excited.E3:.3f} mK; known for LM2M2: -2.271 mK")
assert abs(excited.E3 / -2.271e-3 - 1) < 0.01
