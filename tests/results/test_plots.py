"""Each system gets its figures, and they show its numbers."""

import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import ABC, thorough

import tbsolve
from tbsolve.results.plots.state import save_figures

QUICK = {"hbar2m": 41.47, "rtol": 1e-3, "lmax": 2}
ROUGH = {"rtol": 1e-2, "lmax": 0, "lmax_error": "off"}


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


def curves(axis):
    """x and y by label."""
    return {line.get_label(): np.array(line.get_data()) for line in axis.lines}


def thresholds(axis):
    return {text.get_text(): text.xy[0] for text in axis.texts}


def test_phases_stay_as_printed_past_90_degrees_and_breakup():
    energies = [0, 0.1, 0.2, 0.6, 3]
    results = tbsolve.scatter("volkov", lab_energies=energies, **ROUGH)
    figures = tbsolve.figures(results)
    assert set(figures) == {"phases", "k-cot-delta"}
    above, below = figures["phases"].axes
    (x, phases), (_, eta) = (curves(axis)[r"0+: $\lambda$=0"] for axis in (above, below))
    assert x == pytest.approx(energies) and below.get_xlabel().startswith("laboratory")
    turns = (phases[1:] - [one.phase_shifts[0] for one in results[1:]]) / 180
    assert turns == pytest.approx([0, 0, 0, 0])
    assert eta == pytest.approx([1, 1, 1, 1, results[-1].inelasticities[0]])
    x, smooth = below.lines[1].get_data()
    assert smooth[x < -1.5 * results[0].E2] == pytest.approx(1)
    assert thresholds(above) == pytest.approx({"breakup": -1.5 * results[0].E2})
    _, inverse = curves(figures["k-cot-delta"].axes[0])[r"0+: $\lambda$=0"]
    assert inverse[0] == pytest.approx(-1 / results[0].particle_dimer_length)
    assert np.isnan(inverse[-1])


@thorough
def test_a_phase_stays_with_its_channel_above_breakup():
    results = tbsolve.scatter("mt-i-iii", j="3/2+", energies=[2, 3], rtol=1e-2, lmax_error="off")
    drawn = curves(tbsolve.figures(results)["phases"].axes[0])
    for n, channel in enumerate(results[0].channels):
        _, phases = drawn[
            rf"3/2+: $\lambda$={channel['lambda']}, $\Sigma$={2 * channel['spin']:.0f}/2"
        ]
        diagonal = complex(results[1].S["real"][n][n], results[1].S["imag"][n][n])
        assert phases[0] == pytest.approx(results[0].phases_by_channel[n])
        assert np.exp(2j * np.radians(phases[1])) == pytest.approx(
            diagonal / abs(diagonal), abs=1e-4
        )


@thorough
def test_a_file_of_the_first_release_of_scatter_plots(cli):
    results = tbsolve.scatter("volkov", j="all", energies=[0, 0.05], **ROUGH)
    later = ("S", "inelasticities", "breakup", "unitarity_defect", "potential_error")
    later += ("cross_sections", "cross_section_errors")
    records = json.loads(json.dumps([one.as_dict() for one in results]))
    for record in [*records, *(wave for one in records for wave in one["waves"])]:
        for key in later:
            record.pop(key, None)
        for channel in record.get("channels", []):
            del channel["dimer"], channel["dimer_energy"], channel["k"]
    (cli.folder / "old.json").write_text(json.dumps(records))
    run = cli("plot old.json")
    assert run.code == 0, run.err
    names = {path.stem.removeprefix("old-") for path in cli.folder.glob("*.png")}
    assert names == {"phases", "k-cot-delta", "differential", "cross-sections"}


@thorough
def test_cross_sections_begin_at_their_thresholds():
    below, above = tbsolve.scatter(**ABC | ROUGH, j="all", energies=[3, 3.8])
    [axis] = tbsolve.figures([above, below])["cross-sections"].axes
    drawn = {bars.get_label(): list(bars[0].get_ydata()) for bars in axis.containers}
    assert drawn == {
        "total": [one.cross_sections["total"] for one in (below, above)],
        "elastic": [below.cross_section, above.cross_section],
        "into A-B:0": [above.cross_sections["dimers"]["A-B:0"]],
    }
    assert thresholds(axis) == pytest.approx({"A-B:0": 4.51268817 - 1.15407925}, abs=1e-4)


def test_each_analysing_power_has_its_panel_and_its_band():
    [result] = tbsolve.scatter("volkov", j="all", **ROUGH)
    assert "analysing-powers" not in tbsolve.figures(result)
    # A force that gives them is costly, and any curves serve here.
    names, theta = ("Ay", "iT11", "T20", "T21", "T22"), np.radians(result.differential["angles"])
    for n, name in enumerate(names, 1):
        result.differential |= {name: np.sin(n * theta), f"{name}_errors": theta / (10 * n)}
    axes = tbsolve.figures(result)["analysing-powers"].axes
    for axis, name in zip(axes, names, strict=False):
        values, errors = result.differential[name], result.differential[f"{name}_errors"]
        assert re.sub(r"\W|_", "", axis.get_ylabel()) == name
        assert curves(axis)["0 MeV"][1] == pytest.approx(values)
        [band] = axis.collections[0].get_paths()
        assert band.vertices[:, 1].max() == pytest.approx((values + errors).max())


@thorough
def test_the_breakup_curve_lies_beside_its_locus():
    [result] = tbsolve.scatter(
        "volkov", j="all", energies=[2], breakup_angles=[30, 40, 180], **ROUGH
    )
    curve, (axis, locus) = result.breakup_curve, tbsolve.figures(result)["breakup-curve"].axes
    assert curves(axis)["2 MeV"].tolist() == [curve["S"], curve["values"]]
    assert np.array(locus.lines[0].get_data()).tolist() == [curve["E1"], curve["E2"]]
