"""Coarse, rounded and truncated tables, and the smooth functions behind them."""

from pathlib import Path

import numpy as np


def _gaussians(rng):
    depth, core, repulsion = rng.uniform(3, 8), rng.uniform(0.35, 0.6), rng.uniform(0, 1)
    repulsion *= rng.random() < 0.7

    def V(r):
        return depth * (
            4 * repulsion * np.exp(-((r / core) ** 2)) - (1 + repulsion) * np.exp(-(r**2))
        )

    return V, None, rng.uniform(2.2, 5)


def _yukawas(rng):
    depth, core, repulsion = rng.uniform(1.8, 3), rng.uniform(0.35, 0.55), rng.uniform(0.3, 1)
    repulsion *= rng.random() < 0.7

    def V(r):
        return depth * (5 * repulsion * np.exp(-r / core) - (1 + 2 * repulsion) * np.exp(-r)) / r

    return V, None, rng.uniform(4, 12)


def _morse(rng):
    a = rng.uniform(2, 6)
    depth = a**2 * rng.uniform(0.3, 0.8)

    def V(r):
        return depth * (np.exp(-2 * a * (r - 1)) - 2 * np.exp(-a * (r - 1)))

    return V, 1 - rng.uniform(1.3, 2.4) / a if a > 3 else None, 1 + rng.uniform(4, 12) / a


def _lennard_jones(rng):
    depth = rng.uniform(7.5, 14)
    return lambda r: depth * (r**-12 - 2 * r**-6), rng.uniform(0.62, 0.8), rng.uniform(2, 6)


def _hfd(rng):
    depth, alpha, beta = rng.uniform(8, 14), rng.uniform(10, 11), rng.uniform(-2.4, -1.5)

    def V(r):
        damping = np.exp(-(np.maximum(1.45 / r - 1, 0) ** 2))
        repulsion = 0.56 * np.exp(-alpha * (r - 1) + beta * (r**2 - 1))
        return depth * (repulsion - damping * (1.367 / r**6 + 0.421 / r**8 + 0.175 / r**10))

    return V, rng.uniform(0.45, 0.76), rng.uniform(2, 6)


# Each gives V with ħ²/m = 1 and a range near 1, a first r on its wall or None, and a last r.
FAMILIES = (_gaussians, _yukawas, _morse, _lennard_jones, _hfd)


def _radii(rng, first, last):
    count, crowding = int(rng.integers(15, 61)), rng.choice([0, rng.uniform(0.5, 2.5)])
    t = np.linspace(0, 1, count + 1)
    t = np.expm1(crowding * t) / np.expm1(crowding) if crowding else t
    if first is not None:
        return first + (last - first) * t[1:] - (last - first) * t[1]
    return last * (t[1:] - t[1] * rng.choice([0, 0.5]))


def write_table(rng, path, V, first, last):
    """The printed r is either the one that V was computed at, or rounded afterwards."""
    r, digits = _radii(rng, first, last), int(rng.integers(3, 11))
    depth = -V(np.linspace(0.1, 1, 50) * last).min()
    decimals = max(digits - 1 - int(np.floor(np.log10(depth))), 0)
    V_format = f"%.{decimals}f" if rng.random() < 0.5 else f"%.{digits - 1}e"
    r_format = f"%.{max(digits, 4)}g"
    if rng.random() < 0.5:
        r = np.array([float(r_format % x) for x in r])
    np.savetxt(path, np.column_stack([r, V(r)]), [r_format, V_format])


def draw(rng, folder):
    """Keywords of `tbsolve.solve` for a random table, and for the smooth function behind it."""
    shape, first, last = FAMILIES[rng.integers(len(FAMILIES))](rng)
    size, hbar2m = 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-1, 2)

    def V(r):
        return hbar2m / size**2 * shape(r / size)

    path = Path(folder, f"table-{rng.integers(1 << 32):08x}.dat")
    write_table(rng, path, V, first and size * first, size * last)
    common = {"hbar2m": hbar2m, "lmax": int(rng.choice([0, 2]))}
    return {"potential": "table", "potential_file": path, **common}, {"potential": V, **common}
