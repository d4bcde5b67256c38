"""Each system gets its figures, and they show its numbers."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import thorough

import tbsolve
from tbsolve.results.plots.state import save_figures

QUICK = {"hbar2m": 41.47, "rtol": 1e-3, "lmax": 2}


def gaussian(pair, strength, range_):
    options = {"potential": "gaussian", "strengths": [strength], "ranges": [range_]}
    return {f"pair_{pair}_{name}": value for name, value in options.items()}


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """The figures of a stored result by name. They are not rendered, which is slow."""

    def draw(**options):
        figures = []
        monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
        tbsolve.solve(**QUICK | options).save(tmp_path / "run.h5")
        result = tbsolve.load(tmp_path / "run.h5")
        paths = save_figures(result, tmp_path, "run", "png")
        names = [path.stem.removeprefix("run-") for path in paths]
        return result, dict(zip(names, figures, strict=True))

    return draw


def test_each_pair_shows_its_own_force_and_distributions(drawn, tmp_path):
    r = np.linspace(0.05, 8, 60)
    np.savetxt(tmp_path / "v.dat", np.c_[r, -30 * np.exp(-((r / 1.6) ** 2))])
    result, figures = drawn(
        particles="A,B,C",
        particle_B_mass=2,
        particle_C_mass=5,
        pair_B_A_potential="table",
        pair_B_A_potential_file=tmp_path / "v.dat",
        pair_B_A_scale=2,
        **gaussian("A_C", -50, 1.4),
        **gaussian("B_C", 3, 1.8),
    )
    for pair, strength, range_ in (("A-B", -60, 1.6), ("A-C", -50, 1.4), ("B-C", 3, 1.8)):
        well = figures[f"{pair}-potential"].axes[0]
        curves = [line for line in well.lines if line.get_label() in ("as solved", "table")]
        assert len(curves) == 1 + (pair == "A-B")
        for r, V in (line.get_data() for line in curves):
            assert V == pytest.approx(strength * np.exp(-((r / range_) ** 2)), abs=0.02)
        assert well.get_ylim()[0] < strength < well.get_ylim()[1]

        r, density = figures[f"{pair}-correlation"].axes[2].lines[-1].get_data()
        mean = 4 * np.pi * np.sum(r * density * np.gradient(r))
        assert mean == pytest.approx(result.coordinate["pairs"][pair]["r_mean"], rel=0.02)


def test_identical_fermions_with_no_force_have_odd_waves_and_no_component(drawn):
    result, figures = drawn(
        particles="F,F,X",
        particle_F_mass=10,
        particle_F_statistics="fermion",
        j="1-",
        pair_F_F_potential="none",
        **gaussian("F_X", -45, 1.6),
    )
    every = ("momentum", "correlation", "waves")
    assert set(figures) == {
        "weights",
        *(f"F-F-{name}" for name in every),
        *(f"F-X-{name}" for name in (*every, "potential", "amplitudes")),
    }
    labels = [line.get_label() for line in figures["F-F-momentum"].axes[0].lines]
    assert labels[:2] == [r"$l \leq 1$", r"$l \leq 3$"]
    orbital, first, _ = figures["weights"].axes
    assert [bar.get_width() for bar in orbital.patches] == pytest.approx([100])
    largest = max(row["weight"] for row in result.momentum["channels"]["F-X"])
    assert first.patches[0].get_width() == pytest.approx(largest)


@thorough
def test_three_bosons_keep_their_figures(drawn):
    _, figures = drawn(potential="yama-iv")
    assert list(figures) == [
        "amplitudes",
        "momentum",
        "correlation",
        "waves-low",
        "waves-high",
        "cut",
    ]
    labels = [line.get_label() for line in figures["momentum"].axes[0].lines]
    assert labels[:2] == [r"$l \leq 0$", r"$l \leq 2$"]


@thorough
def test_the_command_draws_particles_with_spin(cli, tmp_path):
    tbsolve.solve("yama-iv", particles="n,n,n", j="1/2-", scale=6, **QUICK).save(tmp_path / "n.h5")
    run = cli(f"plot {tmp_path}/n.h5 -tb_plot_dir {tmp_path} -tb_plot_format svg")
    assert run.code == 0, run.err
    assert "$s$=0, $j$=0" in (tmp_path / "n-weights.svg").read_text()
