"""Random problems of each kind. Forces have a range near 1 at ħ²/m = 1 until they get units."""

import io
from contextlib import redirect_stderr
from dataclasses import dataclass

import coarse_tables
import numpy as np
import random_trimers
from faddeev import Local
from scipy.optimize import bisect
from scipy.special import expit
from spectator import Separable


@dataclass
class Problem:
    description: str
    keywords: dict
    """For `tbsolve.solve`."""
    force: Local | Separable | None = None
    """For the independent references, in units of `size` and `energy`."""
    size: float = 1.0
    energy: float = 1.0
    twin: dict | None = None
    """Without a force, the keywords of a run by another path that gives the truth."""


def _uniform(rng, low, high):
    """Few digits, so that a description reproduces its problem."""
    return float(f"{rng.uniform(low, high):.4g}")


def _decades(rng, low, high):
    return float(f"{10 ** rng.uniform(low, high):.4g}")


def _function(variable, formula):
    """Forces are drawn as text, so that a miss can be printed as something to paste."""
    return eval(f"lambda {variable}: {formula}", {"np": np, "expit": expit})


def _in_units(rng, force, formula, rtol, excited=0.2):
    size, hbar2m, state = _decades(rng, -1, 1), _decades(rng, -2, 2), int(rng.random() < excited)
    options = {"hbar2m": hbar2m, "lmax": 0, "state": state, "rtol": rtol}
    keywords = {"potential": force.in_units(size, hbar2m), **options}
    return Problem(f"{formula}, size {size}, {options}", keywords, force, size, hbar2m / size**2)


def _local(rng, formula, marks, rtol, reach=1e5):
    return _in_units(rng, Local(_function("r", formula), marks, reach), f"V = {formula}", rtol)


def _coupling(rng, highest=0.9):
    """In units of the strength that binds a dimer; trimers appear at about 0.8."""
    return 0.78 + 10 ** rng.uniform(-1.7, highest)


def _well(rng, shape, marks, rtol):
    force = Local(_function("r", shape), marks)
    depth = 0.2
    while force.scaled(depth).dimer(6) > -1e-8:
        depth *= 1.5
    critical = bisect(lambda d: force.scaled(d).dimer(6) + 1e-8, depth / 1.5, depth, rtol=1e-3)
    return _local(rng, f"{critical * _coupling(rng, 0.6):.5g} * ({shape})", marks, rtol)


def _family(rng):
    """Keywords of a built-in family at a range of 1, and the same force for the references."""
    coupling, core = _coupling(rng), _uniform(rng, 0.3, 0.6)
    repulsion = rng.uniform(0, 1) * (rng.random() < 0.5)
    family = str(rng.choice(["gaussian", "yukawa", "yamaguchi"]))
    size, hbar2m = _decades(rng, -1, 1), _decades(rng, -2, 2)
    if family == "gaussian":
        a, b = -2.684 * coupling * (1 + repulsion), 5 * 2.684 * coupling * repulsion
        force = Local(lambda r: a * np.exp(-(r**2)) + b * np.exp(-((r / core) ** 2)), (core,))
        terms = {"strengths": [s * hbar2m / size**2 for s in (a, b)], "ranges": [size, core * size]}
    elif family == "yukawa":
        a, b = -1.68 * coupling * (1 + 2 * repulsion), 5 * 1.68 * coupling * repulsion
        force = Local(lambda r: (a * np.exp(-r) + b * np.exp(-r / core)) / r, (0.05,))
        terms = {
            "strengths": [s * hbar2m / size for s in (a, b)],
            "inverse_ranges": [1 / size, 1 / (core * size)],
        }
    else:
        # The higher waves of this family depend on the unit of length, so β stays near 1.
        size = 1 / rng.uniform(0.9, 3)
        force = Separable(lambda p: 1 / (1 + p**2), 4 / np.pi * coupling)
        terms = {"beta": 1 / size, "lambda_": coupling / size**3 / np.pi**2}
    options = {"state": int(rng.random() < 0.3), "rtol": _decades(rng, -7, -4), "lmax": 0}
    keywords = {"potential": family, "hbar2m": hbar2m, **terms, **options}
    return Problem(str(keywords), keywords, force, size, hbar2m / size**2)


def smooth(rng, folder):
    return _family(rng)


def waves(rng, folder):
    """The references know only lmax = 0, so the truth is a tighter run with the other kernel."""
    keywords = _family(rng).keywords | {"lmax": int(rng.choice([2, 4, 8, 12]))}
    twin = dict(keywords)
    if keywords["potential"] != "yamaguchi":
        twin["kernel"] = "v"
    else:
        twin["formulation"] = "2d"
    return Problem(str(keywords), keywords, twin=twin)


def jumps(rng, folder):
    inner, outer, height = _uniform(rng, 0.2, 0.7), _uniform(rng, 1.2, 2), _uniform(rng, 0.1, 0.9)
    width = _decades(rng, -2.7, -1.3)
    shapes = [
        ("-1.0 * (r < 1)", (0.5, 1)),
        (f"-1.0 * (r < 1) - {height} * (r < {outer})", (0.5, 1, outer)),
        (f"{_decades(rng, 0, 1)} * (r < {inner}) - (r < 1)", (inner, 1)),
        (f"{height} * (r > 1) * (r < {outer}) - (r < 1)", (0.5, 1, outer)),
        (f"-np.exp(-r**2) * (r < {outer})", (0.5, outer)),
        (f"-np.exp(-r) / r * (r < {outer})", (0.1, outer)),
        (f"-expit((1 - r) / {width})", (0.4, *(1 + width * np.array([-9, -2.5, 0, 2.5, 9])))),
    ]
    return _well(rng, *shapes[rng.integers(len(shapes))], _decades(rng, -4, -3))


def kinks(rng, folder):
    inner, outer = _uniform(rng, 0.2, 0.8), _uniform(rng, 1.2, 2)
    shapes = [
        ("np.minimum(r - 1, 0)", (0.4, 1)),
        ("np.minimum(r**2 - 1, 0)", (0.4, 1)),
        (f"np.clip(r - 1, {inner} - 1, 0)", (inner, 1)),
        (f"-np.exp(-3 * abs(r - {inner}))", (inner,)),
        (f"-np.exp(-np.maximum(r, {inner})) / np.maximum(r, {inner})", (inner,)),
        (f"np.minimum(np.exp(-{outer}**2) - np.exp(-r**2), 0)", (0.5, outer)),
        ("-np.maximum(r, 1) ** -6.0", (0.5, 1, 1.4)),
    ]
    return _well(rng, *shapes[rng.integers(len(shapes))], _decades(rng, -6, -3))


def cores(rng, folder):
    """From helium, which barely binds a dimer at a depth of 7, to neon at 110."""
    depth, a, alpha = _decades(rng, 0.85, 2.05), _uniform(rng, 4, 7), _uniform(rng, 12, 15)
    # Inside 0.35 the exp-6 form turns over, behind a wall thousands of times the depth.
    x = "np.maximum(r, 0.35)"
    shapes = [
        f"np.exp(-2 * {a} * (r - 1)) - 2 * np.exp(-{a} * (r - 1))",
        "r**-12.0 - 2 * r**-6.0",
        f"(6 * np.exp({alpha} * (1 - {x})) - {alpha} / {x}**6) / ({alpha} - 6)",
    ]
    shape, marks = shapes[rng.integers(len(shapes))], (0.35, 0.55, 0.7, 0.85, 1.05, 1.3, 1.7)
    return _local(rng, f"{depth} * ({shape})", marks, _decades(rng, -6, -4))


def tails(rng, folder):
    reach, depth = _decades(rng, 0.6, 3), _uniform(rng, 1, 2)
    weak, screening = rng.choice([-1, 1]) * _decades(rng, -5, -2), _decades(rng, 1, 4)
    formula, first, reach = [
        (f"-np.exp(-r / {screening}) / r", 0.2, screening),
        (f"-2.684 * {depth} * np.exp(-r**2) + {weak} * np.exp(-(r / {reach})**2)", 0.6, reach),
        (f"(-1.68 * {depth} * np.exp(-r) + 3 * {weak} * np.exp(-r / {reach})) / r", 0.1, reach),
    ][rng.integers(3)]
    return _local(rng, formula, (first,), _decades(rng, -6, -3), 60 * reach)


def sharp(rng, folder):
    width, power = _decades(rng, -2.5, -1), int(rng.integers(8, 40))
    around = np.array([-5, -1.5, 0, 1.5, 5])
    shapes = [
        ("1.0 * (p < 1)", (1,), 2),
        (f"(p < 1) / (1 + {_decades(rng, -1, 1)} * p**2)", (1,), 2),
        ("np.maximum(1 - p, 0)", (1,), 2),
        ("np.maximum(1 - p**2, 0)", (1,), 2),
        ("np.maximum(p, 1) ** -2.0", (1,), 1e3),
        (f"expit((1 - p) / {width})", tuple(1 + width * around), 6),
        (f"np.exp(-np.minimum(p, 3) ** {power})", tuple(np.exp(around / power)), 4),
    ]
    formula, breaks, top = shapes[rng.integers(len(shapes))]
    force = Separable(_function("p", formula), 1, breaks, top)
    force.strength = float(f"{_coupling(rng, 0.6) / force.bubble()(0):.5g}")
    formula = f"g = {formula}, strength {-force.strength}"
    return _in_units(rng, force, formula, _decades(rng, -3, -1))


def tables(rng, folder):
    table, function = coarse_tables.draw(rng, folder)
    rows = table["potential_file"].read_text().splitlines()
    description = f"{len(rows)} rows from '{rows[0]}' to '{rows[-1]}'"
    return Problem(description, table | {"rtol": 1e-5}, twin=function)


def observables(rng, folder):
    problem = _family(rng)
    problem.keywords["observables"] = "all"
    return problem


def deep(rng, folder):
    keywords = random_trimers.deep(rng)
    return Problem(str(keywords), keywords, twin=keywords)


def charged(rng, folder):
    keywords = random_trimers.charged(rng)
    return Problem(str(keywords), keywords, twin=keywords)


def scattering(rng, folder):
    with redirect_stderr(io.StringIO()):
        keywords = random_trimers.elastic_collision(rng)
    return Problem(str(keywords), keywords, twin=keywords)


def inelastic(rng, folder):
    with redirect_stderr(io.StringIO()):
        keywords = random_trimers.inelastic_collision(rng)
    return Problem(str(keywords), keywords, twin=keywords)


KINDS = {
    draw.__name__: draw
    for draw in (
        smooth,
        waves,
        jumps,
        kinks,
        cores,
        tails,
        sharp,
        tables,
        observables,
        deep,
        charged,
        scattering,
        inelastic,
    )
}
