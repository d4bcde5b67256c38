import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matrix_files import matrix_bytes
from systems import thorough

import tbsolve
from tbsolve.potentials.matrix_file import MatrixFile

DEUTERON = (1, 1, 1, 0)


def solved(path, data, **options):
    path.write_bytes(data)
    return tbsolve.solve("matrix", potential_file=str(path), hbar2m=41.471, **options)


@pytest.mark.parametrize(
    ("preset", "points", "top", "rtol"),
    [("av18", 80, 24.0, 1e-4), pytest.param("av18", 160, 40.0, 1e-6, marks=thorough)],
)
def test_a_force_gives_the_same_triton_from_a_file(tmp_path, preset, points, top, rtol):
    direct = tbsolve.solve(preset, jmax=1, rtol=rtol)
    read = solved(tmp_path / "v.bin", matrix_bytes(preset, points, top), jmax=1, rtol=rtol)
    stated = direct.error_estimate + read.error_estimate + read.potential_error
    assert abs(read.E3 - direct.E3) < stated < 30 * rtol * -direct.E3


def test_a_coarse_file_says_how_little_it_fixes(tmp_path):
    direct = tbsolve.solve("minnesota", jmax=1, hbar2m=41.471, rtol=1e-6)
    read = solved(tmp_path / "v.bin", matrix_bytes(points=14, top=3.5), jmax=1, rtol=1e-5)
    assert 3 * read.error_estimate < abs(read.E3 - direct.E3) < read.potential_error


def test_protons_from_a_file_get_coulomb(tmp_path):
    keywords = {"particles": "p,p,n", "jmax": 1, "rtol": 1e-4}
    direct = tbsolve.solve("minnesota", hbar2m=41.471, **keywords)
    read = solved(tmp_path / "v.bin", matrix_bytes(), **keywords)
    assert read.pairs["p-p"]["coulomb"]
    assert read.E3 == pytest.approx(direct.E3, abs=direct.error_estimate + read.error_estimate)


def one_sided_flip(labels, V):
    if labels[:4] == DEUTERON:
        V[: len(V) // 2, len(V) // 2 :] *= -1


def poisoned(labels, V):
    if labels[:4] == DEUTERON:
        V[3, 3] = np.nan


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (lambda: matrix_bytes("reid", edit=one_sided_flip), {}, "j = 1, parity +1) is not symm"),
        (lambda: matrix_bytes(edit=poisoned), {}, "j = 1, parity +1) has values that are not"),
        (lambda: matrix_bytes()[:-100], {}, "cut short in block"),
        (lambda: matrix_bytes(order=">"), {}, "byte order"),
        (lambda: matrix_bytes(), {"jmax": 2}, "it ends at j = 1"),
        (lambda: b"0.1 -50\n0.2 -40\n0.3 -30\n", {}, "header"),
        (lambda: b"", {}, ""),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, data, options, cause):
    with pytest.raises(tbsolve.InputError, match=r"force\.bin") as refusal:
        solved(tmp_path / "force.bin", data(), **options)
    assert cause in str(refusal.value).replace(str(tmp_path), "")


@given(st.lists(st.integers(-(2**31), 2**31 - 1) | st.integers(0, 70_000), min_size=3, max_size=3))
def test_no_header_makes_the_reader_allocate(tmp_path_factory, header):
    path = tmp_path_factory.mktemp("header") / "v.bin"
    path.write_bytes(np.array(header, "<i4").tobytes() + matrix_bytes()[12:2000])
    tracemalloc.start()
    try:
        with pytest.raises(tbsolve.InputError):
            MatrixFile.read(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
