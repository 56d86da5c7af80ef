"""An output folder kept in step with a source folder. Only this module reads sources and writes programs."""

import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gcodeopt import __version__
from gcodeopt.batch.find import is_program, list_files
from gcodeopt.batch.manifest import Entry, Figures, Manifest, digest
from gcodeopt.batch.settings import Rules, Setting
from gcodeopt.batch.task import Outcome, Task, Workers, lost_worker
from gcodeopt.errors import InputError, printable
from gcodeopt.files import read_bytes, write_atomically
from gcodeopt.folders import make_folder

_LEFT_BY_A_KILL = re.compile(r"\..+\.[0-9a-f]{8}\.partial")
_MOST_WARNINGS = 5


@dataclass(frozen=True, slots=True, kw_only=True)
class Row:
    """With neither figures nor an error, the program is still to do."""

    name: str
    machine: str = ""
    figures: Figures | None = None
    error: str = ""
    reused: bool = False


@dataclass(frozen=True, slots=True)
class _Pending:
    row: Row
    setting: Setting
    inputs: str


class Mirror:
    def __init__(self, source: Path, output: Path, rules: Rules, *, force: bool = False) -> None:
        self.source, self.output, self.rules, self._force = source, output, rules, force
        self._real_source, self._real_output = (Path(os.path.realpath(path)) for path in (source, output))
        self._refuse_bad_folders()
        self._manifest = Manifest(output)
        self._real_files: set[str] = set()

    def _refuse_bad_folders(self) -> None:
        if not os.path.isdir(self.source):  # noqa: PTH112 - Path's raises where access is denied
            remedy = "give a folder of programs; `gcodeopt optimize` takes one file"
            raise InputError("this is not a folder", file=str(self.source), remedy=remedy)
        if os.access(self.output, os.F_OK) and self.source.samefile(self.output):
            remedy = "give -o another folder; sources are never changed"
            raise InputError("the output folder is the source folder", file=str(self.output), remedy=remedy)
        if self._real_output.is_relative_to(self._real_source) and not Manifest.exists(self.output):
            for name in list_files(self.output, self.source).files:
                if is_program(self.output / name):
                    raise InputError(
                        "the output folder is a part of the source folder that holds programs",
                        file=str(self.output),
                        cause=f"{printable(name)} could be replaced",
                        remedy="give -o a new folder",
                    )

    def protect(self, names: Iterable[str]) -> None:
        """These source files are never written to, through whatever link."""
        self._real_files = {os.path.realpath(self.source / name) for name in names}

    def prepare(self) -> None:
        make_folder(self.output)
        self._manifest.rewrite()
        for parent, _, files in os.walk(self.output):
            for file in filter(_LEFT_BY_A_KILL.fullmatch, files):
                with suppress(OSError):
                    Path(parent, file).unlink()

    def survey(self, names: Iterable[str]) -> Iterator[Row]:
        """What a run would find, with nothing written."""
        return (self._examine(name)[0].row for name in names)

    def optimise(self, names: Iterable[str], workers: Workers, threads: int = 1) -> Iterator[Row]:
        """Rows come as programs finish. Only the few that are on their way are held in memory."""
        flying: dict[Future[Outcome], _Pending] = {}

        def landed() -> Iterator[Row]:
            for future in wait(flying, timeout=1, return_when=FIRST_COMPLETED).done:
                pending = flying.pop(future)
                yield self._finish(pending, _outcome(future, pending.row.name))

        for name in names:
            pending, data = self._examine(name)
            if pending.row.reused or pending.row.error:
                yield self._withdrawn(pending.row) if pending.row.error else pending.row
                continue
            while len(flying) >= workers.room():
                yield from landed()
            flying[workers.submit(Task(name, data, pending.setting, threads, __version__))] = pending
        while flying:
            workers.room()  # This raises once a cluster is gone.
            yield from landed()

    def _examine(self, name: str) -> tuple[_Pending, bytes]:
        setting = self.rules.setting_for(name)
        assert setting is not None
        row = Row(name=name, machine=setting.machine.name)
        try:
            self._refuse_to_overwrite(name)
            data = read_bytes(self.source / name)
        except InputError as error:
            return _Pending(replace(row, error=str(error)), setting, ""), b""
        inputs, entry = digest(setting.digest, data), self._manifest.entries.get(name)
        if entry and entry.inputs == inputs and not self._force and self._output_is(entry):
            row = replace(row, figures=entry.figures, reused=True)
        return _Pending(row, setting, inputs), data

    def is_source(self, path: Path) -> bool:
        real = Path(os.path.realpath(path))
        nested_output = self._real_output.is_relative_to(self._real_source) and real.is_relative_to(
            self._real_output
        )
        return str(real) in self._real_files or (real.is_relative_to(self._real_source) and not nested_output)

    def _refuse_to_overwrite(self, name: str) -> None:
        if self.is_source(self.output / name):
            raise InputError(
                "its output would land among the sources",
                file=name,
                cause=f"{self.output / name} is {os.path.realpath(self.output / name)}",
                remedy="remove the link, or give -o another folder",
            )

    def _output_is(self, entry: Entry) -> bool:
        path = self.output / entry.name
        try:
            return path.is_file() and digest(read_bytes(path)) == entry.output
        except (InputError, OSError):
            return False

    def _finish(self, pending: _Pending, outcome: Outcome) -> Row:
        row = pending.row
        if outcome.report is None:
            return self._withdrawn(replace(row, error=outcome.error))
        entry = Entry(
            name=row.name, inputs=pending.inputs, output=digest(outcome.data), figures=_figures(outcome)
        )
        try:
            if digest(pending.setting.digest, read_bytes(self.source / row.name)) != pending.inputs:
                remedy = "let it be saved, and run the command again"
                raise InputError("it changed while it was being optimised", file=row.name, remedy=remedy)
            make_folder((self.output / row.name).parent)
            write_atomically(self.output / row.name, outcome.data)
            self._manifest.add(entry)
        except InputError as error:
            return self._withdrawn(replace(row, error=str(error)))
        return replace(row, figures=entry.figures)

    def _withdrawn(self, row: Row) -> Row:
        """An earlier revision's output must not stay where it would be taken for this one's."""
        entry, path = self._manifest.entries.get(row.name), self.output / row.name
        if not os.access(path, os.F_OK) or self.is_source(path) or self._is_current(row.name, entry):
            return row
        if entry and self._output_is(entry):
            with suppress(OSError):
                path.unlink()
                return replace(row, error=f"{row.error}\n  note:   its earlier output is removed")
        return replace(
            row, error=f"{row.error}\n  note:   {path} is not from this run; do not take it for the result"
        )

    def _is_current(self, name: str, entry: Entry | None) -> bool:
        setting = self.rules.setting_for(name)
        if not (entry and setting and self._output_is(entry)):
            return False
        try:
            return entry.inputs == digest(setting.digest, read_bytes(self.source / name))
        except InputError:
            return False


def _outcome(future: Future[Outcome], name: str) -> Outcome:
    if future.cancelled():
        return lost_worker(name, "the task was cancelled")
    error = future.exception()
    return lost_worker(name, printable(f"{type(error).__name__}: {error}")) if error else future.result()


def _figures(outcome: Outcome) -> Figures:
    report = outcome.report
    assert report is not None
    return Figures(
        status=report["status"],
        before_s=float(report["before"]["accel_s"]),
        after_s=float(report["after"]["accel_s"]),
        saved_s=float(report["saved_s"]),
        verified=report["verified"],
        reason=report["reasons"][0] if report["status"] == "unchanged" and report["reasons"] else "",
        warnings=tuple(report["warnings"][:_MOST_WARNINGS]),
    )
