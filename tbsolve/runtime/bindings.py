"""Finding mpi4py, petsc4py and slepc4py, and what to do where they cannot be imported."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from pathlib import Path

from tbsolve.errors import TbsolveError

# Where Debian and Ubuntu keep each binding, out of a virtual environment's sight.
_DISTRIBUTION_FOLDERS = {
    "mpi4py": "usr/lib/python3/dist-packages",
    "petsc4py": "usr/lib/petscdir/petsc[0-9]*/*-real/lib/python3/dist-packages",
    "slepc4py": "usr/lib/slepcdir/slepc[0-9]*/*-real/lib/python3/dist-packages",
}
_DISTRIBUTION_PACKAGES = (
    "python3-mpi4py python3-petsc4py-real python3-slepc4py-real openmpi-bin libopenblas0-pthread"
)
_DISTRIBUTION_PYTHON = "/usr/bin/python3"
# The libraries are named too, so that the installer picks versions that accept NumPy 1.
_WITH_NUMPY_1 = "'numpy<2' scipy numba h5py matplotlib"
CONDA_INSTALL = (
    "`conda install -c conda-forge 'petsc=*=real*' 'slepc=*=real*' petsc4py slepc4py mpi4py`"
)


def in_conda() -> bool:
    return Path(sys.prefix, "conda-meta").is_dir()


def _distribution_folder(package: str) -> Path | None:
    pattern = _DISTRIBUTION_FOLDERS.get(package)
    copies = list(Path("/").glob(f"{pattern}/{package}")) if pattern else []
    return max(copies).parent if copies else None


def _suits_this_python(package: Path) -> bool:
    return any(package.rglob(f"*{EXTENSION_SUFFIXES[0]}"))


class _DistributionFinder:
    """Is asked last, and unlike an entry in sys.path shows nothing but the bindings."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        folder = _distribution_folder(name)
        if folder is None or not _suits_this_python(folder / name):
            return None
        return PathFinder.find_spec(name, [str(folder)])


@contextmanager
def importing(package: str) -> Iterator[None]:
    """Falls back on the distribution's package, and explains a failure."""
    if _DistributionFinder not in sys.meta_path:
        sys.meta_path.append(_DistributionFinder)
    try:
        yield
    except (ImportError, ValueError, RuntimeError, OSError) as error:
        raise TbsolveError(_explain(package, error)) from None


def _explain(package: str, error: Exception) -> str:
    cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
    if any(word in str(error) for word in ("numpy", "NumPy", "_ARRAY_API")):
        return (
            f"{package} was built for another major version of NumPy ({cause}); "
            f"run {_install_command(_WITH_NUMPY_1)}"
        )
    if not (isinstance(error, ModuleNotFoundError) and error.name == package):
        advice = (
            "load the MPI and PETSc that it was built with, "
            "and check PETSC_DIR, SLEPC_DIR and LD_LIBRARY_PATH"
        )
    elif in_conda():
        advice = f"run {CONDA_INSTALL}"
    elif _distribution_folder(package):
        advice = (
            f"the distribution's is for {_DISTRIBUTION_PYTHON}: install tbsolve with that Python, "
            f"which uv and pipx take as --python {_DISTRIBUTION_PYTHON}"
        )
    else:
        advice = (
            f"on Debian or Ubuntu run `sudo apt-get install {_DISTRIBUTION_PACKAGES}`; elsewhere "
            "take the bindings from conda-forge, Spack or the cluster's modules, or compile them "
            f"with mpicc on PATH: {_install_command(' '.join(_DISTRIBUTION_FOLDERS))}"
        )
    return f"{package} cannot be imported ({cause}); {advice}"


def _install_command(requirements: str) -> str:
    """For the tool that made this environment: those of uv and pipx have no pip of their own."""
    python = shlex.quote(sys.executable)
    if Path(sys.prefix, "pipx_metadata.json").exists():
        return f"`pipx runpip tbsolve install {requirements}`"
    with suppress(OSError):
        if "\nuv = " in Path(sys.prefix, "pyvenv.cfg").read_text():
            return f"`uv pip install --python {python} {requirements}`"
    return f"`{python} -m pip install {requirements}`"
