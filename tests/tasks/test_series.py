"""Every command can be killed and resumed, stored, shown and plotted; and says what it must."""

import csv
import json
import random
import shutil
import time

import h5py
import numpy as np
import pytest
from conftest import ROOT
from systems import FFX, as_options, atom, gaussian, pair, thorough

import tbsolve
from tbsolve.inputs.values import numbers_or_ranges
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings
from tbsolve.results.storage.identity import differences, identity

STORED = ROOT / "tests/data"
CHEAP = {"potential": "yama-23", "lmax": 0, "rtol": 1e-4}
VOLKOV = {"potential": "volkov", "lmax": 0, "rtol": 1e-4}
W_SCAN = VOLKOV | {"three_body": "gaussian", "scan_parameter": "three_body_strength"}
COMMANDS = {
    "spectrum": VOLKOV | {"states": 2},
    "scan": CHEAP | {"scan_parameter": "scale", "scan_values": "1,-1,1.1"},
    "compare": CHEAP,
    "scatter": CHEAP | {"energies": "0:0.2:0.1"},
}


def records(answers):
    return json.loads(json.dumps([answer.as_dict() for answer in answers]))


def kill_when(cli, name, *arguments):
    process = cli.start(*arguments)
    deadline = time.monotonic() + 100
    while not (cli.folder / name).exists():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)
    process.kill()
    cli.finish(process)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_series_is_stored_and_resumed(command, tmp_path, capfd):
    files = {name: tmp_path / name for name in ("checkpoint", "output", "json")}
    first = getattr(tbsolve, command)(**COMMANDS[command], **files)
    assert records(tbsolve.load(files["output"])) == records(first)
    assert json.loads(files["json"].read_text()) == records(first)
    capfd.readouterr()
    again = getattr(tbsolve, command)(**COMMANDS[command], **files)
    assert "resuming" in capfd.readouterr().err
    assert records(again) == records(first)  # timings too, so nothing was solved again
    assert tbsolve.figures(again)
    if command != "scatter":
        assert tbsolve.load(files["output"])[0].psi(1, 1, 0) == pytest.approx(first[0].psi(1, 1, 0))
    before = files["checkpoint"].read_bytes()
    with pytest.raises(tbsolve.InputError, match="another problem"):
        getattr(tbsolve, command)(**COMMANDS[command], **files, hbar2m=40)
    assert files["checkpoint"].read_bytes() == before


@pytest.mark.parametrize(
    "command", ["scan", *(pytest.param(c, marks=thorough) for c in COMMANDS if c != "scan")]
)
def test_show_and_plot_read_both_files_of_a_series(cli, command):
    run = cli(command, as_options(COMMANDS[command]), "-tb_output run.h5 -tb_json run.json")
    assert run.code == 0, run.err
    shown = cli("show run.h5").out
    assert shown and run.out.startswith(shown) and cli("show run.json").out == shown
    for file in ("run.json", "run.h5"):
        paths = cli("plot", file).out.split()
        assert paths and all((cli.folder / path).stat().st_size for path in paths)


def test_foreign_json_is_refused(cli):
    (cli.folder / "other.json").write_text('[{"E3": 1}, 2]')
    assert "not a JSON file of a tbsolve run" in cli("show other.json").error


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=thorough) for n in range(2, 6))])
def test_each_point_of_a_scan_equals_the_single_solve(seed, tmp_path):
    """In any order, and resumed from checkpoints of other lists of values."""
    rng = random.Random(seed)
    keywords, name, low, high = [
        (VOLKOV | {"state": rng.randrange(2)}, "scale", 0.95, 2.5),
        (FFX | {"lmax": 1, "rtol": 1e-3}, "pair_F_F_strengths", -30, 0),
        (W_SCAN | {"three_body_range": 2, "scan_parameter": None}, "three_body_strength", -20, 20),
    ][seed % 3]
    keywords = keywords | {"lmax_error": "off"}
    values = [round(rng.uniform(low, high), 3) for _ in range(4)]
    single = {}
    for value in values:
        try:
            single[value] = tbsolve.solve(**keywords | {name: value})
        except tbsolve.NoBoundState:
            single[value] = None
    for count in (1, 2, 4):
        chosen = rng.sample(values, count)
        scan = {"scan_parameter": name, "scan_values": chosen, "checkpoint": tmp_path / "c.h5"}
        points = tbsolve.scan(**keywords | scan)
        assert [point.scan_value for point in points] == chosen
        for point in points:
            if alone := single[point.scan_value]:
                assert abs(point.E3 - alone.E3) <= point.error_estimate + alone.error_estimate
            else:
                assert (point.E3, point["status"]) == (None, "no bound state")


def test_a_scan_does_not_replay_the_points_of_another_problem(tmp_path):
    scan = W_SCAN | {"scan_values": [0, -10], "checkpoint": tmp_path / "c.h5"}
    narrow, wide = (tbsolve.scan(**scan, three_body_range=b)[1].E3 for b in (1, 3))
    assert (narrow, wide) == pytest.approx((-8.447, -10.179), abs=1e-3)


def test_a_scan_of_format_2_resumes_only_its_own_points(cli):
    scan = "scan " + as_options(W_SCAN) + " -tb_scan_values 0,-10 -tb_checkpoint c.h5"
    for b, E3, version in ((1, -8.447, "0.1.0"), (3, -10.179, tbsolve.__version__)):
        shutil.copy(STORED / "checkpoint-v2-scan.h5", cli.folder / "c.h5")
        point = cli.json(scan, f"-tb_three_body_range {b}")[1]
        assert (round(point["E3"], 3), point["versions"]["tbsolve"]) == (E3, version)


def test_files_of_format_3_open_and_resume(tmp_path):
    stored = tbsolve.load(STORED / "series-v3.h5")
    assert [point.status for point in stored] == ["ok", "no bound state", "ok"]
    stored[0].compute_observables("momentum")
    assert stored[0].momentum["H"] == pytest.approx(stored[0].E3, rel=1e-3)
    path = shutil.copy(STORED / "checkpoint-v3.h5", tmp_path)
    resumed = tbsolve.scan(**COMMANDS["scan"], checkpoint=path)
    assert resumed[2].timings == stored[2].timings
    with h5py.File(STORED / "series-v3.h5") as file:
        assert (file.attrs["format_version"], file["2"].attrs["E3"]) == (3, stored[2].E3)


def one_wave_changed(changed):
    def strength(l):
        return -90.0 * (2 if l == changed else 1)

    return tbsolve.SeparablePotential(lambda l, p: p**l / (p**2 + 1.3) ** (l + 1), strength)


@pytest.mark.parametrize(
    ("common", "name", "values"),
    [
        (atom(2), "e2", (1, 1.01)),
        (
            {"lmax": "inf", "formulation": "2d", "hbar2m": 41},
            "potential",
            map(one_wave_changed, (2, 4)),
        ),
        ({"potential": "lm2m2", "three_body": "atm"}, "three_body_strength", (1, 1.001)),
        ({"potential": "av18", "jmax": 1}, "scale", (1, 1.000001)),
    ],
)
def test_a_checkpoint_tells_problems_apart(common, name, values):
    a, b = (Settings.parse(common | {name: value}) for value in values)
    first, again, other = (identity(make_problem(one)) for one in (a, a, b))
    assert not list(differences(first, json.loads(json.dumps(again))))
    assert list(differences(first, other))


def test_a_resumed_scan_retries_what_failed_and_says_why(tmp_path, capfd):
    scan = VOLKOV | {"scan_parameter": "scale", "scan_values": [1], "checkpoint": tmp_path / "c.h5"}
    with pytest.raises(tbsolve.NotConverged, match="memory") as failure:
        tbsolve.scan(**scan, memory=1e-6)
    assert "memory" in failure.value.result[0].message
    assert "at scale = 1" in capfd.readouterr().err
    assert tbsolve.scan(**scan)[0].E3 == pytest.approx(-8.4309, abs=1e-3)


def test_a_missing_state_can_be_checkpointed(tmp_path):
    for _ in range(2):
        with pytest.raises(tbsolve.NoBoundState):
            tbsolve.solve(**VOLKOV, state=2, checkpoint=tmp_path / "c.h5")


@thorough
def test_a_killed_coordinate_spectrum_resumes(cli):
    command = "spectrum -tb_potential argon -tb_states 2 -tb_rtol 1e-5 -tb_checkpoint c.h5"
    kill_when(cli, "c.h5", command)
    run = cli(command, "-tb_json out.json")
    assert run.code == 0 and "resuming from c.h5 at refinement level" in run.err
    for ours, fresh in zip(
        cli.read("out.json"), tbsolve.spectrum("argon", states=2, rtol=1e-5), strict=True
    ):
        assert abs(ours["E3"] - fresh.E3) <= ours["error_estimate"] + fresh.error_estimate


def test_tune_resumes_from_its_values(tmp_path, capfd):
    keywords = CHEAP | {"tune_parameter": "scale", "tune_target": "E3=-20"}
    first = tbsolve.tune(**keywords, checkpoint=tmp_path / "c.h5")
    capfd.readouterr()
    again = tbsolve.tune(**keywords, checkpoint=tmp_path / "c.h5")
    assert "with its values" in capfd.readouterr().err
    assert again.tuned == first.tuned


def test_a_sum_over_j_resumes_from_its_waves(tmp_path):
    keywords = CHEAP | {
        "rtol": 1e-2,
        "j": "all",
        "energies": [0.1],
        "checkpoint": tmp_path / "c.h5",
    }
    [first], [again] = tbsolve.scatter(**keywords), tbsolve.scatter(**keywords)
    assert again.waves[1].timings == first.waves[1].timings
    assert isinstance(again.waves[1], tbsolve.Scattering)


@pytest.mark.parametrize(
    ("command", "keywords", "error"),
    [
        ("solve", {"scale": -1}, tbsolve.NoBoundState),
        ("solve", {"memory": 1e-6}, tbsolve.NotConverged),
        ("solve", {"lmax": 1}, tbsolve.InputError),
        ("spectrum", {"scale": -1}, tbsolve.NoBoundState),
        ("scatter", {"scale": 0.1}, tbsolve.NoBoundState),
    ],
)
def test_a_failure_leaves_no_earlier_answer_in_its_files(command, keywords, error, tmp_path):
    names = ["json", "output", *(["csv"] if command != "solve" else [])]
    for name in names:
        (tmp_path / name).write_text("earlier")
    with pytest.raises(error):
        getattr(tbsolve, command)(**VOLKOV | keywords, **{name: tmp_path / name for name in names})
    assert {path.name for path in tmp_path.iterdir() if path.read_text() == "earlier"} == {
        f"{name}~" for name in names
    }
    if command == "solve" and error is not tbsolve.InputError:
        record = json.loads((tmp_path / "json").read_text())
        assert record["E3"] is None and record["message"]


def test_a_warning_is_printed_once_and_always_stored(capfd):
    scan = VOLKOV | {"scan_parameter": "scale", "scan_values": "1:1.2:0.1", "eps_unknown": 1}
    loud = tbsolve.scan(**scan)
    assert capfd.readouterr().err.count("the waves above") == 1
    quiet = tbsolve.scan(**scan, quiet=True)
    assert capfd.readouterr().err == ""
    for point in (*loud, *quiet):
        assert ["waves above" in point.warnings[0], "eps_unknown" in point.warnings[1]] == [
            True
        ] * 2


def test_quiet_is_a_flag_and_spares_errors(cli):
    run = cli("-tb_quiet", as_options(VOLKOV), "-unknown 1 -tb_json out.json")
    assert (run.code, run.err, len(cli.read("out.json")["warnings"])) == (0, "", 2)
    assert "attracts nowhere" in cli("-tb_potential yama-23 -tb_scale -1 -tb_quiet").error


@thorough
def test_every_group_is_heard_and_its_communicator_is_freed(cli):
    code = """
import tbsolve
from mpi4py import MPI

def next_handle():
    comm = MPI.COMM_WORLD.Dup()
    handle = comm.py2f()
    comm.Free()
    return handle

handles = []
for n in range(4):
    scan = {"scan_parameter": "lmax", "scan_values": [4, 0], "checkpoint": f"{n}.h5"}
    points = tbsolve.scan("volkov", rtol=1e-3, groups=2, **scan)
    handles.append(next_handle())
assert handles[1] == handles[3], handles
assert not points[0].warnings and points[1].psi(1, 1, 0)
"""
    run = cli.python(code, ranks=2)
    assert run.code == 0, run.err
    assert run.err.count("the waves above lmax = 0") == 4


def test_ranges_have_both_ends():
    assert numbers_or_ranges("0.1:0.4:0.1, 7") == (0.1, 0.2, 0.3, 0.4, 7)
    assert numbers_or_ranges("1:0:-0.4") == numbers_or_ranges("1:0:0.4") == (1, 0.6, 0.2, 0)
    assert numbers_or_ranges("2:2:1") == (2,)
    for bad in ("0:1:0", "0:1:-1", "0:1", "0:1:1e-9", "a:b:c"):
        with pytest.raises(tbsolve.InputError, match="scan_values"):
            tbsolve.scan(scan_parameter="scale", scan_values=bad)


def test_a_long_scan_starts_at_once(cli):
    kill_when(cli, "out.json", "scan", as_options(VOLKOV), "-tb_scan_parameter scale",
              "-tb_scan_values 1:1.4999:0.0001 -tb_json out.json -tb_checkpoint c.h5")  # fmt: skip
    assert cli.read("out.json")[0]["scan_value"] == 1


def test_help_of_a_command_has_only_its_options(cli):
    scan, show = cli("scan -help").out, cli("show -help").out
    assert "-tb_scan_values" in scan and "-tb_lmax" in scan and "-tb_tune_target" not in scan
    assert "-tb_json" in show and "-tb_lmax" not in show


@pytest.mark.parametrize(
    ("command", "keywords"),
    [
        ("solve", CHEAP),
        ("solve", {"potential": "argon", "rtol": 1e-3}),
        ("solve", gaussian("A_A", (-60, 1.6)) | {"hbar2m": 41, "lmax": 0, "rtol": 1e-3}),
        ("spectrum", CHEAP | {"states": 1}),
        ("scatter", CHEAP),
    ],
)
def test_recorded_options_give_the_answer_again(command, keywords):
    def first(**keywords):
        found = getattr(tbsolve, command)(**keywords)
        return found[0] if isinstance(found, list) else found

    one = first(**keywords)
    again = first(**{name.removeprefix("tb_"): value for name, value in one.options.items()})
    key = "particle_dimer_length" if command == "scatter" else "E3"
    assert (again[key], again.options) == (pytest.approx(one[key], rel=1e-9), one.options)


def test_compare_keeps_the_coordinate_formulation_beside_a_kernel():
    results = tbsolve.compare("volkov", lmax="inf", kernel="t", rtol=1e-2)
    assert results[-1].formulation == "coordinate"


def test_compare_does_not_agree_with_a_method_that_finds_nothing():
    from tbsolve.results.bound_state import BoundState
    from tbsolve.tasks.compare import _verdict

    found = tbsolve.solve(**CHEAP)
    missing = BoundState.missing(tbsolve.NoBoundState("0 bound states"), 1)
    missing.add(formulation="coordinate", kernel=None)
    with pytest.raises(tbsolve.NotConverged, match="coordinate does not"):
        _verdict([found, found, missing], 1e-4)


UNNATURAL = (
    {"particles": "F,F,X", "particle_F_statistics": "fermion", "particle_X_mass": "inf"}
    | {"hbar2m": 1, "j": "1+", "lmax": 1, "rtol": 1e-4, "lmax_error": "off"}
    | pair("F_F", "none")
    | gaussian("F_X", (-16, 1))
)


def test_the_threshold_of_an_unnatural_parity_is_not_the_lowest_dimer():
    """Two free fermions in the same p level: E3 is twice the threshold."""
    [state] = tbsolve.spectrum(**UNNATURAL, states=1)
    assert state.E2 < state.E3 < state.threshold < 0
    assert state.E3 == pytest.approx(2 * state.threshold, rel=1e-4)
    [axis] = tbsolve.figures([state])["spectrum"].axes
    assert axis.lines[0].get_ydata()[0] == state.threshold
    target = {"tune_parameter": "scale", "tune_target": f"E3={state.E3}"}
    tuned = tbsolve.tune(**UNNATURAL, **target, scale=0.7)
    assert tuned.tuned["scale"] == pytest.approx(1, abs=1e-4)


YAMAGUCHI = {
    "potential": "yamaguchi",
    "beta": 1,
    "hbar2m": 1,
    "lmax": 0,
    "tune_parameter": "lambda",
}


@thorough
def test_a_state_appears_on_the_dimer_where_the_length_diverges():
    keywords = YAMAGUCHI | {"lambda_": 0.11}
    pole = tbsolve.tune(**keywords, tune_target="particle_dimer_length=inf", rtol=1e-6)
    found = tbsolve.tune(**keywords | {"lambda_": 0.102}, state=2, tune_target="E3=threshold")
    error = found.tuned_error["lambda"] + pole.tuned_error["lambda"]
    assert abs(found.tuned["lambda"] - pole.tuned["lambda"]) <= error < 1e-5
    assert found.E3 == found.threshold == found.E2 < 0


@pytest.mark.parametrize("start", [0.09, pytest.param(0.05, marks=thorough)])
def test_a_borromean_state_appears_at_zero(start, tmp_path):
    found = tbsolve.tune(**YAMAGUCHI, lambda_=start, tune_target="E3=0", output=tmp_path / "t.h5")
    value, error = found.tuned["lambda"], found.tuned_error["lambda"]
    assert found.E3 == 0 and error < 1e-6 * value
    assert tbsolve.load(tmp_path / "t.h5").tuned == found.tuned
    keywords = YAMAGUCHI | {"tune_parameter": None, "rtol": 1e-3}
    assert tbsolve.solve(**keywords, lambda_=value + 2 * error).E3 < 0
    with pytest.raises(tbsolve.NoBoundState):
        tbsolve.solve(**keywords, lambda_=value - 2 * error)


def test_tune_reports_a_lack_of_memory_at_once():
    with pytest.raises(tbsolve.NotConverged, match="memory") as failure:
        tbsolve.tune(**VOLKOV, memory=1e-6, tune_parameter="scale", tune_target="E3=-9")
    assert "some values" not in str(failure.value)


def test_observables_respect_the_memory_and_spare_the_energy(tmp_path):
    with pytest.raises(tbsolve.NotConverged, match="observables need") as failure:
        tbsolve.solve(**VOLKOV, observables="all", memory=0.01, json=tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["E3"] == failure.value.result.E3


def test_the_energy_is_written_before_the_observables(cli):
    kill_when(cli, "out.json", as_options(FFX), "-tb_lmax 1 -tb_rtol 1e-3 -tb_observables all",
              "-tb_json out.json")  # fmt: skip
    assert cli.read("out.json")["E3"] < 0 and "momentum" not in cli.read("out.json")


def test_scattering_is_tabled_and_drawn_as_it_is_printed(tmp_path):
    points = tbsolve.scatter(
        **VOLKOV, energies=[0, 0.07, 0.13, 0.3], lmax_error="off", csv=tmp_path / "out.csv"
    )
    assert [(point.lmax_error, point.warnings) for point in points] == [(None, [])] * 4
    columns = next(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert columns[:4] == ["energy", "k", "J", "phase_shifts.1"]
    figure = tbsolve.figures(points)["phases"]
    drawn = figure.axes[0].lines[0].get_ydata()[1:]
    assert drawn == pytest.approx([point.phase_shifts[0] for point in points[1:]])
    assert all(words in figure.texts[0].get_text() for words in ("A-A-A", "volkov", "lmax = 0"))


@thorough
def test_the_errors_of_the_differential_cross_section_are_useful_and_cover():
    keywords = {"potential": "mt-i-iii", "j": "all", "energies": [1.5], "lmax_error": "off"}
    rough, fine = (tbsolve.scatter(**keywords, rtol=rtol)[0].differential for rtol in (1e-2, 1e-5))
    values, errors = np.array(rough["values"]), np.array(rough["errors"])
    assert (np.abs(values - fine["values"]) < errors).all()
    assert np.median(errors / values) < 0.1
