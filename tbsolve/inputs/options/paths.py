"""File names in options."""

import getpass
import os
import platform
import re
from collections.abc import Callable
from pathlib import Path

from tbsolve.errors import InputError

# PETSc knows these without the environment.
_BUILT_IN: dict[str, Callable[[], str]] = {
    "HOMEDIRECTORY": lambda: os.path.expanduser("~"),
    "WORKINGDIRECTORY": os.getcwd,
    "USERNAME": getpass.getuser,
    "HOSTNAME": platform.node,
}


def with_variables(name: str, origin: str) -> str:
    def value(match: re.Match[str]) -> str:
        try:
            return _BUILT_IN[match[1]]() if match[1] in _BUILT_IN else os.environ[match[1]]
        except (KeyError, OSError):
            raise InputError(f"{origin}{name}: the variable {match[1]} is not set") from None

    return re.sub(r"\$\{([^}]*)\}", value, name)


def located(name: str, folder: Path) -> str:
    """An input file that is not in the working folder is looked for next to the options file."""
    for spelling in (name, name.replace("\\", "/")):
        for place in (os.path.expanduser(spelling), str(folder / spelling)):
            if name and os.path.exists(place):
                return place
    return name
