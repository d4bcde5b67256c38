"""Tables as people bring them: their forms, their ends, and the error that they leave."""

import numpy as np
import openpyxl
import pytest
from conftest import ROOT
from helpers import mt_v, volkov
from systems import thorough

import tbsolve
from tbsolve.potentials.noble_gases import lm2m2
from tbsolve.potentials.tables.cells import MOST_BYTES
from tbsolve.potentials.tables.reading import read_table
from tbsolve.potentials.tables.table import tabulated
from tbsolve.results.plots.state import save_figures
from tbsolve.results.report import summary

R = np.linspace(0.05, 9, 40)
ROWS = [f"{r:.6e} {V:.9e}" for r, V in zip(R, volkov(R), strict=True)]
CLEAN = "\n".join(ROWS) + "\n"


def read(tmp_path, content, columns=None):
    (tmp_path / "v.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    rows, _ = read_table(tmp_path / "v.dat", columns)
    return rows.r, rows.V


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
        ("\n".join(ROWS[:9]), "line 9: .* has died away"),
        ("\n".join(ROWS[5:]), "line 1: the table starts"),
        (changed(9, "#DIV/0!,61.2"), "line 9: cannot read"),
        (changed(1, "about 0.05,61.2"), "line 1: cannot read"),
        ("", "found 0 rows"),
        (b" " * (MOST_BYTES + 1), "size limit"),
    ],
    ids=range(18),
)
def test_faults_name_the_line(tmp_path, content, message):
    (tmp_path / "v.dat").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(tbsolve.InputError, match=message):
        tabulated(tmp_path / "v.dat", 1 / 41.47)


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


def test_table_that_starts_inside_a_hard_core(tmp_path):
    r = np.geomspace(1.0, 400, 1500)
    np.savetxt(tmp_path / "v.dat", np.column_stack([r, lm2m2(r)]))
    result = tbsolve.solve(
        "table", potential_file=tmp_path / "v.dat", hbar2m=12.12, lmax=4, rtol=1e-5
    )
    assert 1000 * result.E3 == pytest.approx(-125.4502, abs=3e-3)


HELIUM = {"hbar2m": 12.12, "units": "K,A", "lmax": 0, "rtol": 1e-4}
VOLKOV = {"hbar2m": 41.47, "lmax": 0, "rtol": 1e-5}
HELIUM_E3, VOLKOV_E3 = -0.0938015, -8.4309356
TO_10 = np.arange(1.5, 10.1, 0.25)
FAR = np.r_[np.arange(3, 8, 0.25), 8, 9, 10, 12, 15, 20, 30, 50, 80]
CHEMIST = np.r_[np.arange(2, 3.7, 0.125), 3.8, 4, 4.25, 4.5, 5, 5.5, 6, 7, 8, 10, 12]


def hfd_b(r):
    x = r / 2.963
    damping = np.exp(-(np.maximum(1.4826 / x - 1, 0) ** 2))
    dispersion = 1.36745214 / x**6 + 0.42123807 / x**8 + 0.17473318 / x**10
    return 10.948 * (
        184431.01 * np.exp(-10.43329537 * x - 2.27965105 * x**2) - damping * dispersion
    )


def lennard_jones(r):
    return 40.88 * ((2.556 / r) ** 12 - (2.556 / r) ** 6)


@pytest.fixture
def written(tmp_path):
    def written(r, V, form="%.10g"):
        np.savetxt(tmp_path / "v.dat", np.column_stack([r, V]), form)
        return tmp_path / "v.dat"

    return written


def solved(path, **options):
    return tbsolve.solve("table", potential_file=path, **options)


def assert_close_and_covered(result, truth, within, stated_within):
    error = abs(result.E3 - truth)
    assert error < within * abs(truth)
    assert error < result.potential_error + result.error_estimate
    assert result.potential_error < stated_within * abs(truth)


@pytest.mark.parametrize(
    ("r", "within"),
    [
        (TO_10, 1e-4),
        (
            np.r_[1, 1.5, 2, 2.3, 2.6, 2.8, 3, 3.3, 3.6, 4, 4.5, 5, 6, 7, 8, 10, 15, 20, 30, 60],
            1e-3,
        ),
        (np.r_[np.arange(1.9, 2.95, 0.1), FAR], 2e-3),
        (np.r_[np.arange(2.0, 2.95, 0.1), FAR], 2e-3),
        (CHEMIST, 1e-3),
    ],
    ids=["to 10 A", "sparse", "from 1.9 A", "from 2 A", "25 points"],
)
def test_short_and_sparse_helium_tables(written, r, within):
    result = solved(written(r, hfd_b(r)), **HELIUM)
    assert_close_and_covered(result, HELIUM_E3, within, 0.02)
    assert result.scattering_length == pytest.approx(88.60, rel=3e-3)
    assert f"beyond r = {r[-1]:g}, V is continued as 1/r^6" in summary(result)
    assert f"below r = {r[0]:g}, V is continued as" in summary(result)


def test_a_far_zero_does_not_make_the_curve_ring(written):
    table = tabulated(written(np.r_[TO_10, 50], np.r_[hfd_b(TO_10), 0]), 1 / 12.12)
    r = np.linspace(8, 60, 200)
    np.testing.assert_allclose(table.function(r), hfd_b(r), rtol=1e-3)
    assert "dropped 1 row beyond r = 10" in table.notes[0]


def test_a_gap_is_bridged_and_named(written):
    r = np.r_[TO_10, 50]
    table = tabulated(written(r, hfd_b(r)), 1 / 12.12)
    between = np.linspace(10, 50, 200)
    np.testing.assert_allclose(table.function(between), hfd_b(between), rtol=0.02)
    assert "bridged the gap from r = 10 to 50" in table.notes


def test_a_change_of_step_is_no_gap(written):
    r = np.r_[np.linspace(0, 3, 61), np.linspace(3.5, 12, 18)]
    assert solved(written(r, volkov(r)), **VOLKOV).E3 == pytest.approx(VOLKOV_E3, rel=1e-5)


@pytest.mark.parametrize(
    ("tail", "law"),
    [
        (lambda r: (1 + r**2) ** -2, r"1/r^4"),
        (lambda r: (1 + r**2) ** -3, r"1/r^6"),
        (lambda r: np.exp(-r) / r, "an exponential"),
        (lambda r: np.exp(-(r**2) / 9), "a Gaussian"),
    ],
    ids=range(4),
)
def test_the_law_of_the_tail_is_found(written, tail, law):
    r = np.linspace(0.2, 8, 40)
    table = tabulated(written(r, -5 * tail(r)), 1)
    beyond = np.linspace(8, 14, 20)
    np.testing.assert_allclose(table.function(beyond), -5 * tail(beyond), rtol=2e-3)
    assert table.notes[-1].endswith(law)


@pytest.mark.parametrize("V", [hfd_b, lennard_jones, lambda r: mt_v(r / 4)], ids=range(3))
@pytest.mark.parametrize("first", [1.0, 1.5, 2.0])
def test_a_wall_rises_to_a_finite_height(written, V, first):
    r = np.geomspace(first, 30, 30)
    table = tabulated(written(r, V(r)), 1 / 12.12)
    inwards = table.function(np.r_[np.geomspace(first, 1e-9, 500), 0])
    assert np.isfinite(inwards).all()
    assert (np.diff(inwards) >= -1e-12 * inwards[1:]).all()


def test_total_energies_in_atomic_units(written):
    path = written(TO_10 / 0.529177211, hfd_b(TO_10) / 315775.02 - 5.8, ["%.6g", "%.12f"])
    with pytest.raises(tbsolve.InputError, match=r"-5\.8.*-tb_table_asymptote.*-tb_table_units"):
        solved(path, **HELIUM)
    result = solved(path, table_units="hartree,bohr", table_asymptote=-5.8, **HELIUM)
    assert_close_and_covered(result, HELIUM_E3, 1e-3, 1e-2)


def test_zero_at_the_minimum_names_the_asymptote(written):
    r = np.arange(0.2, 12, 0.1)
    with pytest.raises(tbsolve.InputError, match=r"about (50|49\.99).*-tb_table_asymptote"):
        solved(written(r, 50 * (1 - np.exp(2 - 2 * r)) ** 2), **VOLKOV)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table_units": "erg,A"}, "-tb_table_units: cannot convert erg"),
        ({"table_units": "K,A", "units": "E,L"}, "-tb_units: cannot convert E"),
        ({"table_columns": "2,2"}, "two different columns"),
        ({"table_columns": "1,3"}, "line 1: .*columns"),
        (
            {"potential": "mt-v", "potential_file": None, "table_asymptote": 1},
            "-tb_potential table",
        ),
    ],
    ids=range(5),
)
def test_unusable_table_options(written, options, message):
    table = {"potential": "table", "potential_file": written(R, volkov(R)), "hbar2m": 41.47}
    with pytest.raises(tbsolve.InputError, match=message):
        tbsolve.solve(**table | options)


def test_a_coarse_table_states_its_error_and_warns(written, capfd):
    r = np.arange(0, 10.1, 0.5)
    assert_close_and_covered(solved(written(r, volkov(r)), **VOLKOV), VOLKOV_E3, 1e-3, 0.1)
    assert "the table fixes E3 only to" in capfd.readouterr().err
    r = np.arange(0, 10.1, 0.05)
    assert_close_and_covered(solved(written(r, volkov(r)), **VOLKOV), VOLKOV_E3, 1e-6, 1e-6)
    assert "the table fixes" not in capfd.readouterr().err


def test_four_decimals_and_a_far_point(written):
    r = np.r_[np.arange(0.25, 6.1, 0.25), 100]
    assert_close_and_covered(solved(written(r, volkov(r), "%.4f"), **VOLKOV), VOLKOV_E3, 1e-4, 1e-3)


def test_placeholder_zeros_in_the_core_are_dropped(written):
    r = np.arange(0, 80, 0.04)
    table = tabulated(written(r, np.r_[np.zeros(10), lennard_jones(r[10:])]), 1 / 12.12)
    assert "dropped 10 rows of placeholder zeros" in table.notes[0]
    between = np.linspace(1.5, 9, 50)
    np.testing.assert_allclose(table.function(between), lennard_jones(between), rtol=1e-4)


INDEXED = "".join(f"{n} {row} 0.5\n" for n, row in enumerate(ROWS, 1))


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (CLEAN.replace("\n", " 1e-4\n"), (1, 2)),
        ("i r V F\n" + INDEXED, (2, 3)),
        ("# Volkov\n\nVOLKOV\nN 40 R 0.05 9\n\n" + INDEXED, None),
        ('# gmx\n@ title "V"\n@TYPE xy\n' + CLEAN + "&\n", None),
    ],
    ids=["three columns", "four columns", "LAMMPS", "GROMACS"],
)
def test_tables_of_other_codes(tmp_path, content, columns):
    np.testing.assert_array_equal(read(tmp_path, content, columns), read(tmp_path, CLEAN))


def test_further_columns_are_shown(tmp_path):
    with pytest.raises(tbsolve.InputError, match=r"1: 1, 2: 5.0.*4: 0.5.*-tb_table_columns"):
        read(tmp_path, INDEXED)


def test_spreadsheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    sheet.append(["point", "r [fm]", "V [MeV]"])
    for n, row in enumerate(ROWS):
        sheet.append([n, *map(float, row.split())])
    book.save(tmp_path / "v.xlsx")
    saved = (tmp_path / "v.xlsx").read_bytes()
    np.testing.assert_array_equal(read(tmp_path, saved, (2, 3)), read(tmp_path, CLEAN))
    with pytest.raises(tbsolve.InputError, match=r"sheet Data, row 2: .*-tb_table_columns"):
        read(tmp_path, saved)
    with pytest.raises(tbsolve.InputError, match="damaged"):
        read(tmp_path, saved[:1000])


@thorough
def test_a_stored_result_keeps_the_table_and_draws_it(written, tmp_path):
    result = solved(written(R, volkov(R)), output=tmp_path / "run.h5", **VOLKOV)
    loaded = tbsolve.load(tmp_path / "run.h5")
    assert (loaded.potential_error, loaded.table_notes) == (
        result.potential_error,
        result.table_notes,
    )
    np.testing.assert_allclose(loaded.curves["table"], [R, volkov(R)], rtol=1e-8)
    drawn = next(iter(save_figures(loaded, tmp_path, "run", "svg")))
    assert drawn.name == "run-potential.svg"
    assert "<!-- table -->" in drawn.read_text()


def test_without_a_table_there_is_no_potential_error():
    assert tbsolve.solve(volkov, **VOLKOV).as_dict()["potential_error"] is None


@thorough
def test_errors_of_random_tables_cover_the_truth(cli):
    run = cli("20 1 tables", program=(ROOT / "benchmarks/sweep",))
    assert run.code == 0, run.out + run.err
