"""Three-body forces. Known energies are those of an independent code."""

import numpy as np
import pytest
from systems import ABC, BOUND_BY_W, COARSE, SOFT_HELIUM, as_options, thorough

import tbsolve


@pytest.mark.parametrize(
    ("keywords", "energies"),
    [
        (SOFT_HELIUM, [-0.12642061, -0.002288045]),
        pytest.param(
            BOUND_BY_W | {"rtol": 1e-5, "lmax": 8}, [-5.7422123, -1.4676320], marks=thorough
        ),
    ],
)
def test_known_states_and_no_ghost_between_them(keywords, energies):
    for result, E3 in zip(tbsolve.spectrum(**keywords, states=2), energies, strict=True):
        assert abs(result.E3 - E3) <= result.error_estimate + 2 * result.lmax_error + 2e-7 * -E3


@thorough
@pytest.mark.parametrize(
    "W",
    [
        lambda R: -8 * np.exp(-R / 1.5),
        lambda R: 30 / (1 + R**2) ** 4,
        lambda R: -300 * np.exp(-((R / 2.5) ** 2)),
    ],
)
def test_formulations_agree_on_any_shape_and_masses(W):
    keywords = ABC | {"three_body": W, "rtol": 1e-4}
    waves, triangles = (
        tbsolve.solve(**keywords, lmax=4),
        tbsolve.solve(**keywords, formulation="coordinate"),
    )
    assert (
        abs(waves.E3 - triangles.E3)
        < waves.error_estimate + triangles.error_estimate + 2 * waves.lmax_error
    )


@thorough
def test_kernels_and_ranks_agree(cli):
    t = tbsolve.solve(**SOFT_HELIUM, **COARSE)
    v = cli.json(as_options(SOFT_HELIUM | COARSE), "-tb_kernel v", ranks=3)
    assert t.E3 == pytest.approx(v["E3"], rel=1e-10)


@thorough
@pytest.mark.parametrize(
    ("options", "space"), [({"lmax": 4}, "momentum"), ({"formulation": "coordinate"}, "coordinate")]
)
def test_the_expectation_of_w_is_the_slope_of_the_energy(options, space, tmp_path):
    tbsolve.solve(**SOFT_HELIUM, **options, output=tmp_path / "run.h5")
    result = tbsolve.load(tmp_path / "run.h5")
    result.compute_observables("all" if space == "coordinate" else "momentum")
    less, more = (
        tbsolve.solve(**SOFT_HELIUM | options | {"three_body_strength": 18.314 * x}).E3
        for x in (0.99, 1.01)
    )
    found = getattr(result, space)
    assert found["W"] == pytest.approx((more - less) / 0.02, rel=1e-4)
    assert found["H0"] + found["V"] + found["W"] == pytest.approx(result.E3, rel=1e-6)


def test_w_alone_has_the_level_of_its_radial_equation():
    """In six dimensions, u = R^(5/2) Ψ obeys -3/2 (u'' - 15/4 u/R²) + W u = E u."""
    R = np.arange(1, 1500) / 150
    H = np.diag(1.5 * (2 * 150**2 + 3.75 / R**2) - 40 * np.exp(-(R**2))) - 1.5 * 150**2 * (
        np.eye(len(R), k=1) + np.eye(len(R), k=-1)
    )
    result = tbsolve.solve("none", hbar2m=1, three_body=lambda R: -40 * np.exp(-(R**2)), rtol=1e-5)
    assert result.E3 == pytest.approx(np.linalg.eigvalsh(H)[0], rel=1e-4)
    assert result.E2 is None


def test_a_function_of_three_distances_follows_the_order_of_the_particles(tmp_path):
    (tmp_path / "W.py").write_text(
        "import numpy as np\n"
        "def ABC(a, b, c): return -9 * np.exp(-a * a - b * b / 4 - c * c / 9)\n"
        "def CAB(c, a, b): return ABC(a, b, c)\n"
    )
    keywords = ABC | {"rtol": 1e-3, "three_body": "python"}
    first, second = (
        tbsolve.solve(
            **keywords | {"particles": ",".join(name)},
            three_body_function=f"{tmp_path}/W.py:{name}",
        )
        for name in ("ABC", "CAB")
    )
    assert first.E3 == pytest.approx(second.E3, rel=1e-9)
    assert first.E3 < -15.2


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"three_body": "gaussian", "three_body_strength": 1}, "needs -tb_three_body_range"),
        ({"three_body_strength": 1}, "needs -tb_three_body gaussian or atm"),
        ({"three_body": "atm", "three_body_strength": 1}, "hard core"),
        (
            {
                "potential": "argon",
                "three_body": "atm",
                "three_body_strength": 1,
                "formulation": "2d",
            },
            "needs -tb_formulation coordinate",
        ),
        (SOFT_HELIUM | {"formulation": "3d"}, "2d or coordinate"),
        ({"three_body": lambda a, b: a}, r"W\(R\) or W\(r23"),
        ({"three_body": lambda a, b, c: np.exp(-a - b - 2 * c)}, "trade places"),
        ({"three_body": lambda a, b, c: np.exp(-a) + np.exp(-b) + np.exp(-c)}, "must vanish"),
        (
            {"three_body": lambda R: -5.0 * (R < 3), "lmax": 0, "formulation": "2d"},
            "jump .* coordinate",
        ),
    ],
)
def test_bad_input_names_its_cause(keywords, words):
    with pytest.raises(tbsolve.InputError, match=words):
        tbsolve.solve(**keywords)


def test_a_high_wall_of_w_is_not_taken_for_a_core():
    """The pair forces hold the state inside it, where W(R) must be W of the three distances."""
    keywords = {"depth": 800, "r_min": 0.9, "hbar2m": 0.5, "rtol": 1e-5}
    of_R = tbsolve.solve("lennard-jones", **keywords, three_body=lambda R: 340 * np.exp(-R * R / 4))
    of_sides = tbsolve.solve(
        "lennard-jones",
        **keywords,
        three_body=lambda a, b, c: 340 * np.exp(-(a * a + b * b + c * c) / 4),
    )
    assert abs(of_R.E3 - of_sides.E3) < of_R.error_estimate + of_sides.error_estimate
