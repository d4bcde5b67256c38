"""No file is lost, and no damaged file is believed."""

import json
import os
import random
import shutil
import stat
import subprocess
import sys

import h5py
import pytest
from conftest import ENVIRONMENT, ROOT, TIMEOUT
from systems import thorough

import tbsolve
from tbsolve.results.storage.atomic import check_writable, make_folder, write_atomically

OLD_RESULT = ROOT / "tests/data/result-v1-local.h5"
SMALL = "-tb_potential yama-23 -tb_lmax 0 -tb_rtol 1e-3"


def set_up(checkout, place, route):
    """A copy of the script, with stand-ins for the tools that would install anything."""
    tools = checkout.parent / "tools"
    for folder in (checkout / "scripts", tools):
        folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(ROOT / "scripts/setup.sh", checkout / "scripts")
    (checkout / "scripts/find_stack.py").touch()
    for name in ("apt-get", "sudo", "mpicc"):
        (tools / name).symlink_to(shutil.which("true"))
    env = {"VENV": str(place), "PETSC": route, "PYTHON": sys.executable, "PIP_NO_INDEX": "1"}
    env |= {"PATH": f"{tools}:{os.environ['PATH']}", "HOME": str(checkout.parent)}
    script = ["bash", checkout / "scripts/setup.sh"]
    return subprocess.run(script, env=env, capture_output=True, text=True, timeout=TIMEOUT)


@pytest.mark.parametrize("route", ["auto", "distribution", "source"])
@pytest.mark.parametrize("place", [".", "..", "~/tbsolve", "../link", "../mixed", "../mixed/notes"])
def test_setup_refuses_a_place_that_holds_other_files(tmp_path, route, place):
    kept = [tmp_path / name for name in ("tbsolve/work", "mixed/pyvenv.cfg", "mixed/notes")]
    for path in kept:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    (tmp_path / "link").symlink_to("tbsolve")
    run = set_up(tmp_path / "tbsolve", place, route)
    assert all(path.exists() for path in kept)
    assert run.returncode == 1
    assert "nothing was changed" in run.stderr


@thorough
def test_setup_clears_only_the_packages_of_an_environment(tmp_path):
    place = tmp_path / "env"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", place], check=True)
    stale, own = next(place.glob("lib/*/site-packages")) / "stale.py", place / "bin/python_job.sh"
    stale.touch()
    own.touch()
    set_up(tmp_path / "tbsolve", place, "source")  # it ends at pip, which has no index
    assert (stale.exists(), own.exists(), (place / "bin/python").exists()) == (False, True, True)


@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "/proc/thread-self/fd/{}"])
def test_descriptors_are_written_in_order(tmp_path, name, mode):
    with (tmp_path / "log").open(mode) as log:
        print("before", file=log, flush=True)
        (tmp_path / "link").symlink_to(name.format(log.fileno()))
        check_writable(tmp_path / "link")
        write_atomically(tmp_path / "link", b"data\n")
        print("after", file=log)
    assert (tmp_path / "log").read_text() == "before\ndata\nafter\n"


def test_descriptor_for_reading_is_refused(tmp_path):
    (tmp_path / "input").touch()
    with (tmp_path / "input").open() as file, pytest.raises(tbsolve.InputError, match="reading"):
        check_writable(f"/dev/fd/{file.fileno()}")


def test_scan_writes_once_into_a_log_and_a_named_pipe(tmp_path):
    (tmp_path / "job.log").write_text("earlier\n")
    os.mkfifo(tmp_path / "pipe")
    scan = f"{sys.executable} -m tbsolve scan {SMALL} -tb_scan_parameter scale -tb_scan_values 1,2"
    limit = f"timeout {TIMEOUT}"
    script = f"{limit} cat pipe > piped & {limit} {scan} -tb_csv /dev/stdout -tb_json pipe"
    subprocess.run(["sh", "-c", f"{script} >> job.log; wait"], cwd=tmp_path, env=ENVIRONMENT)
    log = (tmp_path / "job.log").read_text()
    assert log.startswith("earlier\n")
    assert (log.count("E3 [MeV]"), log.count("scan_value"), log.count("\nscale,")) == (1, 1, 2)
    assert len(json.loads((tmp_path / "piped").read_text())) == 2


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_overwriting_keeps_access_and_syncs_the_folder(tmp_path, monkeypatch, mode):
    path, synced, fsync = tmp_path / "out", [], os.fsync
    path.touch()
    path.chmod(mode)
    if os.geteuid() == 0:
        os.chown(path, 12, 34)
    old = path.stat()
    monkeypatch.setattr(os, "fsync", lambda n: (synced.append(os.fstat(n).st_ino), fsync(n)))
    write_atomically(path, b"new")
    new = path.stat()
    assert (stat.S_IMODE(new.st_mode), new.st_uid, new.st_gid) == (mode, old.st_uid, old.st_gid)
    assert synced == [new.st_ino, tmp_path.stat().st_ino]


@pytest.mark.parametrize("name", ["loop", "loop/inside"])
def test_loop_of_links_is_named(tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    path = str(tmp_path / name)
    for action in (
        *(
            lambda option=option: tbsolve.solve(**{option: path})
            for option in ("json", "output", "checkpoint")
        ),
        lambda: tbsolve.solve("table", potential_file=path, hbar2m=1),
        lambda: tbsolve.load(path),
        lambda: tbsolve.load(OLD_RESULT).save(path),
        lambda: make_folder(path),
    ):
        with pytest.raises(tbsolve.TbsolveError, match="symbolic links"):
            action()
    with pytest.raises(tbsolve.InputError, match="cannot read"):
        tbsolve.solve("python", potential_function=f"{path}:V", hbar2m=1)


def test_show_names_a_loop_of_links(cli):
    (cli.folder / "loop").symlink_to("loop")
    assert "symbolic links" in cli("show", OLD_RESULT, "-tb_json loop").error


def test_any_changed_byte_is_noticed(tmp_path):
    path = tmp_path / "run.h5"
    tbsolve.load(OLD_RESULT).save(path)
    assert tbsolve.load(path) == tbsolve.load(OLD_RESULT)
    with h5py.File(path) as file:
        assert json.loads(file["summary"][()])["E3"] == file.attrs["E3"]
    good = path.read_bytes()
    places = [0, 20, 511, good.index(b"-0.5459") + 4, len(good) - 1]
    for at in places + random.Random(1).sample(range(len(good)), 100):
        path.write_bytes(good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :])
        with pytest.raises(tbsolve.InputError, match="damaged"):
            tbsolve.load(path)


@pytest.mark.parametrize(
    "text", [b'"E3": -8.4', b'"hbar2m": 41', b'"np": 28', b'"H0": 23', b'{"ene', b', "8']
)
def test_summary_of_format_1_is_checked(tmp_path, text):
    changed = text[:-1] + bytes([text[-1] ^ 1])
    (tmp_path / "run.h5").write_bytes(OLD_RESULT.read_bytes().replace(text, changed))
    with pytest.raises(tbsolve.InputError, match="damaged"):
        tbsolve.load(tmp_path / "run.h5")


def test_zeroed_sectors_of_format_1_neither_hang_nor_mislead(cli):
    code = f"""
import pathlib, tbsolve
good, whole = pathlib.Path("{OLD_RESULT}").read_bytes(), tbsolve.load("{OLD_RESULT}")
for at in range(0, len(good) - 512, 512):
    pathlib.Path("run.h5").write_bytes(good[:at] + bytes(512) + good[at + 512 :])
    try:
        result = tbsolve.load("run.h5")
    except tbsolve.InputError:
        continue
    assert result == whole and result.psi(1, 1, 0) == whole.psi(1, 1, 0), at
"""
    run = cli.python(code)
    assert run.code == 0, run.err
