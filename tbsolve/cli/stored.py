"""`tbsolve show` and `tbsolve plot`: they need neither PETSc nor MPI."""

import os
from pathlib import Path

from tbsolve.api import load
from tbsolve.errors import InputError
from tbsolve.problem.settings import Settings
from tbsolve.results.report import summary
from tbsolve.results.storage.atomic import check_writable, make_folder
from tbsolve.results.storage.tables import write_json


def show(file: str, settings: Settings) -> None:
    result = load(file)
    if settings.json:
        if os.path.realpath(settings.json) == os.path.realpath(os.path.expanduser(file)):
            raise InputError(f"-tb_json would overwrite {file}")
        check_writable(settings.json)
    print(summary(result), flush=True)
    if settings.json:
        write_json(settings.json, result.as_dict())


def plot(file: str, settings: Settings) -> None:
    from tbsolve.results.plots import save_figures

    result = load(file)
    for path in save_figures(
        result, make_folder(settings.plot_dir or "."), Path(file).stem, settings.plot_format
    ):
        print(path, flush=True)
