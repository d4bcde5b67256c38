"""Random systems of three particles, as keywords of `tbsolve.solve`."""

from itertools import combinations

import numpy as np

import tbsolve
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings

# -V·range²·2μ/ħ² of the Gaussian that just binds a dimer.
_CRITICAL = 2.684


def short(value):
    """Few digits, so that a description reproduces its problem."""
    return float(f"{value:.4g}")


def _force(rng, reduced_mass, separable, boost):
    if (chance := rng.random()) < 0.08:
        return {"potential": "none"}
    size, coupling = 10 ** rng.uniform(-0.3, 0.3), boost * (0.8 + 10 ** rng.uniform(-1, 0.5))
    coupling *= -0.3 if chance < 0.16 else 1
    if separable:
        strength = coupling / (2 * reduced_mass * np.pi**2 * size**3)
        return {"potential": "yamaguchi", "beta": short(1 / size), "lambda": short(strength)}
    depth = _CRITICAL * coupling / (2 * reduced_mass * size**2)
    terms = [(-depth, size)]
    if depth > 0 and rng.random() < 0.3:
        terms = [(-1.5 * depth, size), (3 * depth, size / 2)]
    strengths, ranges = ([short(term[n]) for term in terms] for n in (0, 1))
    return {"potential": "gaussian", "strengths": strengths, "ranges": ranges}


def _keywords(rng):
    names = str(rng.choice(["AAA", "AAB", "ABA", "BAA", "ABC", "CAB"]))
    masses = {name: short(10 ** rng.uniform(0, 2)) for name in sorted(set(names))}
    if rng.random() < 0.3:
        masses = dict(zip(masses, rng.permutation([1, 100, 10]).tolist(), strict=False))
    with_spin, separable = rng.random() < 0.35, rng.random() < 0.25
    spins = {name: float(rng.choice([0, 0.5, 0.5, 1])) * with_spin for name in masses}
    J, parity = [(0, "+"), (0, "+"), (0, "+"), (1, "-"), (1, "+"), (2, "+")][rng.integers(6)]
    keywords = {
        "particles": ",".join(names),
        "hbar2m": 1,
        "j": f"{J + sum(spins[name] for name in names) % 1:g}{parity}",
        "lmax": int(rng.integers(J > 0, 2 if separable else 4)),
        "state": int(rng.choice([0, 0, 0, 0, 1, 1, 2] if J == 0 else [0, 0, 0, 0, 0, 1])),
        "rtol": short(10 ** rng.uniform(-6, -3)),
    }
    for name, mass in masses.items():
        keywords |= {f"particle_{name}_mass": mass, f"particle_{name}_spin": spins[name]}
        if not with_spin and rng.random() < 0.35:
            keywords[f"particle_{name}_statistics"] = "fermion"
    # A missing state takes longest and judges nothing, so rotation gets stronger forces.
    boost = 3 if J else 1.3
    for a, b in sorted(set(combinations(sorted(names), 2))):
        force = _force(rng, 1 / (1 / masses[a] + 1 / masses[b]), separable, boost)
        keywords |= {f"pair_{a}_{b}_{option}": value for option, value in force.items()}
    return keywords


def draw(rng):
    """A system that has channels."""
    while True:
        keywords = _keywords(rng)
        try:
            make_problem(Settings.parse(keywords))
        except (tbsolve.InputError, tbsolve.NoBoundState):
            continue
        return keywords
