"""Where numba keeps compiled kernels, and a notice while it compiles them."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any


def prepare_cache(version: str) -> None:
    """numba misses changes to helpers in other files, so no release may use the kernels of another."""
    package = Path(__file__).parent
    if "NUMBA_CACHE_DIR" in os.environ:
        return
    if os.access(package, os.W_OK):
        with suppress(OSError):
            _drop_older_kernels(package, package / "__pycache__" / f"kernels-{version}")
    else:
        os.environ["NUMBA_CACHE_DIR"] = str(_own_folder() / version)


def _drop_older_kernels(package: Path, marker: Path) -> None:
    if not marker.exists():
        for stale in [*package.rglob("*.nbi"), *marker.parent.glob("kernels-*")]:
            stale.unlink(missing_ok=True)
        marker.parent.mkdir(exist_ok=True)
        marker.touch()


def _own_folder() -> Path:
    """For a read-only install: the user's cache folder or, with no home to write in, a temporary one."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or Path(os.environ.get("HOME", "/nonexistent"), ".cache")
    if _is_writable(Path(home_cache)):
        return Path(home_cache, "gcodeopt")
    import tempfile

    folder = Path(tempfile.gettempdir(), f"gcodeopt-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache holds code, so a folder that someone else made is not to be trusted.
    return (
        folder if folder.lstat().st_uid == os.getuid() else Path(tempfile.mkdtemp(prefix="gcodeopt-cache-"))
    )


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
