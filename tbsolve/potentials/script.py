"""A potential from a user's Python file."""

import runpy
import sys
from pathlib import Path
from typing import Any

from tbsolve.errors import InputError
from tbsolve.potentials.kinds import Potential


def defined_in(reference: str, option: str) -> Any:
    """The function or potential object FILE.py:NAME."""
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{option} needs FILE.py:NAME, not {reference!r}")
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    # As for any script, the file may import its neighbours.
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)
    try:
        names = runpy.run_path(str(path))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} raised {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)
    found = names.get(name)
    if not (callable(found) or isinstance(found, Potential)):
        raise InputError(f"{path} defines no function {name}")
    return found
