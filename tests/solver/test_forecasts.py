"""What a run says, or refuses, before it starts on long work."""

import re

import pytest
from helpers import volkov

import tbsolve


def test_channels_are_counted_before_they_are_recoupled(cli):
    run = cli(
        "-tb_potential volkov -tb_particles A,A,A -tb_particle_A_spin 5/2 -tb_j 19/2+ -tb_memory 1"
    )
    assert run.code == 4 and "8123 channels needs" in run.error


@pytest.mark.parametrize(
    ("options", "advises"),
    [({"lmax": "inf", "rtol": 1e-9}, True), ({"lmax": "inf"}, False), ({"rtol": 1e-9}, False)],
)
def test_a_far_quicker_formulation_is_named_at_the_start(options, advises, capfd):
    with pytest.raises(tbsolve.NotConverged, match="memory"):
        tbsolve.solve(volkov, hbar2m=41.47, memory=1e-6, **options)
    assert ("-tb_formulation coordinate" in capfd.readouterr().err) == advises


def test_gmres_keeps_no_more_vectors_than_fit(cli):
    options = "scatter -tb_potential volkov -tb_lmax 0 -tb_rtol 1e-2 -tb_lmax_error off -ksp_view"
    tight = cli(options, "-tb_memory 0.004 -tb_threads 1")
    restarts = [int(number) for number in re.findall(r"restart=(\d+)", tight.out)]
    assert tight.code == 0 and restarts[-1] < restarts[0] == 400
