"""Random deep trimers, atoms and collisions, as keywords of tbsolve's functions."""

from itertools import combinations

import numpy as np
import random_systems
from random_systems import short

import tbsolve
from tbsolve.problem.dimers import Dimers
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings

# With more, the tight run behind the truth takes minutes.
_MOST_CHANNELS, _MASS_RATIO = 16, 25


def _particles(rng, heaviest):
    names = str(rng.choice(["AAA", "AAB", "ABA", "ABC"]))
    masses = {name: short(heaviest ** rng.random()) for name in sorted(set(names))}
    keywords = {"particles": ",".join(names)} | {f"particle_{n}_mass": m for n, m in masses.items()}
    return names, masses, keywords


def deep(rng):
    """Wells with 2 to 10 levels, between neon and krypton; some with a three-body force."""
    names, masses, keywords = _particles(rng, 5)
    for a, b in sorted(set(combinations(sorted(names), 2))):
        r_min, strength = short(rng.uniform(0.85, 1.2)), 10 ** rng.uniform(2.1, 3.3)
        force = {"potential": "lennard-jones", "r_min": r_min}
        force["depth"] = short(strength * (1 / masses[a] + 1 / masses[b]) / 2 / r_min**2)
        if rng.random() < 0.5:
            force |= {"potential": "morse", "steepness": short(rng.uniform(5, 7) / r_min)}
        keywords |= {f"pair_{a}_{b}_{option}": value for option, value in force.items()}
    if (chance := rng.random()) < 0.15 and not any("morse" in str(v) for v in keywords.values()):
        keywords |= {"three_body": "atm", "three_body_strength": short(0.03 * force["depth"])}
    elif chance < 0.3:
        strength = short(rng.uniform(-1, 1) * force["depth"])
        keywords |= {
            "three_body": "gaussian",
            "three_body_strength": strength,
            "three_body_range": 1.5,
        }
    state, rtol = int(rng.choice([0, 0, 1, 2, 4])), short(10 ** rng.uniform(-8, -4))
    return keywords | {"hbar2m": 1, "formulation": "coordinate", "state": state, "rtol": rtol}


def charged(rng):
    """Two negative charges and a positive one: atoms, ions and molecules."""
    names = str(rng.choice(["AAZ", "ABZ"]))
    mass, charge = short(10 ** rng.uniform(-1.5, 2)), short(rng.choice([1, rng.uniform(1, 3)]))
    keywords = {"particles": ",".join(names), "particle_A_charge": -1, "particle_Z_charge": charge}
    keywords["particle_Z_mass"] = "inf" if rng.random() < 0.2 else mass
    if "B" in names:
        keywords |= {
            "particle_B_charge": -1,
            "particle_B_mass": short(rng.uniform(1, 1.05 + 2 * (charge - 1))),
        }
    elif charge > 1.5 and rng.random() < 0.4:
        keywords["particle_A_statistics"] = "fermion"
    state, rtol = int(charge > 1.5 and rng.random() < 0.4), short(10 ** rng.uniform(-8, -4))
    return keywords | {"potential": "none", "hbar2m": 1, "e2": 1, "state": state, "rtol": rtol}


def _with_dimer(rng, mass_ratio=_MASS_RATIO, most_channels=_MOST_CHANNELS):
    """A system that is not too costly, whose target has a channel; and its dimers."""
    while True:
        keywords = random_systems.draw(rng)
        del keywords["state"]
        masses = [value for key, value in keywords.items() if key.endswith("_mass")]
        problem = make_problem(Settings.parse(keywords))
        if max(masses) > mass_ratio * min(masses):
            continue
        if sum(map(len, problem.bases())) > most_channels:
            continue
        if rng.random() < 0.15:
            keywords |= {
                "three_body": "gaussian",
                "three_body_strength": short(rng.uniform(-1, 1)),
                "three_body_range": 2,
            }
        unit = problem.system.energy_unit
        if levels := Dimers.of(problem).levels(problem):
            return keywords, {level.name: unit * level.energy for level in levels}


def _is_valid(keywords):
    try:
        tbsolve.scatter(**keywords | {"energies": [keywords["energies"], -1]})
    except tbsolve.TbsolveError as refusal:
        return "-tb_energies -1" in str(refusal)  # and not that no channel is open


def elastic_collision(rng):
    """At rest, or up to just below the next threshold."""
    while True:
        keywords, dimers = _with_dimer(rng)
        lowest, following, *_ = *dimers.values(), 0
        share = rng.choice(
            [0, 10 ** rng.uniform(-5, -1), rng.random(), 1 - 10 ** rng.uniform(-3, -1)]
        )
        keywords["energies"] = short(share * (following - lowest) * 0.9995)
        if _is_valid(keywords):
            return keywords


def _yamaguchi(rng):
    """With s waves only, which `contour` can solve."""
    names = str(rng.choice(["AAA", "ABC"]))
    masses = {name: short(5 ** rng.random()) for name in sorted(set(names))}
    J = int(rng.choice([0, 0, 1, 2, 5]))
    keywords = {"particles": ",".join(names), "hbar2m": 1, "lmax": 0, "j": f"{J}{'+-'[J % 2]}"}
    keywords |= {f"particle_{name}_mass": mass for name, mass in masses.items()}
    for n, (a, b) in enumerate(sorted(set(combinations(names, 2)))):
        beta, kappa = short(2 ** rng.uniform(-1, 1)), rng.uniform(-0.3 if n else 0.05, 0.6)
        strength = beta**3 * (1 + kappa) ** 2 * (1 / masses[a] + 1 / masses[b]) / (2 * np.pi**2)
        force = {"potential": "yamaguchi", "beta": beta, "lambda": short(strength)}
        keywords |= {f"pair_{a}_{b}_{option}": value for option, value in force.items()}
    problem = make_problem(Settings.parse(keywords), binding=False)
    levels = Dimers.of(problem).levels(problem)
    return keywords, {level.name: problem.system.energy_unit * level.energy for level in levels}


def inelastic_collision(rng):
    """On any dimer, from just above another threshold to 100 times the target's binding."""
    while True:
        keywords, dimers = _yamaguchi(rng) if rng.random() < 0.5 else _with_dimer(rng, 6, 6)
        if len(dimers) > 3:  # the tight run behind the truth would take minutes
            continue
        target = str(rng.choice([*dimers]))
        binding = -dimers[target]
        if rng.random() < 0.35:
            threshold = rng.choice([0, *(E for E in dimers.values() if -binding < E)])
            energy = threshold + binding * (1 + 10 ** rng.uniform(-4, -0.5))
        else:
            energy = binding * 10 ** rng.uniform(0, 2)
        rtol = short(10 ** rng.uniform(-4.2, -3))
        keywords |= {"dimer": target, "energies": float(f"{energy:.7g}"), "rtol": rtol}
        if _is_valid(keywords):
            return keywords
