"""Which programs have been saved whole since the last look."""

import os
import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gcodeopt.batch.find import is_program, list_files
from gcodeopt.batch.mirror import Mirror, Row
from gcodeopt.batch.task import Workers
from gcodeopt.errors import InputError
from gcodeopt.files import write_atomically
from gcodeopt.folders import make_folder

NOTICE_SUFFIX = ".error.txt"
ENDLESS_PATIENCE = 5
"""A program with no end code must be still for this many times as long."""
_TAIL_BYTES = 2048
_END = re.compile(rb"(?:M0*(?:2|30|99)|\n%)[\s;%\x1a]*\Z", re.IGNORECASE)
_COMMENT = re.compile(rb"\([^\n)]*\)|;[^\n]*")


@dataclass(slots=True)
class _Sighting:
    stamp: tuple[int, ...]
    since_s: float
    handled: bool = False


class Watcher:
    """It polls, because network shares send no events."""

    def __init__(self, mirror: Mirror, workers: Workers, *, settle_s: float, threads: int) -> None:
        self._mirror, self._workers, self._settle_s, self._threads = mirror, workers, settle_s, threads
        self._seen: dict[str, _Sighting] = {}

    def look(self, now_s: float | None = None) -> Iterator[Row]:
        mirror = self._mirror
        names = list_files(mirror.source, mirror.output).files
        ready = self._newly_whole(names, time.monotonic() if now_s is None else now_s)
        if ready:
            mirror.protect(names)
        for row in mirror.optimise(ready, self._workers, self._threads):
            self._leave_notice(row)
            yield row

    def _newly_whole(self, names: list[str], now_s: float) -> list[str]:
        before, self._seen, ready = self._seen, {}, []
        for name in filter(self._mirror.rules.setting_for, names):
            path = self._mirror.source / name
            try:
                status = path.stat()
            except OSError:
                continue  # Renamed or deleted since it was listed.
            stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
            known = name in before and before[name].stamp == stamp
            seen = self._seen[name] = before[name] if known else _Sighting(stamp, now_s)
            still_s = now_s - seen.since_s
            if seen.handled or not status.st_size or still_s < self._settle_s:
                continue
            if not is_program(path):
                seen.handled = True
            elif _is_whole(path, needs_end=still_s < ENDLESS_PATIENCE * self._settle_s):
                seen.handled = True
                ready.append(name)
        return ready

    def _leave_notice(self, row: Row) -> None:
        """The operator looks in the output folder, not at this terminal."""
        notice = self._mirror.output / (row.name + NOTICE_SUFFIX)
        if self._mirror.is_source(notice):
            return
        with suppress(OSError, InputError):  # The row itself carries the error.
            if row.error:
                make_folder(notice.parent)
                original = (self._mirror.source / row.name).absolute()
                write_atomically(
                    notice, f"{row.error}\nThe original is {original}\n".encode(errors="replace")
                )
            else:
                notice.unlink(missing_ok=True)


def _is_whole(path: Path, *, needs_end: bool) -> bool:
    try:
        with path.open("rb") as stream:
            if _has_writer(stream.fileno()):
                return False
            stream.seek(max(0, stream.seek(0, 2) - _TAIL_BYTES))
            tail = stream.read().replace(b"\0", b"").replace(b"\r", b"\n")
    except OSError:
        return not needs_end  # Windows refuses while a file is being written. If it lasts, it is reported.
    return not needs_end or bool(_END.search(_COMMENT.sub(b"", tail)))


def _has_writer(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Closing the file ends the lease."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        # A writer who comes meanwhile raises this signal, which unlike the usual one is ignored.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return _leases_mean_writers(descriptor)
    except OSError:
        return False  # Another user's file, or a file system without leases.
    return False


def _leases_mean_writers(descriptor: int) -> bool:
    """NFS and SMB mounts also refuse when the server has not delegated the file, which may be always."""
    device = os.fstat(descriptor).st_dev
    mounts = Path("/proc/self/mountinfo").read_text(errors="replace")
    return not re.search(rf"(?m)^\d+ \d+ {os.major(device)}:{os.minor(device)} .* - (nfs|cifs|smb)", mounts)
