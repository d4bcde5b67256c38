"""The command line: from arguments to an exit code."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

from tbsolve.errors import InputError, TbsolveError
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.version import __version__

if TYPE_CHECKING:
    from tbsolve.inputs.options import Option
    from tbsolve.problem.settings import Settings
    from tbsolve.run import Runner

COMMANDS = {
    "solve": "find one bound state (the default)",
    "compare": "every formulation and kernel that applies, side by side",
    "scan": "one option over a list of values",
    "reproduce": "the tables and figures of the published benchmark",
    "show": "FILE.h5: print a stored run",
    "plot": "FILE.h5: draw a stored run",
    "doctor": "report the installation, and try a tiny solve",
}
# PETSc reads these as it starts or ends.
_UNTRACKED = ("log_", "options_", "malloc", "memory_view", "skip_petscrc", "help", "objects_dump")
# PETSc has options that end like these of ours, such as -snes_rtol.
_PETSC_ENDINGS = {"rtol", "threads", "memory", "transform", "scale", "output"}


def main() -> NoReturn:
    _prepare_process()
    console = Console(stack.launch()[1])
    try:
        code = _dispatch(sys.argv[1:], console)
    except TbsolveError as error:
        # Without MPI, no rank may leave before rank 0 has spoken.
        Console(0).note(f"error: {error}")
        code = error.exit_code
    except BrokenPipeError:
        os._exit(128 + signal.SIGPIPE)
    sys.exit(code)


def _prepare_process() -> None:
    # tbsolve spreads its own threads over rows; those of BLAS would compete with them.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"):
        os.environ[variable] = "1"
    if not any(name.startswith(("OMPI_COMM_", "PMI_", "PMIX_")) for name in os.environ):
        # A lone process needs neither Open MPI's daemon nor its search for networks.
        for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self")):
            os.environ.setdefault(f"OMPI_MCA_{name}", value)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    for kind in (signal.SIGINT, signal.SIGTERM):
        signal.signal(kind, _stop)
    # Imports make many objects that live for ever, and collecting among them is wasted time.
    gc.set_threshold(200_000)


def _stop(number: int, _: object) -> NoReturn:
    """At once: files are always whole, and a checkpoint already holds the last finished step."""
    if stack.launch()[1] == 0:
        os.write(2, f"tbsolve: stopped by {signal.Signals(number).name}\n".encode())
    os._exit(128 + number)


def _help() -> str:
    from tbsolve.potentials.presets import PRESETS
    from tbsolve.problem.settings import FAMILIES, describe_options

    lines = [
        f"tbsolve {__version__}: the quantum three-body problem",
        "\nusage: [mpiexec -n N] tbsolve [command] [options]\n",
        *(f"  {name:10} {meaning}" for name, meaning in COMMANDS.items()),
        "",
        *(f"  {usage:36} {meaning}" for usage, meaning in describe_options()),
        f"\npresets:  {', '.join(PRESETS)}\nfamilies: {', '.join(FAMILIES)}",
        "\nPETSc's options work too: -options_file, -eps_*, -snes_*, -log_view. "
        "-help_petsc lists them.",
        "exit codes: 0 done, 2 bad input, 3 no such state, 4 not converged, 1 anything else",
    ]
    return "\n".join(lines)


def _dispatch(arguments: list[str], console: Console) -> int:
    if {"-h", "-help", "--help"} & set(arguments) or arguments[:1] == ["help"]:
        console.show(_help())
        return 0
    if {"-version", "--version"} & set(arguments):
        console.show(f"tbsolve {__version__}")
        return 0
    command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "solve"
    if command in ("show", "plot"):
        return _read_stored(command, arguments, console) if console.speaks else 0
    if command == "doctor":
        from tbsolve.cli.doctor import report_libraries

        report_libraries(console)
    comm = stack.world()
    console = Console(comm.rank)
    try:
        with stack.aborting(comm):
            _compute(command, arguments, console)
    except TbsolveError as error:
        console.note(f"error: {error}")
        comm.Barrier()  # a launcher kills all ranks when the first one fails
        return error.exit_code
    return 0


def _settings(command: str, options: dict[str, "Option"]) -> "Settings":
    from tbsolve.problem.settings import OPTIONS, Settings, parse_option, passes_over, scope

    own = {}
    for name, value, origin in options.values():
        bare = name.removeprefix("tb").lstrip("_")
        if name.startswith("tb_"):
            if origin and passes_over(command, bare):
                continue
            own[bare] = value
            try:
                parse_option(bare, value)
            except InputError as error:
                raise InputError(f"{origin}{error}") from None
        # PETSc would ignore it, and the run would answer another question.
        elif (
            bare in OPTIONS
            or name.startswith(("tb", "pair_", "particle_"))
            or name.partition("_")[2] in set(OPTIONS) - _PETSC_ENDINGS
        ):
            hint = bare if bare in OPTIONS or scope(bare)[0] else name.partition("_")[2] or bare
            raise InputError(f"{origin}unknown option -{name}; did you mean -tb_{hint}?")
    return Settings.parse(own, command)


def _read_stored(command: str, arguments: Sequence[str], console: Console) -> int:
    from tbsolve.cli import stored
    from tbsolve.inputs.options import collect, stray

    files: list[str] = []
    options = collect(arguments, files, console.warn)
    if len(files) != 1:
        raise stray(files[1]) if files else InputError(f"tbsolve {command} needs a FILE.h5")
    getattr(stored, command)(files[0], _settings(command, options))
    return 0


def _compute(command: str, arguments: Sequence[str], console: Console) -> None:
    from tbsolve.inputs.options import collect
    from tbsolve.inputs.values import nearest
    from tbsolve.runtime.parallel import Team

    if arguments and arguments[0].isalpha():
        raise InputError(f"unknown command {arguments[0]!r}{nearest(arguments[0], COMMANDS)}")
    comm = stack.world()
    options = Team(comm).on_root(lambda: collect(arguments, warn=console.warn))
    settings = _settings(command, options)
    petsc_options = {name: o.value for name, o in options.items() if not name.startswith("tb_")}
    _start_petsc(options)
    from tbsolve.run import Runner

    runner = Runner(Team(comm, settings.threads), console, petsc_options)
    try:
        if command == "solve":
            runner.solve_and_write(settings, show=True)
        else:
            _run_command(command, runner, settings)
    except TbsolveError as error:
        if error.result:
            _report_unused(options, console)
        raise
    _report_unused(options, console)


def _run_command(command: str, runner: "Runner", settings: "Settings") -> None:
    from tbsolve.results.storage.tables import holding_streams

    with holding_streams() as send:
        try:
            import_module(f"tbsolve.cli.{command}").run(runner, settings)
        except TbsolveError:  # all ranks share these; after any other, none may wait for the rest
            runner.team.on_root(send)
            raise
        runner.team.on_root(send)


def _start_petsc(options: dict[str, "Option"]) -> None:
    for variable in ("PETSC_OPTIONS", "PETSC_OPTIONS_YAML"):
        os.environ.pop(variable, None)
    words = ["-skip_petscrc"]
    for name, value, _ in options.values():
        if name == "skip_petscrc":  # the files have been read, whatever it says
            continue
        words += (
            ["-help"] if name == "help_petsc" else filter(None, (f"-{name}", _for_petsc(value)))
        )
    stack.start_petsc(words)
    from tbsolve.solver.petsc import given

    for name in options:
        if name.startswith("tb_"):
            given(name)  # marks it as used, for -options_left


def _for_petsc(value: str) -> str:
    """Numbers in a form that C reads."""
    from tbsolve.inputs.textfiles import plain, to_number

    return value if to_number(value) is None else plain(value).lower().replace("d", "e")


def _report_unused(options: dict[str, "Option"], console: Console) -> None:
    for name, _, origin in options.values():
        if not name.startswith(_UNTRACKED) and not stack.was_used(name):
            console.warn(f"{origin}the option -{name} was not used")
