"""The manual's commands, the options files and the quick examples do what they say."""

import re
import runpy
import subprocess
import sys

import pytest
from conftest import ENVIRONMENT, ROOT, THOROUGH
from systems import thorough

import tbsolve
from tbsolve.inputs.options import collect

# These take as long as all the rest.
SLOW = "he4,he4,he3|alpha"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/particles.md",
        "docs/nuclei.md",
        "docs/coordinate.md",
        "docs/scattering.md",
        "docs/series.md",
    ],
)
def test_commands_run(page, tmp_path):
    (tmp_path / ".venv").symlink_to(sys.prefix)
    for name in ("options", "Makefile"):
        (tmp_path / name).symlink_to(ROOT / name)
    # The set-up is done, and `make test` is what is running.
    script = "".join(blocks(page, "sh")).replace("make run", "make --assume-old=setup run")
    script = script.replace("make test", "")
    if not THOROUGH:
        script = re.sub(f".*({SLOW}).*", "", script)
    assert "tbsolve" in script
    run = subprocess.run(
        ["bash", "-ec", script],
        cwd=tmp_path,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert run.returncode == 0, run.stderr
    for shown in blocks(page, "text"):
        for line in re.findall(r"(?m)^E[23] .*", shown):
            assert line in run.stdout


@pytest.mark.parametrize(
    ("command", "results"),
    re.findall(r"\| `tbsolve (.*?)` \| (.*?) \|", (ROOT / "README.md").read_text()),
)
def test_the_readme_table_holds(command, results, cli):
    (cli.folder / "options").symlink_to(ROOT / "options")
    run = cli(command)
    printed = [float(number) for number in re.findall(r"-?\d+\.\d+", run.out)]
    for stated, digits in re.findall(r"(-?\d+\.(\d+))", results.replace("−", "-")):
        assert float(stated) in [round(number, len(digits)) for number in printed], run.err


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_snippets_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks(page, "python")), {})
    assert "-8.4648" in capsys.readouterr().out


@pytest.mark.parametrize("path", sorted((ROOT / "options").iterdir()), ids=lambda path: path.name)
def test_options_files_give_the_energy_that_they_state(path):
    if re.search(SLOW, path.read_text()) and not THOROUGH:
        pytest.skip("only with THOROUGH=1")
    options = collect(["-skip_petscrc", "-options_file", str(path)])
    result = tbsolve.solve(
        **{n.removeprefix("tb_"): o.value for n, o in options.items() if n != "skip_petscrc"}
    )
    stated = re.search(r"E3 = (-\d+\.(\d+))", path.read_text())
    assert result.E3 == pytest.approx(float(stated[1]), abs=10.0 ** -len(stated[2]))


@pytest.mark.parametrize(
    "name",
    [
        "own_potential",
        "cross_check",
        "full_interaction",
        "cs_cs_li",
        pytest.param("fermion_trimer", marks=thorough),
        pytest.param("argon", marks=thorough),
        pytest.param("ions", marks=thorough),
        pytest.param("soft_helium", marks=thorough),
        pytest.param("helium_scattering", marks=thorough),
        pytest.param("nd", marks=thorough),
    ],
)
def test_quick_examples(name, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / f"{name}.py")
    assert re.search("known|published", capsys.readouterr().out)


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
