"""One job across two hosts, which are network namespaces that the test makes for itself."""

import os
import shutil
import subprocess
import sys

import pytest
from conftest import ENVIRONMENT, TIMEOUT
from systems import thorough

ADDRESSES = ("10.77.0.1", "10.77.0.2")
OPTIONS = "-tb_potential mt-i-iii -tb_rtol 1e-4 -tb_json"


def ip(words):
    return subprocess.run(["ip", *words.split()], capture_output=True, text=True, check=True).stdout


@pytest.fixture
def hosts():
    """They are joined to each other, and to nothing else."""
    names = [f"tbsolve-{os.getpid()}-{n}" for n in range(2)]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("needs iproute2, and the right to make network namespaces")
    try:
        ip(f"netns add {names[1]}")
        ip(f"-n {names[0]} link add wire type veth peer name wire netns {names[1]}")
        for name, address in zip(names, ADDRESSES, strict=True):
            for words in (
                f"address add {address}/24 dev wire",
                "link set wire up",
                "link set lo up",
            ):
                ip(f"-n {name} {words}")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


@thorough
def test_a_job_across_two_hosts_gives_the_lone_result(hosts, cli):
    if "Open MPI" not in subprocess.getoutput("ompi_info --version"):
        pytest.skip("the launch is written for Open MPI")
    agent = cli.folder / "agent"
    agent.write_text(
        f'#!/bin/sh\nshift\nexec ip netns exec {hosts[1]} unshare --uts sh -c "hostname far; $*"\n'
    )
    agent.chmod(0o755)
    launch = f"ip netns exec {hosts[0]} mpiexec --host {ADDRESSES[0]}:1,{ADDRESSES[1]}:2 -n 3"
    launch += f" --mca plm_rsh_agent {agent} --mca pml ob1 --mca btl self,vader,tcp"
    run = subprocess.run(
        [*launch.split(), sys.executable, "-m", "tbsolve", *OPTIONS.split(), "far.json"],
        cwd=cli.folder,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )
    assert run.returncode == 0, run.stderr
    assert cli.read("far.json")["E3"] == pytest.approx(cli.json(OPTIONS, "x")["E3"], rel=1e-10)
    assert int(ip(f"netns exec {hosts[1]} cat /sys/class/net/wire/statistics/rx_bytes")) > 1e6
