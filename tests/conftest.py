import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Tests run side by side, one core each.
os.environ["OMP_NUM_THREADS"] = "1"

TIMEOUT = 600
"""Seconds. It only guards against hangs, so it leaves room for a slow and busy machine."""

ROOT = Path(__file__).parent.parent
ENVIRONMENT = {
    k: v for k, v in os.environ.items() if not k.startswith(("PETSC_OPTIONS", "NUMBA_CACHE_DIR"))
} | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Open MPI otherwise waits a second or two before it ends a failed job.
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}

AS_USERS = dict.fromkeys(name for name in ENVIRONMENT if name.startswith(("OMP", "PRTE_")))
"""An `env` without the variables that this suite sets."""


def pytest_configure(config):
    config.addinivalue_line("markers", "thorough: run by `make test-thorough`, not by `make test`")


def _keep_to_the_workers_core():
    """Ranks wait for each other at every step, and crawl if one shares a core with another test."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def error(self):
        """The one line that explains a failure."""
        assert "Traceback" not in self.err, self.err
        lines = [line for line in self.err.splitlines() if line.startswith("tbsolve: error:")]
        assert len(lines) == 1, self.err
        return lines[0]


class Shell:
    """Runs real processes in a test's own folder, always with a time-out."""

    def __init__(self, folder):
        self.folder = folder

    def start(self, *arguments, ranks=0, env=None, program=("-m", "tbsolve"), **popen):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
        launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
        if ranks:
            popen.setdefault("preexec_fn", _keep_to_the_workers_core)
        return subprocess.Popen(
            [*launcher, sys.executable, *program, *words],
            cwd=self.folder,
            env={k: v for k, v in (ENVIRONMENT | (env or {})).items() if v is not None},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **popen,
        )

    @staticmethod
    def finish(process, timeout=TIMEOUT):
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()
            pytest.fail(f"{process.args} hangs")
        return Run(process.returncode, out, err)

    def __call__(self, *arguments, timeout=TIMEOUT, **options):
        return self.finish(self.start(*arguments, **options), timeout)

    def python(self, code, **options):
        return self(program=("-c", code), **options)

    def read(self, name):
        return json.loads((self.folder / name).read_text())

    def json(self, *arguments, **options):
        run = self(*arguments, "-tb_json out.json", **options)
        assert run.code == 0, run.err
        return self.read("out.json")


@pytest.fixture
def cli(tmp_path):
    return Shell(tmp_path)
