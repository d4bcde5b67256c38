"""Users' tables and functions."""

import numpy as np
import pytest
from helpers import mt_v, volkov

import tbsolve
from tbsolve.potentials.helium import lm2m2
from tbsolve.potentials.table import MOST_BYTES, read_table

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
        (CLEAN.replace(".", ",").replace(" ", ","), "line 1: .*decimal commas"),
        (CLEAN.replace("\n", " 0.1\n"), "line 1: expected 2 columns"),
        ("\n".join(ROWS[:14]), "line 14: .* has died away"),
        ("\n".join(ROWS[5:]), "line 1: the table starts"),
        ("", "found 0 rows"),
        (b" " * (MOST_BYTES + 1), "size limit"),
    ],
    ids=range(13),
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
        (lambda r: volkov(r) + r**2, "fall off|attracts"),
        (lambda r: -np.exp(-r) / r**3, "too strongly"),
        (tbsolve.NonlocalPotential(lambda l, p, pp: -np.exp(-(p**2) - 2 * pp**2)), "symmetric"),
        (tbsolve.SeparablePotential(lambda l, p: np.ones_like(p), -1.0), "fall off"),
    ],
    ids=range(16),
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
