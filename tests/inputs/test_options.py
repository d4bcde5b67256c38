"""Options and options files, as people type and save them."""

import pytest
from conftest import ROOT
from helpers import QUICK
from hypothesis import given
from hypothesis import strategies as st
from systems import thorough

from tbsolve import InputError
from tbsolve.inputs.options.reader import collect
from tbsolve.inputs.textfiles import to_number
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings, describe_options

CLEAN = "-tb_potential yukawa\n-tb_strengths -570.3,1438.5\n-tb_lmax 4\n-tb_rtol 1e-3\n"


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("PETSC_OPTIONS", raising=False)


def settings(*arguments):
    return Settings.parse(
        {name.removeprefix("tb_"): o.value for name, o in collect(arguments).items()}
    )


def from_file(tmp_path, content, name="run.opts"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return settings("-options_file", name)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        ("# Ångström\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("\n", "   # it's a comment\n\n"),
        CLEAN.replace("\n", " "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("1e-3", "1.0D-3"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("-tb_lmax 4", "--tb_lmax=4"),
        CLEAN.replace(" ", " = "),
        CLEAN.replace("yukawa", '"Yukawa"').replace("tb_lmax", "TB_LMAX"),
        CLEAN.replace("-tb_lmax 4", "-prefix_push tb_ -lmax 4 -prefix_pop"),
    ],
)
def test_variants_give_the_clean_settings(tmp_path, content):
    expected = Settings(potential="yukawa", strengths=(-570.3, 1438.5), lmax=4, rtol=1e-3)
    assert from_file(tmp_path, content) == expected


def test_yaml(tmp_path):
    text = "\ufefftb:\r\n  potential: yukawa\r\n  strengths: [-570.3, 1438.5]\r\n"
    text += "tb_lmax: 4\r\ntb_rtol: 1.0D-3"
    assert from_file(tmp_path, text, "run.yaml") == from_file(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.opts", "-tb_lmax 4\n-tb_strengths 1 2\n", "a.opts, line 2: stray word '2'"),
        ("a.opts", "tb_lmax 4\n", "a.opts, line 1: stray word"),
        ("a.opts", '\n\n-tb_json "a b\n', "a.opts, line 3: a quotation mark"),
        ("a.opts", "-options_file a.opts\n", "includes itself"),
        ("a.opts", "\n-options_file gone.opts\n", "a.opts, line 2: cannot read gone.opts"),
        ("a.opts", "-tb_lmax 4\n\0\0\x01", "line 2: not plain text"),
        ("a.opts", "#" * (2 << 20), "size limit"),
        ("a.yaml", "tb:\n  lmax: [4\n", "a.yaml, line 3: not valid YAML"),
        ("a.yaml", "-tb_lmax 4\n", "a.yaml, line 1"),
        ("a.opts", "alias -l\n", "line 1: expected `alias"),
        ("a.opts", "-options_file ${NOT_SET}/b\n", "line 1: .* NOT_SET is not set"),
        ("a.opts", "-tb_json a.opts\n", "would overwrite the options file"),
        ("a.yaml", "$$: !include a.yaml\n", "includes itself"),
        ("a.yaml", "tb: &a {b: *a}\n", "nested too deeply"),
        ("a.yaml", "tb:\n\tlmax: 4\n  state: 1\n", "both tabs and spaces"),
    ],
    ids=range(15),
)
def test_faults_name_file_and_line(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, content, name)


def test_precedence_and_nesting(tmp_path, monkeypatch):
    (tmp_path / ".petscrc").write_text("-tb_lmax 0\n-tb_state 1\n-tb_scale 2\n-tb_np 30")
    monkeypatch.setenv("PETSC_OPTIONS", "-tb_lmax 2 -tb_state 2 -tb_scale 3")
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/outer.opts").write_text("-options_file inner.opts\n-tb_state 3")
    (tmp_path / "sub/inner.opts").write_text("-tb_lmax 4\n-tb_state 4\n-tb_nq 20")
    found = settings("-tb_nq", "9", "-options_file", "sub/outer.opts", "-tb_lmax", "6")
    assert found == Settings(np=30, scale=3, state=3, nq=20, lmax=6)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_numbers_survive_fortran_and_pdfs(value, letter):
    assert to_number(f"{value:.17e}".replace("e", letter).replace("-", "\u2212")) == value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lmx": 4}, "did you mean -tb_lmax"),
        ({"lmax": 3}, "even number"),
        ({"lmax": 1000}, "0 to 128"),
        ({"lmax": ""}, "needs a value"),
        ({"rtol": 0}, "between"),
        ({"rtol": "nan"}, "finite"),
        ({"np": 10.5}, "whole number"),
        ({"state": -1}, "between"),
        ({"energy_guess": 3}, "negative"),
        ({"units": "MeV"}, "2 values"),
        ({"potential": "mtv"}, "did you mean mt-v"),
        ({"formulation": "1d"}, "separable"),
        ({"potential": "yama-23", "lmax": "inf"}, "local potential"),
        ({"beta": 1}, "yamaguchi"),
        ({"scan_values": "1,2"}, "tbsolve scan"),
        ({"potential": "yamaguchi", "beta": 1, "lambda": 1}, "-tb_hbar2m"),
        ({"potential": "gaussian", "strengths": -1, "hbar2m": 1}, "needs -tb_ranges"),
        ({"potential": "gaussian", "strengths": "-1,2", "ranges": 1, "hbar2m": 1}, "same number"),
    ],
    ids=str,
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        make_problem(Settings.parse(options))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-tb_lmx 4", "did you mean -tb_lmax"),
        pytest.param("-lmax 4", "did you mean -tb_lmax", marks=thorough),
        pytest.param("-td_lmax 4", "did you mean -tb_lmax", marks=thorough),
        pytest.param("-tb_lmax 4 6", "stray word '6'", marks=thorough),
        pytest.param("comapre", "did you mean compare", marks=thorough),
        ("-options_file bad.opts", "bad.opts, line 2: -tb_rtol 7"),
        ("-eps_type power", "krylovschur"),
        ("-tb_output missing/run.h5", "cannot write"),
        pytest.param("-tb_json a -tb_output a", "same file", marks=thorough),
    ],
)
def test_bad_input_on_two_ranks(cli, arguments, message):
    (cli.folder / "bad.opts").write_text("-tb_lmax 4\n-tb_rtol 7\n")
    run = cli(arguments, ranks=2)
    assert (run.code, run.out) == (2, "")
    assert message in run.error


def test_petsc_options_from_all_sources_and_unused_ones(cli):
    (cli.folder / "run.opts").write_text("-eps_tol 1.0D-9\n-eps_typo gd\n")
    run = cli(
        QUICK,
        "-options_file run.opts -snes_nonsense -tb_json out.json",
        env={"PETSC_OPTIONS": "-eps_type arnoldi"},
    )
    assert run.code == 0
    assert cli.read("out.json")["eps_type"] == "arnoldi"
    assert "run.opts, line 2: the option -eps_typo was not used" in run.err
    assert run.err.count("not used") == 2


def test_help_and_version(cli):
    assert cli("--version").out.startswith("tbsolve 0.")
    short = cli("-help").out
    assert "-tb_lmax" in short
    assert len(short.splitlines()) < 60
    accuracy = cli("help accuracy").out
    assert "relative accuracy of E3" in accuracy and "-tb_json" not in accuracy
    everything = cli("help all").out
    assert all(meaning in everything for _, meaning in describe_options())
    assert "did you mean forces" in cli("help force").error
    assert "-eps_ncv" in cli("-help_petsc", QUICK).out


def test_manual_lists_the_options_as_declared():
    manual = (ROOT / "docs/options.md").read_text()
    for usage, meaning in describe_options():
        assert f"| `{usage}` | {meaning} |" in manual.replace("\\|", "|")


@pytest.mark.parametrize(
    ("words", "lmax"), [("", 12), ("true", 12), ("false", 2), ("0", 2), ("1 -skip_petscrc No", 2)]
)
def test_skip_petscrc_takes_a_truth_value(tmp_path, words, lmax):
    (tmp_path / ".petscrc").write_text("-tb_lmax 2")
    assert ("tb_lmax" in collect(["-skip_petscrc", *words.split()])) == (lmax == 2)


def test_empty_file_warns_and_petsc_reads_no_file_itself(cli):
    (cli.folder / "empty.opts").touch()
    (cli.folder / ".petscrc").write_text(QUICK)  # PETSc refuses two options on a line
    run = cli("-options_file empty.opts -skip_petscrc false")
    assert run.code == 0, run.err
    assert "lmax = 2" in run.out
    assert run.err.count("empty.opts is empty") == 1


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("a.opts", "\ufeff# only this\r\n", "is empty"),
        ("a.yaml", "---\n", "is empty"),
        ("a.json", "{}", "is empty"),
        ("a.opts", "-prefix_push eps_\n", "has no -prefix_pop"),
    ],
)
def test_files_that_look_cut_short_warn(tmp_path, name, content, warning):
    (tmp_path / name).write_text(content)
    warnings = []
    collect(["-options_file", name], warn=warnings.append)
    assert [warning in text for text in warnings] == [True]


def test_inputs_are_found_beside_the_file_and_through_variables(tmp_path, monkeypatch):
    monkeypatch.setenv("RUN", "seven")
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/v.dat").touch()
    (tmp_path / "sub/inner").write_text("potential_file: v.dat\njson: ${RUN}.json")
    found = from_file(tmp_path, "tb:\n  $$: !include inner\neps:\n", "sub/a.yaml")
    assert (found.potential_file, found.json) == ("sub/v.dat", "seven.json")
