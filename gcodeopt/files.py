"""Reading users' files in any encoding, and writing ours so that none is ever left half written."""

import codecs
import os
import stat
from importlib import resources
from pathlib import Path

from gcodeopt.errors import InputError

LARGEST_FILE_BYTES = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def shipped(folder: str) -> Path:
    """`machines` or `postprocessors`: inside the wheel, or at the top of a checkout."""
    package = Path(str(resources.files("gcodeopt")))
    inside = package / "_data" / folder
    return inside if inside.is_dir() else package.parent / folder


def read_bytes(path: str | Path) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > LARGEST_FILE_BYTES
            data = b"" if too_large else stream.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            "cannot read this file",
            file=str(path),
            cause=error.strerror or str(error),
            remedy="check the path and its permissions",
        ) from error
    if too_large or len(data) > LARGEST_FILE_BYTES:
        raise InputError(
            "this file is too large",
            file=str(path),
            cause=f"the limit is {LARGEST_FILE_BYTES >> 20} MB",
            remedy="split it into smaller files",
        )
    return data


def wide_encoding(data: bytes) -> str | None:
    """The name of the UTF-16 or UTF-32 form that `data` is in, with or without a byte-order mark."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    pairs = len(head) // 2
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if pairs and odd_zeros > 0.8 * pairs and even_zeros < 0.1 * pairs:
        return "utf-16-le"
    if pairs and even_zeros > 0.8 * pairs and odd_zeros < 0.1 * pairs:
        return "utf-16-be"
    return None


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a Windows code page, without its mark or a closing Ctrl-Z."""
    wide = wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(wide or "cp1252", errors="replace")
    return text.removeprefix("\ufeff").rstrip("\x1a")


def read_text(path: str | Path) -> str:
    """A text file's contents, with every kind of line end turned into a newline."""
    return decode(read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: str | Path, data: bytes) -> None:
    """Replace `path` whole, or leave it as it was."""
    try:
        if Path(path).exists() and not Path(path).is_file() and not Path(path).is_dir():
            Path(path).write_bytes(data)  # A device or a pipe cannot be replaced.
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InputError(
            "cannot write this file",
            file=str(path),
            cause=error.strerror or str(error),
            remedy="check the folder, its permissions and the free space; the file is as it was",
        ) from error


def _replace(target: Path, data: bytes) -> None:
    # Hidden and with no G-code extension, so that no controller offers what a kill leaves behind.
    partial = target.with_name(f".{target.name[:80]}.{os.urandom(4).hex()}.partial")
    try:
        with partial.open("xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.is_file():
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
