"""The commands spectrum and tune."""

import pytest
from systems import ABC, SOFT_HELIUM, atom, thorough

import tbsolve

GAUSSIAN = {"potential": "gaussian", "ranges": [1.5], "hbar2m": 2, "lmax": 0, "rtol": 1e-4}


def test_spectrum_lists_all_states_and_draws_them(cli):
    rows = cli.json("spectrum -tb_potential volkov -tb_lmax 0 -tb_plot_dir figures -tb_csv out.csv")
    assert [row["E3"] for row in rows] == pytest.approx([-8.43093563, -0.59896167], rel=1e-7)
    assert [row["state"] for row in rows] == [0, 1]
    assert (cli.folder / "figures/spectrum.png").stat().st_size
    assert len((cli.folder / "out.csv").read_text().splitlines()) == 3


def test_spectrum_on_triangles_ends_at_the_threshold():
    [state] = tbsolve.spectrum("mt-v", formulation="coordinate", scale=0.85, rtol=1e-3, states=1)
    assert state.E3 < 0
    assert len(tbsolve.spectrum(**atom(1), rtol=1e-3)) == 1
    with pytest.raises(tbsolve.InputError, match="infinitely many"):
        tbsolve.spectrum(**atom(2))
    with pytest.raises(tbsolve.NoBoundState):
        tbsolve.spectrum("volkov", scale=0.5, lmax=0)


@pytest.mark.parametrize("start", [{}, {"strengths": [-1]}, {"strengths": [-4]}])
def test_tune_finds_unitarity(start):
    result = tbsolve.tune(
        **GAUSSIAN | start, tune_parameter="strengths", tune_target="scattering_length=inf"
    )
    assert result.tuned["strengths"] * 1.5**2 / 2 == pytest.approx(-2.684004651, abs=1e-9)
    assert result.tuned_error["strengths"] < 1e-9


@pytest.mark.parametrize(
    ("keywords", "name", "start", "true"),
    [
        ({"potential": "volkov", "lmax": 0}, "scale", 1.5, 1),
        ({"potential": "volkov", "lmax": 0, "state": 1}, "scale", 0.6, 1),
        (SOFT_HELIUM | {"lmax": 0}, "three_body_strength", None, 18.314),
        pytest.param(ABC | {"lmax": 0}, "particle_B_mass", None, 2, marks=thorough),
        pytest.param({"potential": "argon"}, "hbar2m", 1.5, 1.2138599, marks=thorough),
    ],
)
def test_tune_recovers_a_value_from_the_energy_that_it_gave(keywords, name, start, true):
    known = tbsolve.solve(**keywords, rtol=1e-9)
    result = tbsolve.tune(
        **keywords | {name: start}, tune_parameter=name, tune_target=f"E3={known.E3}"
    )
    assert abs(result.tuned[name] - true) <= result.tuned_error[name] < 2e-6 * true
    assert result.as_dict()["tuned"] == result.tuned


@pytest.mark.parametrize(
    ("key", "target"), [("E2", -2.5), ("scattering_length", -20), ("scattering_length", 4)]
)
def test_two_body_targets_of_one_pair(key, target):
    result = tbsolve.tune(
        **ABC,
        lmax=0,
        rtol=1e-3,
        tune_parameter="pair_A_C_strengths:1",
        tune_target=f"{key}={target}",
    )
    assert result.pairs["A-C"][key] == pytest.approx(target, rel=1e-8)


def test_tune_on_ranks_stores_its_value(cli):
    run = cli(
        "tune -tb_lmax 0 -tb_tune_parameter scale -tb_tune_target E3=-8.48 -tb_output run.h5",
        ranks=2,
    )
    assert run.code == 0 and "scale = 1.0" in run.out
    assert tbsolve.load(cli.folder / "run.h5").E3 == pytest.approx(-8.48, rel=2e-7)


@thorough
def test_a_target_out_of_reach_gives_the_range():
    with pytest.raises(
        tbsolve.NoBoundState, match=r"no value of three_body_range from \S+ to \S+ gives"
    ):
        tbsolve.tune(
            **SOFT_HELIUM, lmax=0, tune_parameter="three_body_range", tune_target="E3=-0.5"
        )


def test_a_two_body_target_without_a_trimer_still_gives_its_value(cli):
    run = cli(
        "tune -tb_lmax 0 -tb_tune_parameter scale -tb_tune_target scattering_length=-1",
        "-tb_json out.json",
    )
    assert run.code == 3 and "meets the target" in run.error
    assert cli.read("out.json")["scattering_length"] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("parameter", "target", "words"),
    [
        (None, "E3=-1", "needs -tb_tune_parameter"),
        ("lmax", "E3=-1", "continuous option"),
        ("scale", "E3=1", "negative"),
        ("scale", "E4=-1", "KEY=X"),
        ("scale", "E3=nan", "KEY=X"),
        ("beta", "E3=-1", "needs a family"),
    ],
)
def test_tune_refuses(parameter, target, words):
    with pytest.raises(tbsolve.InputError, match=words):
        tbsolve.tune(tune_parameter=parameter, tune_target=target)


@thorough
def test_both_formulations_count_a_degenerate_level_once():
    keywords = {"potential": "volkov", "scale": 6, "particles": "A,B,C", "states": 3, "rtol": 1e-3}
    waves, triangles = (
        tbsolve.spectrum(**keywords, lmax=5),
        tbsolve.spectrum(**keywords, formulation="coordinate"),
    )
    assert [one.E3 for one in triangles] == pytest.approx([one.E3 for one in waves], rel=3e-3)


def test_a_pinned_mesh_gives_the_tuned_value_no_error():
    result = tbsolve.tune(
        "yama-23", lmax=0, np=30, tune_parameter="scale", tune_target="particle_dimer_length=20"
    )
    assert result.tuned_error == {"scale": None}
