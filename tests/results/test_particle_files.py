"""Files, scans and comparisons of systems with several components."""

import json
import pickle

import numpy as np
import pytest
from systems import ABC, COARSE, FFX, IDLE_PAIR, NNP, as_options, pair, thorough

import tbsolve

QUICK = {"lmax": 1, "rtol": 1e-4}


@pytest.mark.parametrize("keywords", [FFX, NNP, IDLE_PAIR], ids=["FFX", "nnp", "idle pair"])
def test_stored_and_pickled_results_are_whole(tmp_path, keywords):
    result = tbsolve.solve(**keywords, **COARSE, output=tmp_path / "run.h5")
    p = np.linspace(0.1, 2, 5)
    for copy in (tbsolve.load(tmp_path / "run.h5"), pickle.loads(pickle.dumps(result))):
        assert json.dumps(copy.as_dict()) == json.dumps(result.as_dict())
        for name in result.pairs:
            assert copy.channels(name) == result.channels(name)
            for channel in result.channels(name):
                ours, stored = (r.psi_channel(channel, p, 0.4, pair=name) for r in (result, copy))
                np.testing.assert_array_equal(stored, ours)


def test_stored_result_still_knows_each_pairs_force(tmp_path):
    result = tbsolve.solve(**FFX, **QUICK, output=tmp_path / "run.h5")
    stored = tbsolve.load(tmp_path / "run.h5")
    stored.compute_observables("momentum")
    assert stored.momentum["H"] == pytest.approx(result.E3, rel=1e-3)


def test_checkpoint_resumes_only_its_own_system(tmp_path, capfd):
    keywords = FFX | QUICK | {"checkpoint": tmp_path / "progress.h5"}
    first = tbsolve.solve(**keywords)
    capfd.readouterr()
    finer = tbsolve.solve(**keywords | {"rtol": 1e-6})
    assert "resuming" in capfd.readouterr().err
    assert abs(finer.E3 - first.E3) <= first.error_estimate
    for change in ({"particle_F_mass": 11}, {"pair_F_F_strengths": [-6]}, {"j": "0+"}):
        with pytest.raises(tbsolve.InputError, match="checkpoint"):
            tbsolve.solve(**keywords | change)


@pytest.mark.parametrize(
    ("parameter", "values"),
    [
        ("particle_F_mass", [1, 8, 10]),
        pytest.param("pair_X_F_strengths", [-5, -55, -45], marks=thorough),
    ],
)
def test_scan_gives_what_single_solves_give(cli, parameter, values):
    points = cli.json(
        "scan", as_options(FFX | QUICK | {"scan_parameter": parameter, "scan_values": values})
    )
    assert [point["status"] for point in points] == ["no bound state", "ok", "ok"]
    alone = tbsolve.solve(**FFX, **QUICK)
    assert abs(points[2]["E3"] - alone.E3) <= points[2]["error_estimate"] + alone.error_estimate
    assert abs(points[1]["E3"] - alone.E3) > 0.1


def test_each_pair_reads_its_own_table(tmp_path):
    r, keywords = np.linspace(0, 14, 700), {k: v for k, v in FFX.items() if "pair" not in k}
    for name, V, b in (("F_X", -45, 1.6), ("F_F", -5, 2)):
        np.savetxt(tmp_path / name, np.column_stack([r, V * np.exp(-((r / b) ** 2))]))
        keywords |= pair(name, "table", potential_file=tmp_path / name)
    table, formula = (tbsolve.solve(**given, lmax=1, rtol=1e-6) for given in (keywords, FFX))
    allowed = table.error_estimate + table.potential_error + formula.error_estimate
    assert abs(table.E3 - formula.E3) <= allowed < 1e-4


@pytest.mark.parametrize(
    ("keywords", "formulations"), [pytest.param(FFX, ["2d"], marks=thorough), (ABC, ["2d", "3d"])]
)
def test_compare_runs_whatever_applies(cli, keywords, formulations):
    records = cli.json("compare", as_options(keywords | QUICK))
    methods = [(record["formulation"], record["kernel"]) for record in records]
    assert methods == [(name, kernel) for name in formulations for kernel in "tv"]
