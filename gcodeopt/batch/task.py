"""One program as a value that can travel to a worker, and what the worker does with it."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from gcodeopt import __version__
from gcodeopt.batch.settings import Setting
from gcodeopt.errors import InputError


@dataclass(frozen=True, slots=True)
class Task:
    name: str
    data: bytes
    setting: Setting
    threads: int = 1
    version: str = ""


@dataclass(frozen=True, slots=True)
class Outcome:
    """The program and the report of `optimize`, or else an error."""

    data: bytes = b""
    report: dict[str, Any] | None = None
    error: str = ""


class Workers(Protocol):
    def room(self) -> int:
        """How many tasks are worth having on their way."""

    def submit(self, task: Task) -> Future[Outcome]: ...


def run_task(task: Task) -> Outcome:
    if task.version != __version__:
        cause = f"it has gcodeopt {__version__}, and the command is {task.version}"
        return failure(task.name, "the worker would give other bytes", cause, "install one version on all")
    from gcodeopt.api.optimize import optimize
    from gcodeopt.search import budget

    # The other cores have workers of their own. No result depends on the number of threads.
    budget.core_count = lambda: task.threads
    setting = task.setting
    try:
        with _as_file(setting.tool_table) as table:
            result = optimize(task.data, setting.machine, name=task.name, tool_table=table, **setting.options)
    except InputError as error:
        return Outcome(error=str(error))
    return Outcome(result.data, result.report)


def failure(name: str, message: str, cause: str, remedy: str) -> Outcome:
    return Outcome(error=str(InputError(message, file=name, cause=cause, remedy=remedy)))


def lost_worker(name: str, cause: str) -> Outcome:
    return failure(name, "its worker stopped", cause, "run the command again; finished programs are skipped")


@contextmanager
def _as_file(data: bytes | None) -> Iterator[Path | None]:
    if data is None:
        yield None
        return
    with TemporaryDirectory(prefix="gcodeopt-") as folder:
        Path(folder, "tool.tbl").write_bytes(data)
        yield Path(folder, "tool.tbl")
