"""Workers of dask.distributed. Programs travel inside the tasks, so no disk is shared."""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from gcodeopt.batch.task import Outcome, Task, run_task
from gcodeopt.errors import InputError, printable

CONNECT_S = 10
WITHOUT_WORKERS_S = 60
_COUNT_EVERY_S = 1.0


class ClusterWorkers:
    """The scheduler gives a dead worker's tasks to another."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._threads, self._counted_s, self._staffed_s = 0, -_COUNT_EVERY_S, time.monotonic()

    def room(self) -> int:
        """Follows the cluster as it grows and shrinks, and gives up once it has long been empty."""
        if time.monotonic() - self._counted_s >= _COUNT_EVERY_S:
            self._threads, self._counted_s = self._count_threads(), time.monotonic()
            if self._threads:
                self._staffed_s = self._counted_s
        if self._counted_s - self._staffed_s > WITHOUT_WORKERS_S:
            raise _unusable(self._address, f"it has had no worker for {WITHOUT_WORKERS_S} s")
        return 2 * max(self._threads, 1)

    def _count_threads(self) -> int:
        try:
            if self._client.status == "running":
                return sum(self._client.nthreads().values())
        except OSError as error:
            raise _unusable(self._address, str(error)) from error
        raise _unusable(self._address, "the connection to it was lost")

    def submit(self, task: Task) -> Future[Outcome]:
        if self._client.status != "running":
            raise _unusable(self._address, "the connection to it was lost")
        future: Future[Outcome] = self._executor.submit(run_task, task)
        return future


@contextmanager
def cluster_workers(address: str) -> Iterator[ClusterWorkers]:
    try:
        import dask
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs dask.distributed", remedy="install the dask extra: pip install '.[dask]'"
        ) from error
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
        try:
            client = Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise _unusable(address, str(error)) from error
        try:
            yield ClusterWorkers(client, address)
        finally:
            client.close()


def _unusable(address: str, cause: str) -> InputError:
    return InputError(
        f"cannot use the scheduler at {printable(address)}",
        cause=printable(cause),
        remedy="start it and its workers, and run the command again; finished programs are skipped",
    )
