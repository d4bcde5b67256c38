"""Is the error estimate honest? Random problems against much tighter runs.

    .venv/bin/python benchmarks/sweep.py [COUNT [SEED [tails]]]       about 3 minutes for 120

Each problem is solved at a random tolerance, and again at least 300 times more tightly,
from no guess and with the other kernel wherever that applies. `tails` draws wells with a
weak tail of 4 to 1000 times their range instead, and takes the finest mesh as the reference.
"""

import sys

import numpy as np

import tbsolve


def random_problem(rng):
    """Keywords for `tbsolve.solve`, from barely bound to deep, in random units."""
    size, hbar2m = 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-2, 2)
    # In units of the strength that binds a dimer; trimers appear at about 0.8.
    coupling = 0.78 + 10 ** rng.uniform(-1.7, 0.9)
    repulsion, core = rng.uniform(0, 1) * (rng.random() < 0.5), rng.uniform(0.3, 0.6)
    family = rng.choice(["gaussian", "yukawa", "yamaguchi"])
    if family == "gaussian":
        depth = 2.684 * coupling * hbar2m / size**2
        terms = {
            "strengths": [-depth * (1 + repulsion), 5 * depth * repulsion],
            "ranges": [size, core * size],
        }
    elif family == "yukawa":
        depth = 1.68 * coupling * hbar2m / size
        strengths = [-depth * (1 + 2 * repulsion), 5 * depth * repulsion]
        terms = {"strengths": strengths, "inverse_ranges": [1 / size, 1 / (core * size)]}
    else:
        # The higher waves of this family depend on the unit of length, so β stays near 1.
        beta = rng.uniform(0.9, 3)
        terms = {"beta": beta, "lambda_": coupling * beta**3 / np.pi**2}
    lmax, state = int(rng.choice([0, 2, 4, 8, 12])), int(rng.random() < 0.3)
    return {"potential": str(family), "hbar2m": hbar2m, "lmax": lmax, "state": state, **terms}


def best(problem, **options):
    """The result even if it falls short of the tolerance, or None if there is no such state."""
    try:
        return tbsolve.solve(**problem, **options)
    except tbsolve.NoBoundState:
        return None
    except tbsolve.NotConverged as failure:
        return failure.result


def error_over_estimate(problem, rtol):
    """None if both runs find no state, and infinity if only one does."""
    result = best(problem, rtol=rtol)
    if result is None:
        return None if best(problem, kernel="v") is None else np.inf
    tight = min(rtol, result.error_estimate / -result.E3) / 100
    try:
        reference = best(problem, rtol=max(min(tight, rtol / 300), 1e-11), kernel="v")
    except tbsolve.InputError:
        reference = best(problem, rtol=max(min(tight, rtol / 300), 1e-11))
    if reference is None or not result.converged:
        return np.inf
    return abs(result.E3 - reference.E3) / result.error_estimate


def tail_error_over_estimate(rng, rtol):
    size, strength = 10 ** rng.uniform(0.6, 3), rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -2)
    coupling, lmax = rng.uniform(1, 2), int(rng.choice([0, 4]))
    if rng.random() < 0.5:
        terms = {"strengths": [-2.684 * coupling, strength], "ranges": [1, size]}
    else:
        terms = {"strengths": [-1.68 * coupling, 3 * strength], "inverse_ranges": [1, 1 / size]}
    family = "gaussian" if "ranges" in terms else "yukawa"
    problem = {"potential": family, "hbar2m": 1, "lmax": lmax, **terms}
    result, reference = best(problem, rtol=rtol), best(problem, rtol=1e-11)
    return problem, result and abs(result.E3 - reference.E3) / result.error_estimate


def main(count=120, seed=1, tails=False):
    rng, ratios, unbound = np.random.default_rng(int(seed)), [], 0
    while len(ratios) < int(count):
        problem, rtol = random_problem(rng), 10.0 ** -rng.integers(4, 8)
        if tails:
            problem, ratio = tail_error_over_estimate(rng, rtol)
        else:
            ratio = error_over_estimate(problem, rtol)
        unbound += ratio is None
        if ratio is not None:
            ratios.append(ratio)
            if ratio > 1:
                print(f"error/estimate = {ratio:.2f} at rtol = {rtol:g} for {problem}", flush=True)
    within = np.mean(np.array(ratios) <= 1)
    print(f"{count} states, and {unbound} problems on which both kernels find none")
    print(f"within the estimate: {within:.1%}")
    print(f"error/estimate: median {np.median(ratios):.2f}, largest {max(ratios):.2f}")
    return within >= 0.95 and max(ratios) <= 3


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
