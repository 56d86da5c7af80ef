"""`optimize` in a process of its own, so that after an error, a crash or a hang there is still a program."""

import json
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Timer

from gcodeopt.errors import InputError
from gcodeopt.files import read_bytes, write_atomically
from gcodeopt.hooks import PROGRESS_PREFIX
from gcodeopt.hooks.messages import report_messages, with_messages

# QtPlasmaC loads programs of its own making through the filter too. A restart must keep its order.
_PLASMA_NAMES = ("rfl.ngc", "single_cut.ngc", "qtplasmac_program_clear.ngc")
_PLASMA_MARKS = (b";qtplasmac filtered G-code file", b";conversational block")


def filtered(path: Path, options: Sequence[str], give_up_s: float, say: Callable[[str], None]) -> bytes:
    """The optimised program, or else the original, headed by what the operator should know."""
    original = read_bytes(path)
    if path.name in _PLASMA_NAMES or any(mark in original for mark in _PLASMA_MARKS):
        return original
    try:
        with TemporaryDirectory(prefix="gcodeopt-") as folder:
            program, report = Path(folder, "program"), Path(folder, "report")
            ours = ["--filter-progress", "-o", str(program), "--json", str(report), str(path.absolute())]
            problem = _optimize([*options, *ours], give_up_s, say)
            if not problem:
                return with_messages(program.read_bytes(), report_messages(json.loads(report.read_bytes())))
    except OSError as error:
        problem = str(error)
    problem = problem.replace(str(path.absolute()), path.name)
    say(f"gcodeopt: passing on the original program: {problem}")
    return with_messages(original, [f"not optimised. This is the original program. {problem}"])


def _optimize(arguments: list[str], give_up_s: float, say: Callable[[str], None]) -> str:
    """Why it failed, or nothing."""
    command = [sys.executable, "-P", "-m", "gcodeopt", "optimize", *arguments]
    said, started_s = [], time.monotonic()
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, errors="replace"
    ) as child:
        assert child.stderr
        timer = Timer(give_up_s, child.kill)
        timer.start()
        try:
            for line in map(str.rstrip, child.stderr):
                say(line)
                said += [] if line.startswith(PROGRESS_PREFIX) else [line]
            child.wait()

        finally:
            timer.cancel()
            child.kill()
    if child.returncode < 0:
        late = time.monotonic() - started_s >= give_up_s
        return f"it took over {give_up_s:g} s" if late else f"it was ended by signal {-child.returncode}"
    errors = [line for line in said if "error: " in line.lower()] or said[-1:] or ["it failed"]
    return errors[-1] if child.returncode else ""


def run_next_filter(command: str, name: str, program: bytes) -> int:
    """Called as LinuxCNC calls it, on a file of the same name. Its output and its status become ours."""
    try:
        with TemporaryDirectory(prefix="gcodeopt-") as folder:
            write_atomically(Path(folder, name), program)
            call = f"{command} {shlex.quote(str(Path(folder, name)))}"
            status = subprocess.run(["sh", "-c", call], stdin=subprocess.DEVNULL, check=False).returncode
    except OSError as error:
        remedy = "check the free space for temporary files; your program is as it was"
        raise InputError(f"cannot run {command}", cause=str(error), remedy=remedy) from error
    return status if status >= 0 else 1
