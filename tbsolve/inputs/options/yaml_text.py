"""Options as YAML or JSON. Nested keys are joined by underscores, and lists by commas."""

import re
from collections.abc import Iterator

import yaml

from tbsolve.errors import InputError
from tbsolve.inputs.options.words import Option, canonical
from tbsolve.inputs.textfiles import plain

_DEEPEST = 16  # an anchor can contain itself
# Over a list of options, or over nothing, these are headings and no options themselves.
_HEADINGS = ("", "tb", "eps", "snes", "st")


def from_yaml(text: str, source: str) -> list[Option]:
    try:
        documents = list(yaml.compose_all(plain(text).expandtabs(4), yaml.BaseLoader))
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", "bad character")
        if re.search(r"(?m)^ *\t", text) and re.search(r"(?m)^ ", text):
            problem += "; the file is indented with both tabs and spaces"
        elif re.search(r"(?m)^\s*/[/*]", text):
            problem += "; comments start with #"
        raise InputError(f"{source}{line}: not valid YAML: {problem}") from None
    return [option for document in documents for option in _walk(document, "", source, 0)]


def _origin(node: yaml.Node, source: str) -> str:
    return f"{source}, line {node.start_mark.line + 1}: "


def _walk(node: yaml.Node, name: str, source: str, depth: int) -> Iterator[Option]:
    origin = _origin(node, source)
    if depth > _DEEPEST:
        raise InputError(f"{origin}nested too deeply")
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield from _entry(key, value, name, source, depth + 1)
    elif isinstance(node, yaml.SequenceNode):
        yield from _sequence(node, name, source, depth + 1)
    elif node.value and not name:
        raise InputError(f"{origin}expected `name: value`")
    elif node.value or name not in _HEADINGS:
        yield Option(name, node.value.strip(), origin)


def _entry(key: yaml.Node, node: yaml.Node, name: str, source: str, depth: int) -> Iterator[Option]:
    origin = _origin(key, source)
    if not isinstance(key, yaml.ScalarNode):
        raise InputError(f"{origin}expected `name: value`")
    if key.value == "<<":
        for merged in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            yield from _walk(merged, name, source, depth)
    elif not key.value.startswith("$"):  # such keys only hold anchors and includes
        part = canonical(key.value.lstrip("-").partition("$")[0])
        yield from _walk(node, "_".join(filter(None, (name, part))), source, depth)
    elif key.value.startswith("$$") and node.tag.endswith("!include"):
        if not isinstance(node, yaml.ScalarNode):
            raise InputError(f"{origin}!include needs one file")
        include = Option("options_file_yaml", node.value, origin)
        push, pop = Option("prefix_push", f"{name}_", origin), Option("prefix_pop", "", origin)
        yield from (push, include, pop) if name else (include,)


def _sequence(node: yaml.Node, name: str, source: str, depth: int) -> Iterator[Option]:
    """An item `key: value` is an option of its own, and its key also counts as an entry."""
    entries = []
    for item in node.value:
        if isinstance(item, yaml.ScalarNode):
            entries.append(item.value)
            continue
        if isinstance(item, yaml.MappingNode) and len(item.value) == 1:
            key = str(item.value[0][0].value)
            if key.startswith("$$"):
                continue
            entries.append(key)
        yield from _walk(item, name, source, depth)
    has_scalars = any(isinstance(item, yaml.ScalarNode) for item in node.value)
    if has_scalars and not name:
        raise InputError(f"{_origin(node, source)}expected `name: value`")
    if has_scalars or name not in _HEADINGS:
        yield Option(name, ",".join(filter(None, entries)), _origin(node, source))
