"""A FreeCAD post that runs your own post, and then gcodeopt. If gcodeopt fails, your post's text stands.

Save it in FreeCAD's macro folder, with a name that ends in _post.py, and choose it as the job's processor.
It uses only the standard library, because FreeCAD's Python does not see your packages.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import FreeCAD

COMMAND = ["gcodeopt", "optimize"]
POST = "linuxcnc"
GIVE_UP_S = 600
TOOLTIP = f"The {POST} post, followed by gcodeopt. It takes the arguments of {POST}."

# These lead to FreeCAD's own Python and libraries, which gcodeopt's must not load.
_FREECAD_VARIABLES = ("PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")


def export(objects, filename, argstring):
    """The entry for FreeCAD 0.x, where a post writes its own file unless the name is "-"."""
    try:
        from Path.Post.Processor import PostProcessor
    except ImportError:
        from PathScripts.PathPostProcessor import PostProcessor
    with tempfile.TemporaryDirectory() as folder:
        # Some posts return no text, and would make a file called "-".
        path = Path(folder, "program.nc") if filename == "-" else Path(filename)
        was = _stamp(path)
        text = PostProcessor.load(POST).export(objects, str(path), argstring)
        if _stamp(path) in (None, was):
            return _optimised(text)
        _optimise_in_place(path)
        return path.read_text(encoding="utf-8", errors="replace")


class Wrapper:
    """The entry for FreeCAD 1.x, where a post returns named sections of text."""

    def __init__(self, job):
        from Path.Post.Processor import PostProcessorFactory

        self._post = PostProcessorFactory.get_post_processor(job, POST)

    def __getattr__(self, name):
        found = getattr(self._post, name)
        if name not in ("export", "export2"):
            return found

        def optimising(*args, **keywords):
            sections = found(*args, **keywords)
            return sections and [(title, _optimised(text)) for title, text in sections]

        return optimising


# FreeCAD looks for a class that is named after this file.
globals()[Path(__file__).name[: -len("_post.py")].title()] = Wrapper


def _stamp(path):
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else None


def _optimised(text):
    if not text:
        return text
    result = _run(["-"], text.encode("utf-8", "surrogateescape"))
    return result.decode("utf-8", "surrogateescape") if result else text


def _optimise_in_place(path):
    _run(["--in-place", str(path.absolute())], b"")


def _run(arguments, data):
    """What gcodeopt wrote to stdout, or None once the user has been told why there is nothing."""
    try:
        run = subprocess.run(
            COMMAND + arguments,
            input=data,
            capture_output=True,
            timeout=GIVE_UP_S,
            env={key: value for key, value in os.environ.items() if key not in _FREECAD_VARIABLES},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        message = str(error)
    else:
        message = run.stderr.decode("utf-8", "replace").strip()
        if run.returncode == 0:
            loud = "WARNING" in message or "warning:" in message
            (FreeCAD.Console.PrintWarning if loud else FreeCAD.Console.PrintMessage)(message + "\n")
            return run.stdout
    FreeCAD.Console.PrintError(f"gcodeopt failed, so the program is as {POST} wrote it.\n{message}\n")
    return None
