"""Users' tables and functions."""

import math

import numpy as np
import pytest
from helpers import mt_v, volkov
from scipy.special import gammainc

import tbsolve
from tbsolve.potentials.helium import lm2m2
from tbsolve.potentials.table import MOST_BYTES, read_table, tabulated

R = np.linspace(0.05, 9, 40)
ROWS = [f"{r:.6e} {V:.9e}" for r, V in zip(R, volkov(R), strict=True)]
CLEAN = "\n".join(ROWS) + "\n"


def read(tmp_path, content):
    (tmp_path / "v.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(tmp_path / "v.dat")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(" ", separator) for separator in ("\t", ",", ", ", ";", " ; ", "    ")),
        CLEAN.replace(".", ",").replace(" ", ";"),
        CLEAN.replace(".", ",").replace(" ", "\t"),
        "".join('"' + row.replace(".", ",").replace(" ", '","') + '"\n' for row in ROWS),
        "Volkov potential no. 1\n40\nr [fm], V [MeV]\n---\n" + CLEAN,
        "# r V\n" + CLEAN.replace("\n", " ! row\n\n,\n"),
        CLEAN.replace(" ", ",").replace("\n", ",,\n"),
        CLEAN.replace("e", "D"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("\n", "\r\n"),
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le")),
        "\n".join(reversed(ROWS)),
    ],
    ids=range(19),
)
def test_variants_give_the_clean_table(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content), read(tmp_path, CLEAN))


def changed(line, text):
    return "\n".join([*ROWS[: line - 1], text, *ROWS[line:]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed(5, "1.0 NaN"), "line 5: NaN"),
        (changed(1, "0.0 inf"), "line 1: NaN or infinity"),
        (changed(5, ROWS[3]), "line 5: r = .* is repeated"),
        (changed(5, "8.0 1.0"), "line 6: r = .* is out of order"),
        (changed(7, "1.5"), "line 7: expected 2 columns"),
        (changed(7, "1.5 oops"), "line 7: cannot read"),
        (changed(1, "0.05 6l.2"), "line 1: cannot read"),
        (changed(1, "n/a 61.2"), "line 1: cannot read"),
        (changed(1, ",61.2"), "line 1: cannot read"),
        (CLEAN.replace("\n", " note\n"), "line 1: expected 2 columns"),
        (CLEAN.replace(".", ",").replace(" ", ","), "line 1: .*decimal commas"),
        (CLEAN.replace("\n", " 0.1\n"), "line 1: expected 2 columns"),
        ("\n".join(ROWS[:14]), "line 14: .* has died away"),
        ("\n".join(ROWS[5:]), "line 1: the table starts"),
        ("", "found 0 rows"),
        (b" " * (MOST_BYTES + 1), "size limit"),
    ],
    ids=range(16),
)
def test_faults_name_the_line(tmp_path, content, message):
    with pytest.raises(tbsolve.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("V", "r", "energy"),
    [
        (volkov, np.linspace(0, 12, 2000), -8.46488578),
        (mt_v, np.linspace(0.01, 20, 2000), -7.73658977),
        (mt_v, np.geomspace(1e-3, 25, 2000), -7.73658977),
    ],
)
def test_tables_give_the_energy(tmp_path, V, r, energy):
    np.savetxt(tmp_path / "v.dat", np.column_stack([r, V(r)]), "%.9e")
    result = tbsolve.solve("table", potential_file=tmp_path / "v.dat", hbar2m=41.47)
    assert result.E3 == pytest.approx(energy, rel=1e-6)


def test_rows_deep_in_a_wall_do_not_disturb_the_spline(tmp_path):
    def lennard_jones(r):
        return 40.88 * ((2.556 / r) ** 12 - (2.556 / r) ** 6)

    r = np.linspace(0.01, 300, 3000)
    np.savetxt(tmp_path / "v.dat", np.column_stack([r, lennard_jones(r)]))
    between = np.linspace(2.6, 10, 50)
    spline = tabulated(tmp_path / "v.dat", 1 / 12.12).function
    np.testing.assert_allclose(spline(between), lennard_jones(between), atol=2e-3)


def tang_toennies(repulsion, stable):
    def V(r):
        x = 4.4 * r
        series = 1 - np.exp(-x) * sum(x**k / math.factorial(k) for k in range(7))
        return repulsion * np.exp(-x) - 1.3e4 * (gammainc(7, x) if stable else series) / r**6

    return V


@pytest.mark.parametrize(
    ("textbook", "stable"),
    [
        (lambda r: -15 * np.exp(-r) / (1 - np.exp(-r)), lambda r: -15 / np.expm1(r)),
        (tang_toennies(2.2e6, False), tang_toennies(2.2e6, True)),
    ],
    ids=["Hulthén", "Tang-Toennies"],
)
def test_cancellation_at_the_origin_is_harmless(textbook, stable):
    first, second = (tbsolve.solve(V, hbar2m=12.12, lmax=4, rtol=1e-3) for V in (textbook, stable))
    assert first.E3 == pytest.approx(second.E3, rel=1e-7)


def test_no_dimer_is_bound_at_exact_unitarity():
    result = tbsolve.solve(lambda r: -2 / np.cosh(r) ** 2, hbar2m=1, lmax=0, rtol=1e-3)
    assert (result.E2, result.scattering_length) == (None, None)


@pytest.mark.parametrize("rtol", [1e-5, 1e-6, 1e-7])
def test_estimate_covers_a_weak_tail_of_long_range(rtol):
    """Across the trimer the tail is a constant, which each of three pairs feels in its s-wave."""
    family = {"potential": "gaussian", "hbar2m": 41.47, "lmax": 0}
    core = tbsolve.solve(**family, strengths=[-120], ranges=[1], rtol=1e-9)
    core.compute_observables("momentum")
    exact = core.E3 - 3 * 0.001 * core.momentum["weights"]["0"] / 100
    result = tbsolve.solve(**family, strengths=[-120, -0.001], ranges=[1, 1000], rtol=rtol)
    assert abs(result.E3 - exact) < result.error_estimate


def test_table_that_starts_inside_a_hard_core(tmp_path):
    r = np.geomspace(1.0, 400, 1500)
    np.savetxt(tmp_path / "v.dat", np.column_stack([r, lm2m2(r)]))
    result = tbsolve.solve(
        "table", potential_file=tmp_path / "v.dat", hbar2m=12.12, lmax=4, rtol=1e-5
    )
    assert 1000 * result.E3 == pytest.approx(-125.4502, abs=3e-3)


@pytest.mark.parametrize(
    ("V", "message"),
    [
        (lambda r: 1 / 0, "raised ZeroDivisionError"),
        (lambda r: -1.0, "shape"),
        (lambda r: volkov(r)[:-1], "shape"),
        (lambda r: None, "real numbers"),
        (lambda r: 1j * r, "real numbers"),
        (lambda r: r * np.nan, "NaN"),
        (lambda r: np.where((r > 2) & (r < 2.1), np.nan, volkov(r)), "NaN"),
        (lambda r: np.where(r > 3, np.nan, volkov(r)), "NaN"),
        (lambda r: np.where(r < 0.3, np.nan, volkov(r)), "NaN"),
        (lambda r: np.where(r < 0.5, np.inf, volkov(r)), "infinity"),
        (lambda r: -50 / r, "fall off"),
        (lambda r: volkov(r) + 1.44 / r, "fall off"),
        (lambda r: volkov(r) + r**2, "fall off"),
        (lambda r: 50 * (1 - np.exp(2 - 2 * r)) ** 2, "fall off to 0"),
        (lambda r: -math.exp(-r), "numpy.exp"),
        (lambda r: np.where(r < 0.4, 1e10, volkov(r)), "too steep"),
        (tang_toennies(5e4, False), "rounding errors"),
        ((R, volkov(R)), "a function of r"),
        (lambda r: -np.exp(-r) / r**3, "too strongly"),
        (tbsolve.NonlocalPotential(lambda l, p, pp: -np.exp(-(p**2) - 2 * pp**2)), "symmetric"),
        (tbsolve.SeparablePotential(lambda l, p: np.ones_like(p), -1.0), "fall off"),
    ],
    ids=range(21),
)
def test_unusable_functions(V, message):
    with pytest.raises(tbsolve.InputError, match=message):
        tbsolve.solve(V, hbar2m=41.47)


def test_function_from_a_file_on_two_ranks(cli):
    (cli.folder / "v.py").write_text(
        "import numpy as np\nfrom mpi4py import MPI\n"
        "def good(r):\n    return 144.86 * np.exp(-(r/0.82)**2) - 83.34 * np.exp(-(r/1.6)**2)\n"
        "def bad(r):\n    assert MPI.COMM_WORLD.rank == 0, 'only here'\n    return good(r)\n"
    )
    family = "-tb_potential python -tb_hbar2m 41.47 -tb_lmax 0 -tb_potential_function"
    assert cli.json(family, "v.py:good", ranks=2)["E3"] == pytest.approx(-8.43093563, rel=1e-7)
    for name, message in (("bad", "only here"), ("absent", "defines no function")):
        run = cli(family, f"v.py:{name}", ranks=2)
        assert run.code == 2
        assert message in run.error
