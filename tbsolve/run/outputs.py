"""The files of one command. When it ends, none of them holds an earlier run's answer."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from types import TracebackType

from tbsolve.errors import InputError, NoBoundState, NotConverged, TbsolveError
from tbsolve.problem.settings import Settings
from tbsolve.results.bound_state import BoundState
from tbsolve.results.series import Answer
from tbsolve.results.storage.atomic import Pace, check_distinct, check_writable, make_folder
from tbsolve.results.storage.streams import is_stream
from tbsolve.results.storage.tables import write_csv, write_json
from tbsolve.runtime.console import Console
from tbsolve.runtime.parallel import Team


def check_files(settings: Settings) -> None:
    """Before any work, so that no result is lost for want of a place."""
    paths = [p for p in (settings.json, settings.csv, settings.output, settings.checkpoint) if p]
    for path in paths:
        check_writable(path)
    check_distinct(paths, [os.path.expanduser(path) for path in settings.input_files()])
    if settings.plot_dir:
        make_folder(settings.plot_dir)
    if settings.checkpoint and is_stream(settings.checkpoint):
        raise InputError(f"-tb_checkpoint {settings.checkpoint}: must be a regular file")


class Outputs:
    """A context for all of a command's work. `series` names the command if it gives a list."""

    def __init__(
        self, team: Team, console: Console, settings: Settings, series: str | None = None
    ) -> None:
        self.team, self.console, self.settings, self.series = team, console, settings, series
        self._pace, self._written = Pace(), False

    def __enter__(self) -> "Outputs":
        self.team.on_root(partial(check_files, self.settings))
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        # All ranks raise a TbsolveError; after any other, none may wait for the rest.
        if self._written or not isinstance(error, Exception):
            return
        if self.team.rank == 0:
            self._set_aside()
        if isinstance(error, NoBoundState | NotConverged) and (path := self.settings.json):
            failure = BoundState.missing(error, self.team.size)
            failure.add(warnings=self._warnings_of(failure))
            with suppress(TbsolveError):  # the first failure is the one to report
                self.team.on_root(lambda: write_json(path, [] if self.series else failure))

    def _set_aside(self) -> None:
        """An earlier run's files would pass for this one's, but may be the only copy."""
        settings = self.settings
        paths = [settings.json, settings.csv, settings.output]
        if self.series and settings.plot_dir:
            from tbsolve.results.plots.series import FIGURES  # loads matplotlib

            names = FIGURES[self.series].names
            paths += [f"{settings.plot_dir}/{name}.{settings.plot_format}" for name in names]
        for path in filter(None, paths):
            if os.path.isfile(path) and not is_stream(path):
                place = os.path.realpath(path)
                try:
                    os.replace(place, f"{place}~")
                    self.console.note(f"{path} is from an earlier run, and is now {place}~")
                except OSError as error:
                    self.console.warn(f"{path} is from an earlier run: {error.strerror}")

    def _warnings_of(self, answer: Answer) -> list[str]:
        """Its own, and those of the command."""
        return list(dict.fromkeys([*answer.warnings, *self.console.warnings]))

    def write(self, answers: Sequence[Answer], final: bool = True) -> None:
        """A file can be rewritten as the work goes on, but a stream gets only the final version."""
        self._written = True
        if final:
            for answer in answers:
                answer.add(warnings=self._warnings_of(answer))
        self.team.on_root(partial(self._write_each, answers, final))

    def preview(self, result: Answer) -> None:
        with suppress(TbsolveError):  # the last write will report it, after the energy is shown
            self.write([result], final=False)

    def _write_each(self, answers: Sequence[Answer], final: bool) -> None:
        """Tries each file even if one fails."""
        if not (final or self._pace.is_due()):
            return

        def write_hdf5(path: str) -> None:
            from tbsolve.results.answers import stored  # loads h5py
            from tbsolve.results.storage.results import write_answers

            write_answers(path, list(map(stored, answers)) if self.series else stored(answers[0]))

        writers: list[tuple[str | None, Callable[[str], None]]] = [
            (self.settings.json, lambda to: write_json(to, answers if self.series else answers[0])),
            (self.settings.csv, lambda to: write_csv(to, [one.as_dict() for one in answers])),
            (self.settings.output, write_hdf5),
        ]
        failures = []
        with self._pace.timing():
            for path, writer in writers:
                try:
                    if path and (final or not is_stream(path)):
                        writer(path)
                except TbsolveError as error:
                    failures.append(str(error))
        if failures:
            raise TbsolveError("; ".join(failures))

    def draw(self, answers: Sequence[Answer]) -> None:
        if not self.settings.plot_dir:
            return
        from tbsolve.results.plots import canvas, series  # loads matplotlib

        def save() -> None:
            folder = make_folder(str(self.settings.plot_dir))
            for name, figure in series.figures(answers).items():
                canvas.save(figure, folder / f"{name}.{self.settings.plot_format}")

        self.team.on_root(save)
