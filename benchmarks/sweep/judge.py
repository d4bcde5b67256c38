"""Solves a problem, and compares what tbsolve states with the truth."""

import io
from contextlib import redirect_stderr
from dataclasses import dataclass, field
from itertools import islice

import contour
import numpy as np

import tbsolve

# A truth counts if it is this much better than the stated error, or than the error found.
_MARGIN = 5
# The two-body references' rounding errors, in natural units.
_ROUNDING = 1e-12
# How far below the threshold a state must lie, in natural units, to count as overlooked.
_CLEARLY_BOUND = 1e-3


@dataclass
class Verdict:
    ratios: dict = field(default_factory=dict)
    """Error/stated per quantity; NaN where the truth is not known well enough."""
    exit_4: bool = False
    note: str = ""


def solved(keywords):
    """The result even if it falls short of the tolerance, or None if there is no such state."""
    try:
        with redirect_stderr(io.StringIO()):
            return tbsolve.solve(**keywords, threads=1)
    except tbsolve.NoBoundState:
        return None
    except tbsolve.NotConverged as failure:
        if failure.result is None:
            raise
        return failure.result


def _ratio(value, stated, truth, doubt):
    error = abs(value - truth)
    return error / stated if _MARGIN * doubt <= max(stated, error) else np.nan


def _reference(problem, E3, stated):
    """The truth and its doubt. Near misses get every order, since one change may be lucky."""
    found, doubt = [], np.inf
    unit, state = problem.energy, problem.keywords["state"]
    for energy in problem.force.energies(E3 / unit, state, stated / unit / 10):
        found.append(energy * unit)
        if not np.isfinite(energy):
            return np.nan, np.inf
        if len(found) > 1:
            changes = np.abs(np.diff(found))[::-1][:2]
            doubt = changes[0] if len(changes) == 1 else max(changes[0], changes[1] / 30)
            if _MARGIN * doubt < stated and abs(E3 - found[-1]) < 0.7 * stated:
                break
    return found[-1], doubt


def _two_body(problem, result):
    ratios, note, force = {}, "", problem.force
    for key, function, unit, power in (
        ("E2", force.dimer, problem.energy, 0),
        ("scattering_length", force.scattering_length, problem.size, 2),
    ):
        value, stated = getattr(result, key), result.two_body_errors[key]
        if value is not None and stated is not None:
            coarse, truth = function(14), function(18)
            doubt = abs(truth - coarse) + _ROUNDING * max(1, abs(truth)) ** power / 100
            ratios[key] = _ratio(value / unit, stated / unit, truth, doubt)
            if ratios[key] > 1:
                note += f"; {key} = {value:.13g} ± {stated:.1e}, truth {truth * unit:.13g}"
    return ratios, note


def _observables(problem, result, E3):
    """⟨V⟩ is the reference's dE3/d(scale), and ⟨H0⟩ the rest. Radii come from a tighter run."""
    step, state, V = 1e-3, problem.keywords["state"], 0
    tolerance = step * result.momentum["errors"]["V"] / problem.energy
    for steps, weight in ((1, 2 / 3), (-1, -2 / 3), (2, -1 / 12), (-2, 1 / 12)):
        guess = (E3 + steps * step * result.momentum["V"]) / problem.energy
        energies = problem.force.scaled(1 + steps * step).energies(guess, state, tolerance)
        V += weight / step * problem.energy * np.array(list(islice(energies, 3)))
    ratios, tight = {}, solved(problem.keywords | {"rtol": problem.keywords["rtol"] / 100})
    for space in ("momentum", "coordinate"):
        found = getattr(result, space)
        for key, truth in (("V", V[-1]), ("H0", E3 - V[-1])):
            if found[key] is not None:
                stated = found["errors"][key]
                ratios[f"{space} {key}"] = _ratio(found[key], stated, truth, abs(V[-1] - V[-2]))
    found, truth = result.coordinate, tight.coordinate
    for key in ("r_mean", "rho_mean", "r_rms"):
        ratios[key] = _ratio(found[key], found["errors"][key], truth[key], truth["errors"][key])
    return ratios


def _overlooked(problem):
    if problem.force is None:
        return solved(problem.twin) is not None
    return problem.force.binds(_CLEARLY_BOUND, problem.keywords["state"])


def judge(problem):
    """None if both sides find no such state."""
    try:
        if "dimer" in problem.keywords:
            return _judge_inelastic(problem.keywords | {"lmax_error": "off"})
        if "energies" in problem.keywords:
            return _judge_scattering(problem.keywords)
        return _judge(problem, solved(problem.keywords))
    except tbsolve.NotConverged as failure:
        return Verdict({"E3": np.nan}, True, str(failure))
    except tbsolve.TbsolveError as failure:
        return Verdict({"E3": np.inf}, note=f"refused: {failure}")


def _scattered(keywords):
    try:
        with redirect_stderr(io.StringIO()):
            return tbsolve.scatter(**keywords, threads=1)[0]
    except tbsolve.NotConverged as failure:
        if failure.result is None:
            raise
        return failure.result[0]


def _judge_scattering(keywords):
    """Against a far tighter run, on meshes that have the pole elsewhere."""
    found = _scattered(keywords)
    if found.error_estimate is None:
        return Verdict({"E3": np.nan}, True, "no estimate")
    scale = np.degrees(1) if found.energy else abs(found.particle_dimer_length)
    rtol = np.clip(found.error_estimate / scale / 10, 1e-9, keywords["rtol"] / 10)
    truth = _scattered(keywords | {"rtol": rtol})
    key = "phase_shifts" if found.energy else "particle_dimer_length"
    change = np.subtract(found[key], truth[key])
    error = np.abs((change + 90) % 180 - 90 if found.energy else change).max()
    doubt = truth.error_estimate or np.inf
    note = f"{found[key]} ± {found.error_estimate:.1e}, truth {truth[key]} ± {doubt:.1e}"
    return Verdict({"E3": _ratio(error, found.error_estimate, 0, doubt)}, not found.converged, note)


def _s_matrix(result):
    return np.array(result.S["real"]) + 1j * np.array(result.S["imag"])


def _by_contour(keywords, found):
    """S and its doubt, with the signs of the channels as `found` has them; None if it cannot be."""
    forces = [value for key, value in keywords.items() if key.endswith("_potential")]
    if set(forces) != {"yamaguchi"} or "particle_A_spin" in keywords:
        return None
    names = keywords["particles"].split(",")
    pairs = ["_".join(names[:n] + names[n + 1 :]) for n in range(len(forces))]
    problem = (
        [keywords[f"particle_{name}_mass"] for name in names],
        [(keywords[f"pair_{pair}_beta"], keywords[f"pair_{pair}_lambda"]) for pair in pairs],
        found.energy + found.threshold,
        int(keywords["j"][:-1]),
    )
    if not (first := contour.s_matrix(*problem, 8)):
        return None
    (_, coarse), (spectators, S) = first, contour.s_matrix(*problem, 11)
    dimers = [f"{pairs[n].replace('_', '-')}:0" for n in spectators]
    order = [dimers.index(channel["dimer"]) for channel in found.channels]
    doubt, S = np.abs(S - coarse).max() / 2, S[np.ix_(order, order)]
    return S * np.where((S.conj() * _s_matrix(found)).real + 2 * np.eye(len(S)) < 0, -1, 1), doubt


def _judge_inelastic(keywords):
    """All of S and the probabilities of breakup, against another method or a tighter run."""
    found = _scattered(keywords)
    if found.error_estimate is None:
        return Verdict({"E3": np.nan}, True, "no estimate")
    stated, other = np.radians(found.error_estimate), _by_contour(keywords, found)
    if other:
        S, doubt = other
    else:
        truth = _scattered(keywords | {"rtol": min(stated, keywords["rtol"]) / 6})
        S, doubt = _s_matrix(truth), np.radians(truth.error_estimate or np.inf)
    breakup = 1 - np.sum(np.abs(S) ** 2, axis=0)[: len(found.breakup)]
    error = max(np.abs(_s_matrix(found) - S).max() / 2, np.abs(found.breakup - breakup).max() / 4)
    ratio = _ratio(error, stated, 0, doubt)
    note = f"off by {error:.1e}, stated {stated:.1e}, truth ± {doubt:.1e}; {found.message}"
    return Verdict(
        {"E3": ratio} | ({"by contour": ratio} if other else {}), not found.converged, note
    )


def _judge(problem, result):
    if result is None:
        return Verdict({"E3": np.inf}, note="no state found") if _overlooked(problem) else None
    if result.error_estimate is None:
        return Verdict({"E3": np.nan}, True, "no estimate")
    stated = result.error_estimate + (result.potential_error or 0)
    if problem.force is None:
        twin = solved(
            problem.twin | {"rtol": float(np.clip(stated / -result.E3 / 30, 1e-11, 1e-4))}
        )
        if twin is None:
            return Verdict({"E3": np.inf}, note=f"{result.E3} ± {stated:.1e}, but no state")
        truth, doubt = twin.E3, twin.error_estimate or np.inf
    else:
        truth, doubt = _reference(problem, result.E3, stated)
    ratios = {"E3": _ratio(result.E3, stated, truth, doubt)}
    note = f"E3 = {result.E3:.11g} ± {stated:.1e}, truth {truth:.11g} ± {doubt:.1e}"
    if problem.force is not None:
        two_body, misses = _two_body(problem, result)
        ratios, note = ratios | two_body, note + misses
    if result.coordinate:
        ratios |= _observables(problem, result, truth)
    return Verdict(ratios, not result.converged, note)
