"""Where numba keeps compiled kernels, and a notice while it compiles them."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any


def choose_cache_folder() -> None:
    """numba tries the package's folder and then the user's home. With neither writable it would fail."""
    home_cache = Path(
        os.environ.get("XDG_CACHE_HOME") or Path(os.environ.get("HOME", "/nonexistent"), ".cache")
    )
    if (
        os.name == "nt"
        or "NUMBA_CACHE_DIR" in os.environ
        or any(map(_is_writable, (Path(__file__).parent, home_cache)))
    ):
        return
    import tempfile

    folder = Path(tempfile.gettempdir(), f"gcodeopt-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache holds code, so a folder that someone else made is not to be trusted.
    ours = folder.lstat().st_uid == os.getuid()
    os.environ["NUMBA_CACHE_DIR"] = str(folder) if ours else tempfile.mkdtemp(prefix="gcodeopt-cache-")


def _is_writable(folder: Path) -> bool:
    nearest = next((path for path in (folder, *folder.parents) if os.access(path, os.F_OK)), folder)
    return os.access(nearest, os.W_OK)


def announce_compiling(say: Callable[[str], None]) -> None:
    """Tell the user once, when the first kernel turns out not to be cached."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, started: Any) -> None:
            if not self.said:
                self.said = True
                say("gcodeopt: compiling for this computer; this takes some seconds, on the first run only")

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Notice())
