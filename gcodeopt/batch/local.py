"""Workers that are processes on this computer.

The standard library's pool fails every task when one process dies, and runs the caller's script again
in each. Here each process has its own pipes, so a death costs the one program that it held.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from queue import LifoQueue
from threading import Event, Thread
from typing import IO

from gcodeopt.batch.task import Outcome, Task, lost_worker, run_task
from gcodeopt.compiling import announce_compiling
from gcodeopt.errors import printable

# The worker imports from where we do, and never from a folder of programs that happens to be current.
_START = "import sys; sys.path[:] = sys.argv[1:]; from gcodeopt.batch.local import serve; serve()"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
        )
        self._last_words = b""
        self._listener = Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        assert self.process.stderr
        with self.process.stderr as stream:
            for line in stream:
                self._last_words = line.strip() or self._last_words

    def run(self, task: Task, notice: Callable[[str], None]) -> Outcome:
        assert self.process.stdin and self.process.stdout
        try:
            _send(self.process.stdin, task)
            while isinstance(answer := pickle.load(self.process.stdout), str):
                notice(answer)
        except (OSError, EOFError, pickle.UnpicklingError):
            return lost_worker(task.name, self._cause_of_death())
        assert isinstance(answer, Outcome)
        return answer

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(timeout=5)
        self.end()
        if self.process.returncode < 0:
            return f"it was ended by signal {-self.process.returncode}; a lack of memory can do that"
        return printable(self._last_words.decode(errors="replace")) or f"status {self.process.returncode}"

    def end(self) -> None:
        """A worker writes no output, so nothing is lost by a kill."""
        self.process.kill()
        self.process.wait()
        self._listener.join()
        for stream in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                stream.close()


class LocalWorkers:
    """Processes start when they are first needed."""

    def __init__(self, jobs: int, notice: Callable[[str], None]) -> None:
        self._notice, self._noticed, self._closing = notice, Event(), Event()
        self._threads = ThreadPoolExecutor(jobs, thread_name_prefix="batch")
        self._workers: list[_Worker | None] = [None] * jobs
        self._free: LifoQueue[int] = LifoQueue()
        for slot in range(jobs):
            self._free.put(slot)

    def room(self) -> int:
        return 2 * len(self._workers)

    def submit(self, task: Task) -> Future[Outcome]:
        return self._threads.submit(self._run, task)

    def _run(self, task: Task) -> Outcome:
        slot = self._free.get()
        try:
            worker = self._workers[slot]
            if worker is None or worker.process.poll() is not None:
                if worker:
                    worker.end()
                worker = self._workers[slot] = _Worker()
            return (
                lost_worker(task.name, "") if self._closing.is_set() else worker.run(task, self._notice_once)
            )
        except OSError as error:
            return lost_worker(task.name, f"no process could be started: {error.strerror or error}")
        finally:
            self._free.put(slot)

    def _notice_once(self, message: str) -> None:
        if not self._noticed.is_set():
            self._noticed.set()
            self._notice(message)

    def close(self) -> None:
        self._closing.set()
        for worker in filter(None, self._workers):
            worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in filter(None, self._workers):
            worker.end()


@contextmanager
def local_workers(jobs: int, notice: Callable[[str], None]) -> Iterator[LocalWorkers]:
    workers = LocalWorkers(jobs, notice)
    try:
        yield workers
    finally:
        workers.close()


def serve() -> None:
    """A worker's life: tasks on stdin, outcomes on stdout, until the other end closes or dies."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not break the stream.
    announce_compiling(partial(_send, answers))
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        _send(answers, run_task(pickle.load(sys.stdin.buffer)))


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()
