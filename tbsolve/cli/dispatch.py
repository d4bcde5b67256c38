"""From the words of the command line to the command that they ask for."""

import os
from collections.abc import Sequence
from importlib import import_module

from tbsolve.cli import doctor
from tbsolve.cli.usage import COMMANDS, explained, overview
from tbsolve.errors import InputError, TbsolveError
from tbsolve.inputs.options.reader import collect
from tbsolve.inputs.options.words import Option, stray
from tbsolve.inputs.textfiles import plain, to_number
from tbsolve.inputs.values import nearest
from tbsolve.problem.settings import OPTIONS, Settings, parse_option, passes_over, scope
from tbsolve.runtime import stack
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team
from tbsolve.runtime.version import __version__

# PETSc reads these as it starts or ends.
_UNTRACKED = ("log_", "options_", "malloc", "memory_view", "skip_petscrc", "help", "objects_dump")
# PETSc has options that end like these of ours, such as -snes_rtol.
_PETSC_ENDINGS = {"rtol", "threads", "memory", "transform", "scale", "output", "groups"}


def dispatch(arguments: list[str], console: Console) -> int:
    if arguments[:1] == ["help"] and arguments[1:2] and arguments[1].isalpha():
        console.show(explained(arguments[1]))
        return 0
    if {"-h", "-help", "--help"} & set(arguments) or arguments[:1] == ["help"]:
        console.show(explained(arguments[0]) if arguments[0] in COMMANDS else overview())
        return 0
    if {"-version", "--version"} & set(arguments):
        console.show(f"tbsolve {__version__}")
        return 0
    command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "solve"
    if command in ("show", "plot"):
        return _read_stored(command, arguments, console) if console.speaks else 0
    if command == "doctor":
        doctor.report_libraries(console)
    comm = stack.world()
    console = Console(comm.rank)
    try:
        with stack.aborting(comm):
            _compute(command, arguments, console)
    except TbsolveError as error:
        console.error(str(error))
        comm.Barrier()  # a launcher kills all ranks when the first one fails
        return error.exit_code
    return 0


def _settings(command: str, options: dict[str, Option]) -> Settings:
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
    from tbsolve.cli import stored  # loads numba

    files: list[str] = []
    options, warnings = _collected(arguments, files)
    if not files:
        raise InputError(f"tbsolve {command} needs a FILE.h5 or FILE.json")
    if len(files) > 1:
        raise stray(files[1])
    getattr(stored, command)(files[0], _configure(command, options, warnings, console), console)
    return 0


def _collected(
    arguments: Sequence[str], files: list[str] | None = None
) -> tuple[dict[str, Option], list[str]]:
    """The options, and their warnings, which wait until -tb_quiet is known."""
    warnings: list[str] = []
    return collect(arguments, files, warnings.append), warnings


def _configure(
    command: str, options: dict[str, Option], warnings: list[str], console: Console
) -> Settings:
    try:
        settings = _settings(command, options)
        console.quiet = bool(settings.quiet)
    finally:
        for warning in warnings:
            console.warn(warning)
    return settings


def _compute(command: str, arguments: Sequence[str], console: Console) -> None:
    if arguments and arguments[0].isalpha():
        raise InputError(f"unknown command {arguments[0]!r}{nearest(arguments[0], COMMANDS)}")
    comm = stack.world()
    options, warnings = Team(comm).on_root(lambda: _collected(arguments))
    settings = _configure(command, options, warnings, console)
    petsc_options = {name: o.value for name, o in options.items() if not name.startswith("tb_")}
    _start_petsc(options)
    from tbsolve.numerics.jit import announcing_compilation
    from tbsolve.run.runner import Runner  # needs PETSc started

    tracked = (one for one in options.values() if not one.name.startswith(_UNTRACKED))
    watched = {name: f"{origin}the option -{name}" for name, _, origin in tracked}
    runner = Runner(Team(comm, settings.threads), console, petsc_options, False, watched)
    with announcing_compilation(console.note):
        if command == "doctor":
            doctor.run(runner, settings)
            runner.warn_of_unused()
        else:
            import_module(f"tbsolve.tasks.{command}").run(runner, settings, show=True)


def _start_petsc(options: dict[str, Option]) -> None:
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
    return value if to_number(value) is None else plain(value).lower().replace("d", "e")
