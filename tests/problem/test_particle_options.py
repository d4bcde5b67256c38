"""From the options of particles and pairs to a system, or to a message that names the cause."""

import pytest
from systems import ABC, FFX, as_options, gaussian, pair

import tbsolve
from tbsolve.problem.problem import make_problem
from tbsolve.problem.settings import Settings

# ħ²/u in MeV fm², from CODATA 2018.
HBAR2_OVER_U = 197.3269804**2 / 931.49410242
WELL = {"potential": "gaussian", "strengths": [-50], "ranges": [1.6]}
ANY = WELL | {"hbar2m": 41.47}
FFF = ANY | {"particles": "F,F,F", "particle_F_statistics": "fermion"}


def problem(keywords):
    return make_problem(Settings.parse(keywords))


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        (ABC, [41.47, 41.47 / 2, 41.47 / 5]),
        (ABC | {"mass": 4}, [41.47 / 4, 41.47 / 2, 41.47 / 5]),
        (ABC | {"particle_C_mass": "inf"}, [41.47, 41.47 / 2, 0]),
        (WELL | {"mass": "4u"}, [HBAR2_OVER_U / 4] * 3),
        (WELL | {"mass": "938.92MeV"}, [197.3269804**2 / 938.92] * 3),
        (WELL | {"mass": "1u", "units": "K,A"}, [48.508734] * 3),
        (WELL | {"particles": "e,e,positron", "units": "hartree,bohr"}, [1] * 3),
        (WELL | {"particles": "alpha,n,n"}, [HBAR2_OVER_U / 4.001506, 41.47104, 41.47104]),
        (WELL | {"particles": "li6,cs133,cs133", "hbar2m": 1}, [1, 1 / 22.09522, 1 / 22.09522]),
        ({"potential": "lm2m2", "particles": "he3,he4,he4"}, [12.12 * 1.3271102, 12.12, 12.12]),
    ],
)
def test_masses(keywords, expected):
    particles = problem(keywords).system.particles
    assert [one.hbar2m for one in particles] == pytest.approx(expected, rel=1e-6)


def test_spin_statistics_and_j_have_defaults():
    def described(**keywords):
        system = problem(ANY | keywords).system
        return [(one.spin, one.statistics) for one in system.particles], system.label

    half, none = (0.5, "fermion"), (0, "boson")
    assert described(particles="n,n,p") == ([half] * 3, "1/2+")
    assert described(particles="n,alpha,n") == ([half, none, half], "0+")
    assert described(particles="K40,Rb87,Rb87") == ([(0, "fermion"), none, none], "0+")
    assert described(particles="A,A,B", particle_B_spin="1/2") == ([none, none, half], "1/2+")


def test_names_match_in_any_case_and_order():
    particles = {"particles": "Cs,Li,cs", "particle_CS_mass": 2, "hbar2m": 41.47}
    found = problem(particles | pair("li_CS", "volkov") | pair("cs_cs", "none"))
    assert [(force.pair.name, force.name) for force in found.forces] == [("Cs-Li", "volkov")]
    assert [one.hbar2m for one in found.system.particles] == [41.47 / 2, 41.47, 41.47 / 2]


BAD = [
    ({"particles": "A,A,B", "hbar2m": 1} | gaussian("A_B", (-5, 1)), "pair A-A has no force"),
    (ABC | {"particle_D_mass": 2}, "no particle d"),
    (ABC | pair("A_D", "none"), "no particle d"),
    (ABC | pair("A_A", "none"), "only one a"),
    (ABC | {"pair_A_B_beta": 1}, "pair_A_B_beta needs"),
    (ABC | {"pair_A_B_ranges": [1, 2]}, "pair_A_B_ranges need the same number"),
    (ABC | {"particle_A_mas": 1}, "particle_A_mass"),
    (ABC | {"j": "1/2+"}, "only a whole J"),
    (ANY | {"particles": "n,n,p", "j": "1+"}, "only a half-integer J"),
    (ABC | {"j": "0-"}, "no channel with J = 0-"),
    (FFF | {"lmax": 0}, "no channel .* raise -tb_lmax"),
    (ABC | {"j": "11+"}, "tb_j.* 10"),
    (ABC | {"j": "1/3+"}, "tb_j"),
    (ABC | {"particle_A_spin": 3}, "spin 3: is above the limit"),
    (ABC | {"particle_A_spin": 0.3}, "spin"),
    (ABC | {"particle_A_statistics": "anyon"}, "statistics"),
    *((ABC | {"particle_A_mass": mass}, "mass") for mass in (0, -1, "nan", "3kg")),
    (FFX | {"particle_F_mass": "inf"}, "only one .* infinite mass"),
    *((ANY | {"particles": names}, "particles") for names in ("A,B", "A,B,C,D", "A,B,C_D")),
    (WELL | {"particles": "A,A,B"}, "needs -tb_hbar2m"),
    (WELL | {"mass": "4u", "units": "foo,bar"}, "foo"),
    (FFX | {"formulation": "3d"}, "3d needs spinless"),
    (FFX | {"formulation": "1d"}, "1d needs a separable"),
    (ANY | {"particles": "A,A,B"} | pair("A_A", "tty") | pair("A_B", "mt-v"), "different units"),
]


@pytest.mark.parametrize(("keywords", "cause"), BAD, ids=[cause for _, cause in BAD])
def test_bad_input_names_its_cause_before_any_solve(keywords, cause):
    with pytest.raises(tbsolve.InputError, match=f"(?i){cause}"):
        problem(keywords)


def test_exit_codes(cli):
    bad = cli(as_options(ABC | {"j": "0-"}))
    assert (bad.code, bad.out) == (2, "")
    assert "no channel" in bad.error
    lonely = {"particles": "A,A,B", "hbar2m": 1} | gaussian("A_A", (-5, 1)) | pair("A_B", "none")
    missing = cli(as_options(lonely))
    assert missing.code == 3
    assert "no force reaches" in missing.error


def test_a_particle_that_is_only_repelled_is_not_bound():
    """The kernel's eigenvalues are imaginary here, so a search for the largest would fail."""
    with pytest.raises(tbsolve.NoBoundState, match="nothing attracts"):
        tbsolve.solve(**ABC | gaussian("B_C", (30, 1)) | gaussian("A_C", (1, 1)))
