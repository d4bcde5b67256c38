"""Tables that could be misread in silence: by their marks, their first row or their units."""

import numpy as np
import pytest
from helpers import problem, volkov

import tbsolve
from tbsolve.potentials.tables.reading import read_table

R = np.arange(1, 33) / 4
ROWS = [f"{r}\t{V:.9g}" for r, V in zip(R, volkov(R), strict=True)]


@pytest.fixture
def written(tmp_path):
    def written(*lines):
        (tmp_path / "v.dat").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "v.dat"

    return written


@pytest.mark.parametrize("row", ["0.5\t12,345", "0.5;12,345", '0.5,"12,345"', "0.5 -1,200"])
@pytest.mark.parametrize("columns", [None, (1, 2)])
def test_a_comma_among_decimal_points_is_no_decimal_comma(written, row, columns):
    with pytest.raises(tbsolve.InputError, match=r"line 2: .* may mean -?12\d+,"):
        read_table(written(ROWS[0], row, *ROWS[2:]), columns)


def test_a_point_among_decimal_commas_is_no_decimal_point(written):
    with pytest.raises(tbsolve.InputError, match=r"line 1: 12\.345 may mean 12345"):
        read_table(written("0,1\t12.345", *(row.replace(".", ",") for row in ROWS)))


@pytest.mark.parametrize(
    "row", ["about 0.1\t61.2", "0.1 fm\t61", "0.1\tnot known", "O.10\t61", "0.l0 6l.2", "0.1 n a"]
)
def test_a_damaged_first_row_is_no_header(written, row):
    with pytest.raises(tbsolve.InputError, match="line 2: cannot read"):
        read_table(written("r\tV", row, *ROWS))


@pytest.mark.parametrize("title", ["r\tV at 300 K", "Table 1", "2024-01-05 12:00", "32", "r12 V12"])
def test_titles_with_digits_are_skipped(written, title):
    assert len(read_table(written(title, *ROWS))[0]) == len(ROWS)


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("r (Angstrom),V (cm-1)", ("cm-1", "A")),
        ("# r [bohr]  V(r) [Eh]", ("hartree", "bohr")),
        ("R/Å\tE/cm⁻¹", ("cm-1", "A")),
        ("r_nm;V_meV", ("meV", "nm")),
        ("r (a.u.)  V (a.u.)", ("hartree", "bohr")),
        ("r V\nnm kJ/mol", ("kJ/mol", "nm")),
        ("r in fm, V in MeV", ("MeV", "fm")),
        ("r\tV/k (K)", ("K", None)),
        ("r V(r)", None),
        ("# V_a of Aziz (1991), hbar2m = 12.12 K A^2", None),
    ],
)
def test_units_in_headers(written, header, units):
    found = read_table(written(header, *ROWS))[0].header
    assert (found and found[1:]) == units


def test_the_units_are_those_of_the_chosen_columns(written):
    path = written("r (A)\tV (K)\tV (cm-1)", *(f"{row}\t1" for row in ROWS))
    assert [read_table(path, (1, n))[0].header.energy for n in (2, 3)] == ["K", "cm-1"]


def test_a_header_that_contradicts_the_options(written):
    def cautions(**options):
        path = written("r (Angstrom),V (cm-1)", *ROWS)
        return "".join(problem("table", potential_file=path, hbar2m=41.47, **options).cautions)

    with pytest.raises(tbsolve.InputError, match=r"line 1: .*give -tb_table_units cm-1,A"):
        cautions(units="K,A")
    assert "names cm-1 and A, but the table is read in MeV,fm" in cautions()
    assert "read in -tb_table_units K,A" in cautions(units="K,A", table_units="K,A")
    assert not cautions(units="K,A", table_units="1/cm,Å")
    assert not cautions(units="cm-1,A")
    assert not cautions(units="E0,L0")
