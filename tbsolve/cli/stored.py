"""`tbsolve show` and `tbsolve plot`: they need neither PETSc nor MPI."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tbsolve.api import load
from tbsolve.errors import InputError, TbsolveError
from tbsolve.problem.settings import Settings
from tbsolve.results import series
from tbsolve.results.report import summary
from tbsolve.results.result import Result
from tbsolve.results.storage.atomic import check_writable, make_folder
from tbsolve.results.storage.tables import write_json
from tbsolve.runtime.console import Console


def _is_json(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            return file.read(64).lstrip().startswith((b"[", b"{"))
    except OSError:
        return False  # `load` says why


@contextmanager
def _stored(file: str) -> Iterator[Any]:
    """One answer, or a list. JSON has no seal, so a fault in it shows only when a key is used."""
    path = os.path.expanduser(file)
    if not _is_json(path):
        yield load(file)
        return
    try:
        content = json.loads(Path(path).read_bytes())
        if content == []:
            raise InputError(f"{file} is an empty list: its run found nothing")
        is_list = isinstance(content, list)
        yield list(map(series.from_keys, content)) if is_list else series.from_keys(content)
    except TbsolveError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{file} is damaged, or not a JSON file of a tbsolve run") from error


def show(file: str, settings: Settings, console: Console) -> None:
    with _stored(file) as found:
        if settings.json:
            if os.path.realpath(settings.json) == os.path.realpath(os.path.expanduser(file)):
                raise InputError(f"-tb_json would overwrite {file}")
            check_writable(settings.json)
        if isinstance(found, list):
            console.show(series.as_text(found))
        else:
            console.show(found.message if found.E3 is None else summary(found))
        for answer in found if isinstance(found, list) else [found]:
            console.repeat(answer.warnings)
    if settings.json:
        write_json(settings.json, found)


def plot(file: str, settings: Settings, console: Console) -> None:
    from tbsolve.numerics.jit import announcing_compilation
    from tbsolve.results.plots import canvas, state
    from tbsolve.results.plots.series import figures

    with _stored(file) as found, announcing_compilation(console.note):
        folder = make_folder(settings.plot_dir or ".")
        if isinstance(found, Result):
            if found.coordinate is None:
                console.note("computing the observables, which the file does not hold")
            drawn = state.figures(found)
        elif isinstance(found, list) or found.E3 is not None:
            drawn = iter(figures(found if isinstance(found, list) else [found]).items())
        else:
            raise InputError(f"{file} holds no state: {found.message}")
        for name, figure in drawn:
            path = folder / f"{Path(file).stem}-{name}.{settings.plot_format}"
            console.show(str(canvas.save(figure, path)))
