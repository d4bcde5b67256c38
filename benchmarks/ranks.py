"""What more ranks and more unknowns do to time, messages and memory."""

import sys
from statistics import median

from machine import computing, launched, measure, run_tbsolve, script

_SCAN = "scan -tb_potential lm2m2 -tb_scan_parameter scale -tb_scan_values "
_SCAN += ",".join(str(1 + n / 100) for n in range(8))
_LARGE = "-tb_np 512 -tb_nq 768 -tb_nx 48"


def planned_bytes(np, nq, nx, ranks, **options):
    """What tbsolve expects one rank to need, tables included, and Python's own share not."""
    from tbsolve.problem.dimers import Dimers
    from tbsolve.problem.problem import make_problem
    from tbsolve.problem.settings import Settings
    from tbsolve.solver.assembly import bytes_per_rank
    from tbsolve.solver.plan import Plan

    problem = make_problem(Settings.parse({"np": np, "nq": nq, "nx": nx, **options}))
    plan = Plan(problem, Dimers.of(problem))
    return sum(bytes_per_rank(plan, plan.pinned_mesh(0.18), ranks, 1))


def two_ranks():
    """Two ranks against one, each on one thread"""
    for name, options in (
        ("AV18, default mesh", "-tb_potential av18"),
        ("AV18, 96 × 96 × 24", "-tb_potential av18 -tb_np 96 -tb_nq 96 -tb_nx 24"),
        ("Ar3, three states, 140³", "spectrum -tb_potential argon -tb_states 3 -tb_np 140"),
    ):
        pairs = [[run_tbsolve(f"{options} -tb_threads 1", n) for n in (1, 2)] for _ in range(3)]
        gains = (
            median(key(one) / key(two) for one, two in pairs)
            for key in (lambda run: run["timings"]["kernel"], computing, lambda run: run["seconds"])
        )
        print(
            "{:26} applications {:.2f}, set-up plus solve {:.2f}, whole {:.2f}".format(name, *gains)
        )
    command = [sys.executable, "-m", "tbsolve", *_SCAN.split(), "-tb_threads", "1", "-tb_groups"]
    gain = median(measure([*command, "1"], 1)[0] / measure([*command, "2"], 2)[0] for _ in range(3))
    print(f"{'a scan in two groups':26} whole {gain:.2f}")


def _peak(options, ranks):
    """Of the largest rank."""
    command = [
        sys.executable,
        "-m",
        "tbsolve",
        *options.split(),
        "-tb_threads",
        "1",
        "-tb_memory",
        "20",
    ]
    return measure(launched(command, ranks))[1]


def many_ranks():
    """Messages and memory per rank, on more ranks than there are cores"""
    lone = None
    for ranks in (1, 8, 16):
        own = _peak(_LARGE, ranks) - _peak("-tb_rtol 0.1", ranks)
        lone = lone or own
        sent = script("phases.py", ranks, 256, "2d")["2d"]
        expected = 8 * (256 // ranks) * 256 * 32 * (1 - 1 / ranks)
        print(
            f"{ranks:2} ranks: {own / 1e6:5.0f} MB above the interpreter's, {own / lone:.3f} of a "
            f"lone rank; model {planned_bytes(512, 768, 48, ranks) / 1e6:.0f} MB\n"
            f"   at N = 256, {sent['messages']} messages of {sent['sent'] / 1e6:.3f} MB in all; "
            f"model {ranks - 1} of {expected / 1e6:.3f} MB"
        )


def growth():
    """Ten times the usual unknowns: one application, and the memory of a run"""
    from tbsolve.solver.perimetric.levels import bytes_per_rank
    from tbsolve.system.sectors import Sector

    idle = run_tbsolve("-tb_rtol 0.1")["bytes"]
    for name, sizes, options, model in (
        (
            "av18",
            (42, 133),
            "av18 -tb_nq 133 -tb_nx 20",
            planned_bytes(133, 133, 20, 1, potential="av18"),
        ),
        ("coordinate", (56, 121), "argon", bytes_per_rank(121**3, Sector(3), 1, 1)),
    ):
        usual, large = (script("phases.py", 1, size, name)[name] for size in sizes)
        work = [sum(flops for flops, _ in run["work"].values()) for run in (usual, large)]
        peak = run_tbsolve(f"-tb_potential {options} -tb_np {sizes[1]}")["bytes"] - idle
        print(
            f"{name:10} N = {sizes}: time × {large['seconds']['All'] / usual['seconds']['All']:.1f}"
            f", flops × {work[1] / work[0]:.1f}; {peak / 1e6:.0f} MB, model {model / 1e6:.0f} MB"
        )
