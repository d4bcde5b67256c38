#!/usr/bin/env bash
# Makes a virtual environment in which tbsolve runs with no activation and no variables.
#
#   VENV    where to put it (default: .venv)
#   PETSC   auto (default), distribution or source: where PETSc and SLEPc come from
#   PYTHON  an interpreter to try first
#   INSTALL what pip installs (default: this checkout, editable, with the test tools)
set -euo pipefail
cd "$(dirname "$0")/.."

VENV=${VENV:-.venv}
VENV=${VENV/#\~\//$HOME/} # make passes a tilde on as it is
PETSC=${PETSC:-auto}
INSTALL=${INSTALL:--e .[dev]}
DEBIAN_STACK=(python3-petsc4py python3-petsc4py-real python3-slepc4py python3-slepc4py-real
    python3-mpi4py python3-venv openmpi-bin libopenblas0-pthread)
DEBIAN_BUILD_TOOLS=(build-essential python3-dev python3-venv libopenmpi-dev openmpi-bin
    libopenblas-dev patchelf)

say() { echo "setup: $*" >&2; }

apt_install() {
    command -v apt-get >/dev/null || return 1
    local as_root=(env DEBIAN_FRONTEND=noninteractive)
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || return 1
        as_root=(sudo "${as_root[@]}")
    fi
    "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Sets $python to an interpreter with working bindings and $folders to where they are.
find_stack() {
    for python in "$@"; do
        command -v "$python" >/dev/null || continue
        folders=$("$python" scripts/find_stack.py 2>/dev/null) && return 0
    done
    return 1
}

refuse_place() {
    say "VENV=$VENV $1; nothing was changed. Name a new folder, as in VENV=~/tbsolve-env"
    exit 1
}

# The place must be new, empty, or a virtual environment and nothing more.
check_place() {
    [ -e "$VENV" ] || [ -L "$VENV" ] || return 0
    [ -d "$VENV" ] && [ -r "$VENV" ] || refuse_place "is not a readable folder"
    local entry
    for entry in "$VENV"/* "$VENV"/.[!.]* "$VENV"/..?*; do
        [ -e "$entry" ] || [ -L "$entry" ] || continue
        [ -f "$VENV/pyvenv.cfg" ] || refuse_place "holds files and is not a virtual environment"
        case ${entry##*/} in
        bin | etc | include | lib | lib64 | man | share | pyvenv.cfg) ;;
        .ready | .gitignore | .lock | .DS_Store | CACHEDIR.TAG) ;;
        *) refuse_place "holds ${entry##*/}, which is no part of a virtual environment" ;;
        esac
    done
}

# Not `venv --clear`, which would also take what a user keeps in bin or share.
make_environment() {
    local base # $1 may be the interpreter of the environment that is about to go
    base=$("$1" -c 'import sys; print(sys._base_executable)') || return
    if [ -f "$VENV/pyvenv.cfg" ]; then
        rm -rf -- "$VENV"/lib{,64}/python3.*/site-packages
        rm -f -- "$VENV"/.ready "$VENV"/bin/python{,3,3.[0-9],3.[0-9][0-9]}
    fi
    "$base" -m venv "$VENV"
}

adopt_stack() {
    make_environment "$python" 2>/dev/null ||
        { apt_install python3-venv && make_environment "$python"; }
    # Folders named in a .pth file come after the environment's own packages.
    echo "$folders" >"$("$VENV/bin/python" -c \
        'import sysconfig; print(sysconfig.get_path("purelib"))')/petsc-stack.pth"
    # Bindings compiled against NumPy 1 do not load under NumPy 2.
    numpy=$("$python" -c 'import numpy; print("numpy<2" if numpy.__version__ < "2" else "numpy>=2")')
    pip_install --ignore-installed "$numpy" scipy numba h5py matplotlib threadpoolctl
}

build_stack() {
    say "building PETSc and SLEPc from source: about 20 minutes on 2 cores"
    say "with conda or micromamba, environment.yml is quicker: see docs/install.md"
    apt_install "${DEBIAN_BUILD_TOOLS[@]}" || true
    # Without mpicc the build would succeed, and give a PETSc that has no MPI.
    command -v mpicc >/dev/null ||
        { say "no mpicc on PATH: install or load MPI and BLAS, then try again"; exit 1; }
    make_environment "${PYTHON:-python3}"
    export PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:---with-fc=0 --with-cxx=0 --with-debugging=0 --with-x=0}
    numpy=numpy
    pip_install setuptools wheel cython patchelf numba mpi4py
    # One at a time and without isolation, so that PETSc is compiled once.
    for package in petsc petsc4py slepc slepc4py; do
        say "building $package"
        pip_install --no-build-isolation "$package"
    done
}

pip_install() { "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }

if [ "${1:-}" = system-packages ]; then # the first stage of the Dockerfile
    apt_install "${DEBIAN_STACK[@]}"
    exit
fi

check_place
if [ "$PETSC" = auto ] && find_stack ${PYTHON:+"$PYTHON"} python3 /usr/bin/python3; then
    say "using the petsc4py and slepc4py of $(command -v "$python"): about 1 minute"
    command -v mpiexec >/dev/null || apt_install openmpi-bin || say "no mpiexec found: serial runs only"
    adopt_stack
elif [ "$PETSC" != source ] && command -v apt-get >/dev/null &&
    say "installing the distribution's PETSc and SLEPc: about 2 minutes" &&
    apt_install "${DEBIAN_STACK[@]}" && find_stack /usr/bin/python3; then
    adopt_stack
elif [ "$PETSC" = distribution ]; then
    say "the distribution's packages cannot be installed or do not work; try PETSC=source"
    exit 1
else
    build_stack
fi

# shellcheck disable=SC2086  # INSTALL holds several words
(set -f; pip_install "$numpy" $INSTALL)
"$VENV/bin/python" scripts/find_stack.py >/dev/null
"$VENV/bin/python" -m compileall -q tbsolve
say "ready: $VENV/bin/tbsolve"
