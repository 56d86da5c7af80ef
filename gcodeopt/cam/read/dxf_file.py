"""The bytes of a DXF file, in any state, to an ezdxf document."""

import io
import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager

from ezdxf import recover
from ezdxf.document import Drawing as Document
from ezdxf.lldxf.const import DXFError
from ezdxf.lldxf.tagger import binary_tags_loader

from gcodeopt.errors import InputError, printable
from gcodeopt.files import decode, wide_encoding

BINARY_MARK = b"AutoCAD Binary DXF"
LARGEST_DXF_BYTES = 200 * 2**20
# ezdxf meets damage with whichever of these the broken value happens to cause.
DAMAGE = (
    DXFError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RecursionError,
    StopIteration,
    TypeError,
    ValueError,
    struct.error,
)
_BARE_SPLINE = re.compile(rb"(?m)^( *0\nSPLINE\n(?: *(?:5|330)\n.*\n)*)((?: *(?:6|8|62)\n.*\n)*)")
_OLD_VERSION = re.compile(rb"\nAC100\d\n")
_DECIMAL_COMMA = re.compile(rb"(?m)^( *(?:[1-5]\d|2[123]0)\n *[-+]?\d+),(\d+(?:[eE][-+]?\d+)? *)$")


class _Complaints(logging.Handler):
    def __init__(self, warnings: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        if not re.search(r"handle|dictionary", record.getMessage(), re.IGNORECASE):
            self.warnings.append(f"damaged file: {printable(record.getMessage())}")


@contextmanager
def _complaints_into(warnings: list[str]) -> Iterator[None]:
    handler = _Complaints(warnings)
    logging.getLogger("ezdxf").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("ezdxf").removeHandler(handler)


def open_document(data: bytes, warnings: list[str]) -> tuple[Document, int]:
    """The document, and the $INSUNITS code that the file itself states, or 0."""
    if len(data) > LARGEST_DXF_BYTES:
        raise InputError(
            "this drawing is too large",
            cause=f"the limit is {LARGEST_DXF_BYTES >> 20} MB",
            remedy="export only the geometry to cut",
        )
    try:
        with _complaints_into(warnings):
            if data.startswith(BINARY_MARK):
                document = Document.load(binary_tags_loader(data))
            else:
                data = _mended(_plain(data), warnings)
                document = _sound(data) or _recovered(data, warnings)
        # ezdxf gives a file with no header one of its own, which says metres.
        return document, int(document.header.get("$INSUNITS", 0)) if b"$INSUNITS" in data else 0
    except DAMAGE as error:
        at_line = re.search(r"line:? (\d+)", str(error))
        raise InputError(
            "this DXF file is damaged beyond repair",
            line=int(at_line[1]) if at_line else None,
            cause=printable(str(error)) or "it stops in the middle of a record",
            remedy="open it in a CAD program and save it again as DXF R2000 or later",
        ) from error


def _plain(data: bytes) -> bytes:
    if wide_encoding(data):
        data = decode(data).encode()
    data = data.removeprefix(b"\xef\xbb\xbf").rstrip(b"\x1a")
    data = re.sub(rb"\r+\n", b"\n", data) if b"\n" in data else data.replace(b"\r", b"\n")
    if b" \n" in data or b"\t\n" in data:
        data = b"\n".join(line.rstrip(b" \t") for line in data.split(b"\n"))
    return data.strip() + b"\n"


def _mended(data: bytes, warnings: list[str]) -> bytes:
    data, commas = _DECIMAL_COMMA.subn(rb"\1.\2", data) if re.search(rb"\d,\d+ *\n", data) else (data, 0)
    if commas:
        warnings.append(f"repaired: read the decimal comma in {commas} numbers as a point")
    if b"AcDbSpline" not in data and b"\nSPLINE\n" in data:
        data = _BARE_SPLINE.sub(rb"\g<1>100\nAcDbEntity\n\g<2>100\nAcDbSpline\n", data)
        # ezdxf strips the markers again from any file older than R13.
        data = _OLD_VERSION.sub(b"\nAC1015\n", data, count=1)
        warnings.append("repaired: the splines lack their subclass markers")
    if not re.search(rb"\n *0 *\nEOF", data[-4096:]):
        entities = data.rfind(b"\nENTITIES")
        if entities >= 0 and b"\nENDSEC" not in data[entities:]:
            last_record = [found.start() for found in re.finditer(rb"\n *0\n[A-Z]", data[entities:])]
            data = data[: entities + (last_record[-1] if last_record else 9)] + b"\n0\nENDSEC\n0\nEOF\n"
            warnings.append(
                "the file is cut short, so geometry is missing: compare the result with the design"
            )
    return data


def _sound(data: bytes) -> Document | None:
    """The strict reader takes half the time, but knows neither damage nor the old ways to write letters."""
    try:
        document = None if b"\\U+" in data else Document.read(io.StringIO(data.decode()))
    except DAMAGE:
        return None
    return document if document is not None and len(document.modelspace()) else None


def _recovered(data: bytes, warnings: list[str]) -> Document:
    document, audit = recover.read(io.BytesIO(data))
    for entry in [*audit.errors, *audit.fixes]:
        if re.search(
            r"Deleted|recovered|\b(\w*LINE|ARC|CIRCLE|ELLIPSE|INSERT|ENDSEC)\b|outside a SECTION",
            entry.message,
        ):
            warnings.append(f"repaired: {printable(entry.message)}")
    return document
