"""Options from all of PETSc's sources, in PETSc's order: the last value wins.

PETSc's own reader skips stray words, stumbles over encodings, and leaves the other ranks
waiting when rank 0 meets an error. So files are read here, and PETSc gets a clean list.
"""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tbsolve.errors import InputError
from tbsolve.textfiles import plain, read_lines

MOST_BYTES = 1 << 20
_NAME = re.compile(r"--?(?!inf$|nan$)([a-z][\w-]*)(?:=(.*))?", re.I | re.S)
_WORD = re.compile(r"""((?:"[^"]*"|'[^']*'|[^\s"'#])+)|(#.*)|(["'])""")
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'""")
_FILE_OPTIONS = ("tb_potential_file", "tb_potential_function", "options_file", "options_file_yaml")


class Option(NamedTuple):
    name: str
    value: str
    origin: str
    """Such as "run.opts, line 3: ", and empty on the command line."""


def _words(line: str, origin: str) -> list[str]:
    words = []
    for word, _, open_quote in _WORD.findall(plain(line)):
        if open_quote:
            raise InputError(f"{origin}a quotation mark is not closed")
        if word:
            words.append(_QUOTED.sub(r"\1\2", word))
    return words


def _paired(words: Sequence[str], origin: str, operands: list[str] | None = None) -> list[Option]:
    """Pairs names and values. Other words go to `operands`, where those are allowed."""
    options: list[Option] = []
    for word in words:
        last = options[-1] if options else None
        if match := _NAME.fullmatch(plain(word)):
            options.append(Option(match[1].lower().replace("-", "_"), match[2] or "", origin))
        elif last and not last.value and word == "=":
            continue
        elif last and (not last.value or last.value.endswith(",") or word.startswith(",")):
            options[-1] = last._replace(value=last.value + word)
        elif operands is not None:
            operands.append(word)
        else:
            raise stray(word, origin)
    return options


def stray(word: str, origin: str = "") -> InputError:
    hint = "options start with -, and lists are joined by commas"
    if word.endswith((".opts", ".yaml", ".yml")):
        hint = "an options file follows -options_file"
    return InputError(f"{origin}stray word {word[:40]!r}: {hint}")


def _from_yaml(text: str, source: str) -> list[Option]:
    """Nested keys are joined by underscores, and lists by commas, as PETSc does."""
    import yaml

    def walk(node: Any, name: str, depth: int) -> Iterator[Option]:
        origin = f"{source}, line {node.start_mark.line + 1}: "
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if depth > 8:
            raise InputError(f"{origin}nested too deeply")
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                part = str(key.value).lstrip("-").lower().partition("$")[0].replace("<<", "")
                # PETSc skips keys that start with one $, which only hold anchors.
                if not re.match(r"\$[^$]", str(key.value)):
                    yield from walk(value, "_".join(filter(None, (name, part))), depth + 1)
        elif not all(isinstance(item, yaml.ScalarNode) for item in items):
            for item in items:
                yield from walk(item, name, depth + 1)
        elif name:
            yield Option(name, ",".join(item.value for item in items), origin)
        elif node.value:
            raise InputError(f"{origin}expected `name: value`")

    try:
        documents = list(yaml.compose_all(plain(text).expandtabs(4), yaml.BaseLoader))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{source}{line}: not valid YAML: {getattr(error, 'problem', 'bad character')}"
        ) from None
    return [option for document in documents for option in walk(document, "", 0)]


def _from_file(path: Path, is_yaml: bool) -> list[Option]:
    lines = read_lines(path, MOST_BYTES)
    if is_yaml or path.suffix.lower() in (".yaml", ".yml"):
        options = _from_yaml("\n".join(lines), str(path))
    else:
        options = []
        for number, line in enumerate(lines, 1):
            origin = f"{path}, line {number}: "
            options += _paired(_words(re.sub(r"(^|\s)([!%]|//\s).*", "", line), origin), origin)
    return [_beside(path, option) for option in options]


def _beside(path: Path, option: Option) -> Option:
    """An input file that is not in the working folder is looked for next to the options file."""
    if option.name not in _FILE_OPTIONS:
        return option
    file = (
        option.value.rpartition(":")[0] if option.name == "tb_potential_function" else option.value
    )
    if os.path.exists(file) or not os.path.exists(path.parent / file):
        return option
    return option._replace(value=str(path.parent / option.value))


def _expanded(options: list[Option], parents: tuple[str, ...] = ()) -> Iterator[Option]:
    prefixes: list[str] = []
    for name, value, origin in options:
        if name in ("options_file", "options_file_yaml"):
            if not value:
                raise InputError(f"{origin}-{name} needs a file")
            if os.path.realpath(value) in parents:
                raise InputError(f"{origin}{value} includes itself")
            try:
                inner = _from_file(Path(os.path.expanduser(value)), name.endswith("yaml"))
            except InputError as error:
                raise InputError(f"{origin}{error}") from None
            yield from _expanded(inner, (*parents, os.path.realpath(value)))
        elif name == "options_string_yaml":
            yield from _expanded(_from_yaml(value, f"-{name}"), parents)
        elif name == "prefix_push":
            prefixes.append(value)
        elif name == "prefix_pop":
            prefixes = prefixes[:-1]
        else:
            yield Option("".join(prefixes) + name, value, origin)


def collect(arguments: Sequence[str], operands: list[str] | None = None) -> dict[str, Option]:
    """Reads .petscrc files, the environment, then the command line, with files in their places."""
    given = _paired(
        _words(os.environ.get("PETSC_OPTIONS", ""), "PETSC_OPTIONS: "), "PETSC_OPTIONS: "
    )
    if text := os.environ.get("PETSC_OPTIONS_YAML"):
        given += _from_yaml(text, "PETSC_OPTIONS_YAML")
    given += _paired(arguments, "", operands)
    if not any(option.name == "skip_petscrc" for option in given):
        files = (os.path.expanduser("~/.petscrc"), ".petscrc", "petscrc")
        given = [Option("options_file", file, "") for file in files if os.path.isfile(file)] + given
    return {option.name: option for option in _expanded(given)}
