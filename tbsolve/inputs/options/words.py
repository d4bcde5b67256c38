"""Options as words: on the command line, in PETSC_OPTIONS, and in plain options files."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tbsolve.errors import InputError
from tbsolve.inputs.textfiles import plain

_NAME = re.compile(r"--?(?!inf$|infinity$|nan$)([a-z][\w-]*)(?:=(.*))?", re.I | re.S)
# An apostrophe inside a word, as in bob's.json, opens no quotation.
_QUOTED = re.compile(r""""([^"]*)"|(?<!\w)'([^']*)'""")
_WORD = rf"""(?P<word>(?:{_QUOTED.pattern}|(?<=\w)'|[^\s"'#])+)|#.*|(?P<open>["'])"""
_FILE_COMMENT = r"(?<!\S)(?:[!%]|//\s).*"


class Option(NamedTuple):
    name: str
    value: str
    origin: str
    """Such as "run.opts, line 3: ", and empty on the command line."""


def canonical(name: str) -> str:
    return name.lower().replace("-", "_")


def split(line: str, origin: str, in_file: bool = False) -> list[str]:
    words = []
    for match in re.finditer(f"{_FILE_COMMENT}|{_WORD}" if in_file else _WORD, plain(line)):
        if match["open"]:
            raise InputError(f"{origin}a quotation mark is not closed")
        if match["word"]:
            words.append(_QUOTED.sub(r"\1\2", match["word"]))
    return words


def paired(words: Sequence[str], origin: str, operands: list[str] | None = None) -> list[Option]:
    """Pairs names and values. Other words go to `operands`, where those are allowed."""
    options: list[Option] = []
    for word in words:
        last = options[-1] if options else None
        if match := _NAME.fullmatch(plain(word)):
            options.append(Option(canonical(match[1]), match[2] or "", origin))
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
    if word.endswith((".opts", ".yaml", ".yml", ".json", ":yaml")):
        hint = "an options file follows -options_file"
    elif origin and word.endswith(":"):
        hint = "a YAML file must end in .yaml, or start with ---"
    return InputError(f"{origin}stray word {word[:40]!r}: {hint}")


def from_lines(lines: Sequence[str], source: str) -> tuple[list[Option], list[tuple[str, str]]]:
    """A file's options, and its aliases as (new name, old name)."""
    options, aliases = [], []
    for number, line in enumerate(lines, 1):
        origin = f"{source}, line {number}: "
        words = split(line, origin, in_file=True)
        if words and words[0].lower() == "alias":
            names = paired(words[1:], origin, [])
            if len(words) != 3 or [option.value for option in names] != ["", ""]:
                raise InputError(f"{origin}expected `alias -new_name -old_name`")
            aliases.append((names[0].name, names[1].name))
        else:
            options += paired(words, origin)
    return options, aliases
