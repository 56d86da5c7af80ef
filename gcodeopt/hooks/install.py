"""Each host's hook with the right command in it, and its way into the host's own files."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from gcodeopt.errors import InputError
from gcodeopt.files import read_bytes, shipped, wide_encoding, write_atomically

BACKUP_SUFFIX = ".before-gcodeopt"
_FUSION_BLOCK = re.compile(r"(?s)// BEGIN gcodeopt.*// END gcodeopt\n?")


def own_command() -> list[str]:
    """In full, because a host does not have the PATH of the shell that installed us."""
    script = Path(sys.argv[0]).absolute()
    for path in (script, script.with_name("gcodeopt.exe")) if script.stem == "gcodeopt" else ():
        if path.is_file():
            return [str(path)]
    return [sys.executable, "-P", "-m", "gcodeopt"]


def template(name: str) -> str:
    return (shipped("postprocessors") / "hooks" / name).read_text(encoding="utf-8")


def slicer_line(command: Sequence[str]) -> str:
    words = [*command, "--in-place"]
    return (subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)) + "\n"


def freecad_post(command: Sequence[str], post: str) -> str:
    text = template("gcodeopt_post.py").replace('POST = "linuxcnc"', f"POST = {post!a}")
    return text.replace('["gcodeopt", "optimize"]', ascii(list(command)))


def fusion_snippet(command: Sequence[str]) -> str:
    return template("fusion.cps").replace('["gcodeopt", "optimize"]', json.dumps(list(command)))


def install_freecad(folder: Path, text: str, post: str) -> str:
    if not folder.is_dir():
        remedy = "give FreeCAD's macro folder, which Macro > Macros shows"
        raise InputError("this is not a folder", file=str(folder), remedy=remedy)
    path = folder / f"gcodeopt_{post}_post.py"
    write_atomically(path, text.encode())
    return f"wrote {path}; restart FreeCAD, and choose gcodeopt_{post} as the job's processor"


def install_fusion(path: Path, snippet: str) -> str:
    if path.suffix.lower() != ".cps":
        raise InputError("this is not a Fusion post", file=str(path), remedy="give your own .cps file")
    text = _FUSION_BLOCK.sub("", read_host_file(path))
    return edit_host_file(path, f"{text.rstrip(chr(10))}\n\n{snippet}") + "; the hook is untested in Fusion"


def read_host_file(path: Path) -> str:
    """With plain newlines, and with any bytes that are not UTF-8 kept for `edit_host_file`."""
    data = read_bytes(path)
    if wide_encoding(data):
        raise InputError("this file is in UTF-16 or UTF-32", file=str(path), remedy="save it as UTF-8")
    return data.decode("utf-8", "surrogateescape").replace("\r\n", "\n")


def edit_host_file(path: Path, text: str) -> str:
    """The first edit leaves a copy of the user's file."""
    was, backup = read_bytes(path), path.with_name(path.name + BACKUP_SUFFIX)
    if not backup.exists():
        write_atomically(backup, was)
    write_atomically(
        path, text.replace("\n", "\r\n" if b"\r\n" in was else "\n").encode("utf-8", "surrogateescape")
    )
    return f"changed {path}; {backup.name} has it as it was before gcodeopt"
