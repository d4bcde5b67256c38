"""What has been released: programs rely on each name here, so none may go. New ones may come."""

import inspect
import pkgutil
import re

import h5py
import pytest

import tbsolve

SIGNATURES = {
    "solve": "potential='mt-v', *, comm=None, **options",
    "load": "path",
    "LocalPotential": "function",
    "SeparablePotential": "form_factor, strength",
    "NonlocalPotential": "function",
    "Result.psi": "self, p, q, x",
    "Result.Psi": "self, p, q, x",
    "Result.psi_l": "self, l, p, q",
    "Result.Psi_l": "self, l, p, q",
    "Result.F_l": "self, l, q",
    "Result.compute_observables": "self, observables='all', transform='bessel', comm=None",
    "Result.as_dict": "self",
    "Result.save": "self, path",
}
EXIT_CODES = {"TbsolveError": 1, "InputError": 2, "NoBoundState": 3, "NotConverged": 4}
COMMANDS = "solve compare scan reproduce show plot doctor"
OPTIONS = """potential beta lambda strengths inverse_ranges ranges potential_file potential_function
    hbar2m units scale formulation kernel lmax state rtol np nq nx pmax qmax energy_guess
    eigensolver observables transform json output checkpoint threads memory scan_parameter
    scan_values csv plot_dir plot_format studies"""
POTENTIALS = """yama-23 yama-iv mt-iv mt-v volkov lm2m2 hfd-b tty yamaguchi yukawa gaussian table
    python"""
DEFAULTS = {
    "potential": "mt-v", "scale": "1.0", "kernel": "t", "lmax": "12", "state": "0", "rtol": "1e-07",
    "eigensolver": "slepc", "observables": "none", "transform": "bessel", "plot_format": "png",
}  # fmt: skip
KEYS = {
    "": """E3 error_estimate converged E2 scattering_length effective_range eta potential units
        hbar2m formulation kernel lmax state mesh eps_type kernel_applications ranks timings
        options versions momentum coordinate""",
    "units": "energy length",
    "mesh": "np nq nx pmax qmax",
    "timings": "setup solve observables kernel",
    "versions": "tbsolve python numpy numba petsc slepc",
    "momentum": "H0 V H residual weights faddeev_norm norm",
    "coordinate": "H0 V H weights norm intermediate_norm r_mean rho_mean r_rms delta transform",
}
PATHS = """summary state/p state/q state/p_weights state/q_weights state/l state/psi state/chi
    state/p_map state/q_map curves/p curves/q curves/n_sub curves/n_spec curves/r curves/rho
    curves/c_sub curves/c_spec"""


@pytest.mark.parametrize("name", SIGNATURES)
def test_calls_keep_their_arguments(name):
    """New arguments must be optional, and come after the released positional ones."""
    target = tbsolve
    for part in name.split("."):
        target = getattr(target, part)
    assert name.split(".")[0] in tbsolve.__all__
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    ours = inspect.signature(target).parameters
    for position, old in enumerate(released.values()):
        assert (ours[old.name].kind, ours[old.name].default) == (old.kind, old.default)
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(ours)[position] == old.name
    assert all(new.default is not new.empty for key, new in ours.items() if key not in released)


def test_exceptions_keep_their_exit_codes():
    for name, code in EXIT_CODES.items():
        error = getattr(tbsolve, name)
        assert issubclass(error, tbsolve.TbsolveError) and name in tbsolve.__all__
        assert (error.exit_code, error.result) == (code, None)
    assert issubclass(tbsolve.InputError, ValueError)
    assert tbsolve.__version__


def test_commands_options_and_potentials_remain(cli):
    words = set(re.split(r"[\s,]+", cli("-help").out))
    assert words >= {*COMMANDS.split(), *POTENTIALS.split(), *(f"-tb_{o}" for o in OPTIONS.split())}


def test_defaults_remain():
    result = tbsolve.solve()
    assert result.options.items() >= {f"tb_{k}": v for k, v in DEFAULTS.items()}.items()
    assert (result.formulation, result.lmax, result.hbar2m) == ("2d", 12, 41.47)
    assert tbsolve.solve(lmax="inf", rtol=1e-2).formulation == "3d"


@pytest.mark.parametrize(
    ("potential", "stored"),
    [("volkov", "edges coefficients"), ("yama-23", "form_factors strengths grid")],
)
def test_json_keys_and_hdf5_paths_remain(potential, stored, tmp_path):
    result = tbsolve.solve(potential, lmax=2, rtol=1e-3, observables="all")
    for group, keys in KEYS.items():
        assert set(result.as_dict()[group] if group else result.as_dict()) >= set(keys.split())
    assert all(hasattr(result, key) for key in [*KEYS[""].split(), "curves"])
    result.save(tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        paths = [*PATHS.split(), *(f"potential/{name}" for name in stored.split())]
        assert [path for path in paths if path not in file] == []
        assert set(file.attrs) >= {"format", "format_version", "E3", "energy_unit", "length_unit"}
        assert file["state/psi"].shape == (result.mesh["nq"], 2, result.mesh["np"])
        assert "energy" in file["state"].attrs and "kind" in file["potential"].attrs
        if potential == "yama-23":
            assert file["potential/strengths"].shape == (2,)
            assert file["potential/form_factors"].ndim == 2


def test_the_top_of_the_package_stays_small():
    assert sum(not module.ispkg for module in pkgutil.iter_modules(tbsolve.__path__)) + 1 <= 6
