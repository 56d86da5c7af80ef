"""A program's bytes in a form where G-code is ASCII, and the way back to the user's encoding."""

import codecs
from dataclasses import dataclass

from gcodeopt.errors import InputError
from gcodeopt.files import LARGEST_FILE_BYTES, wide_encoding

_CONTROL_BYTES = bytes(sorted(set(range(32)) - set(b"\t\n\r\f\x11\x12\x13\x14\x1a")))
_SAMPLED_BYTES = 65536
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"PK\x03\x04": "a zip archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "rich text",
    b"<?xml": "XML",
    b"<svg": "an SVG drawing",
}


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    data: bytes
    mark: bytes = b""
    wide: str | None = None
    from_text: bool = False

    def encoded(self, data: bytes) -> bytes:
        """`data` in the encoding, and with the byte-order mark, that this source came in."""
        whole = self.mark + data
        return (
            whole.decode("utf-8", "surrogatepass").encode(self.wide, "surrogatepass") if self.wide else whole
        )

    def text(self, data: bytes) -> str:
        try:
            return (self.mark + data).decode("utf-8", "surrogateescape" if self.from_text else "strict")
        except UnicodeDecodeError:
            return (self.mark + data).decode("latin-1")


def open_source(text: str | bytes, name: str) -> Source:
    if not isinstance(text, str | bytes):
        raise TypeError(f"a program is str or bytes, not {type(text).__name__}")
    if len(text) > LARGEST_FILE_BYTES:
        raise _not_gcode(name, f"it is larger than the limit of {LARGEST_FILE_BYTES >> 20} MB")
    wide = None if isinstance(text, str) else wide_encoding(text)
    try:
        data = text.encode("utf-8", "surrogateescape") if isinstance(text, str) else text
        if wide:
            data = data.decode(wide).encode("utf-8")
    except UnicodeError as error:
        raise _not_gcode(name, f"it is not valid {error.args[0]} text") from error
    mark = codecs.BOM_UTF8 if data.startswith(codecs.BOM_UTF8) else b""
    data = data[len(mark) :]
    _refuse_binary(data, name)
    return Source(name, data, mark, wide, isinstance(text, str))


def _refuse_binary(data: bytes, name: str) -> None:
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise _not_gcode(name, f"it is {kind}")
    # Punched tape has runs of NULs before and after the program.
    sample = data.strip(b"\0")[:_SAMPLED_BYTES].replace(b"\0" * 4, b"")
    controls = len(sample) - len(sample.translate(None, _CONTROL_BYTES))
    if controls > 0.02 * len(sample) + 1 or (data and not sample):
        raise _not_gcode(name, "it holds binary data")


def _not_gcode(name: str, cause: str) -> InputError:
    return InputError(
        "this is not a G-code program that can be read",
        file=name,
        cause=cause,
        remedy="give the plain text file that your CAM program posted",
    )
