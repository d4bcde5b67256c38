"""Follows includes, prefixes and aliases, whose effects reach from one source into the next."""

import getpass
import os
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from tbsolve.errors import InputError
from tbsolve.inputs.options.words import Option, canonical, from_lines, paired, split
from tbsolve.inputs.textfiles import decode_lines, plain, read_bytes
from tbsolve.inputs.values import flag

MOST_BYTES = 1 << 20
_INCLUDES = ("options_file", "options_file_yaml")
_DIRECTIVES = (*_INCLUDES, "options_string_yaml", "prefix_push", "prefix_pop")
_OUTPUTS = ("tb_json", "tb_csv", "tb_output", "tb_checkpoint", "tb_plot_dir")
# PETSc knows these without the environment.
_BUILT_IN: dict[str, Callable[[], str]] = {
    "HOMEDIRECTORY": lambda: os.path.expanduser("~"),
    "WORKINGDIRECTORY": os.getcwd,
    "USERNAME": getpass.getuser,
    "HOSTNAME": platform.node,
}


def _with_variables(name: str, origin: str) -> str:
    def value(match: re.Match[str]) -> str:
        try:
            return _BUILT_IN[match[1]]() if match[1] in _BUILT_IN else os.environ[match[1]]
        except (KeyError, OSError):
            raise InputError(f"{origin}{name}: the variable {match[1]} is not set") from None

    return re.sub(r"\$\{([^}]*)\}", value, name)


def _located(name: str, parents: tuple[Path, ...]) -> str:
    """An input file that is not in the working folder is looked for next to the options file."""
    folder = parents[-1].parent if parents else Path()
    for spelling in (name, name.replace("\\", "/")):
        for place in (os.path.expanduser(spelling), str(folder / spelling)):
            if name and os.path.exists(place):
                return place
    return name


def _from_yaml(text: str, source: str) -> list[Option]:
    from tbsolve.inputs.options.yaml_text import from_yaml  # PyYAML is slow to load

    return from_yaml(text, source)


def _is_yaml(path: Path, lines: list[str]) -> bool:
    content = (line for line in map(str.strip, map(plain, lines)) if line and line[0] != "#")
    return path.suffix.lower() in (".yaml", ".yml", ".json") or next(content, "").startswith(
        ("---", "%YAML ", "{")
    )


class _Reader:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.warn = warn
        self.options: dict[str, Option] = {}
        self.prefixes: list[Option] = []
        self.aliases: dict[str, str] = {}
        self.files: set[str] = set()

    def insert(self, options: Iterable[Option], parents: tuple[Path, ...] = ()) -> None:
        for option in options:
            name, value, origin = option
            if name in _INCLUDES:
                self.include(option, parents)
            elif name == "options_string_yaml":
                self.insert(_from_yaml(value, f"{origin}-{name}"), parents)
            elif name == "prefix_push":
                self.prefixes.append(option)
            elif name == "prefix_pop":
                del self.prefixes[-1:]
            else:
                self._set(option, parents)

    def include(
        self, option: Option, parents: tuple[Path, ...] = (), may_be_empty: bool = False
    ) -> None:
        name, value, origin = option
        if not value:
            raise InputError(f"{origin}-{name} needs a file")
        value = _with_variables(value, origin)
        path = Path(_located(value.removesuffix(":yaml"), parents))
        if os.path.realpath(path) in map(os.path.realpath, parents):
            raise InputError(f"{origin}{path} includes itself")
        try:
            lines = decode_lines(read_bytes(path, MOST_BYTES), path)
            aliases: list[tuple[str, str]] = []
            if name.endswith("yaml") or value.endswith(":yaml") or _is_yaml(path, lines):
                options = _from_yaml("\n".join(lines), str(path))
            else:
                options, aliases = from_lines(lines, str(path))
        except InputError as error:
            raise InputError(f"{origin}{error}") from None
        if not (options or aliases or may_be_empty):
            self.warn(f"{origin}{path} is empty: it sets no options")
        if os.path.isfile(path):
            self.files.add(os.path.realpath(path))
        # As in PETSc, they hold for the whole file, and the first one for a name wins.
        for new, old in aliases:
            self.aliases.setdefault(new, old)
        self.insert(options, (*parents, path))

    def _set(self, option: Option, parents: tuple[Path, ...]) -> None:
        name, value, origin = option
        name = canonical("".join(prefix.value for prefix in self.prefixes)) + name
        name = self.aliases.get(name, name)
        if name in _DIRECTIVES:
            raise InputError(f"{origin}-{name} does not work through an alias or a prefix")
        if name in _OUTPUTS:
            value = _with_variables(value, origin)
        elif name.startswith("tb_") and name.endswith("_file"):
            value = _located(_with_variables(value, origin), parents)
        elif name.startswith("tb_") and name.endswith("_function"):
            file, colon, function = _with_variables(value, origin).rpartition(":")
            value = _located(file, parents) + colon + function
        self.options[name] = Option(name, value, origin)

    def finish(self) -> dict[str, Option]:
        for _, prefix, origin in self.prefixes:
            self.warn(f"{origin}-prefix_push {prefix} has no -prefix_pop: all later options get it")
        for name, value, origin in self.options.values():
            if name in _OUTPUTS and os.path.realpath(os.path.expanduser(value)) in self.files:
                raise InputError(f"{origin}-{name} would overwrite the options file {value}")
        return self.options


def _skips_petscrc(given: list[Option]) -> bool:
    for name, value, origin in reversed(given):
        if name == "skip_petscrc":
            try:
                return flag(value)
            except ValueError:
                raise InputError(f"{origin}-{name} {value}: must be true or false") from None
    return False


def collect(
    arguments: Sequence[str],
    operands: list[str] | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> dict[str, Option]:
    """Reads .petscrc files, the environment, then the command line, with files in their places."""
    origin = "PETSC_OPTIONS: "
    given = paired(split(os.environ.get("PETSC_OPTIONS", ""), origin), origin)
    if text := os.environ.get("PETSC_OPTIONS_YAML"):
        given += _from_yaml(text, "PETSC_OPTIONS_YAML")
    given += paired(arguments, "", operands)
    reader = _Reader(warn)
    if not _skips_petscrc(given):
        for file in filter(
            os.path.isfile, (os.path.expanduser("~/.petscrc"), ".petscrc", "petscrc")
        ):
            reader.include(Option("options_file", file, ""), may_be_empty=True)
    reader.insert(given)
    return reader.finish()
