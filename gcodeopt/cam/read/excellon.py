"""Excellon drill files: holes, G85 slots and routed slots."""

import math
import re
from dataclasses import dataclass, field

from gcodeopt.cam.contour import Contour
from gcodeopt.cam.parts import Drawing, Mark
from gcodeopt.cam.read.settings import DRILL_FORMAT, FARTHEST_MM, MM_PER_UNIT, ReadSettings
from gcodeopt.errors import InputError, printable

MOST_HOLES = 1_000_000
LONGEST_LINE = 1000
LARGEST_DRILL_MM = 200.0
_NUMBER = r"[-+]?(?:\d{1,12}(?:\.\d{0,18})?|\.\d{1,18})"
_WORD = re.compile(rf"([A-Z])({_NUMBER})", re.ASCII)
_WORDS = re.compile(rf"(?:[A-Z]{_NUMBER})+", re.ASCII)
_UNITS = re.compile(r"(METRIC|INCH)(?:,(LZ|TZ))?(?:,(0+)\.(0+))?(?:,(LZ|TZ))?")
_FORMAT_COMMENT = re.compile(r"FORMAT[=:]?\{?([1-6])[:.]([1-6])")
_SIZE_COMMENT = re.compile(rf"T(\d{{1,4}})HOLESIZE\d+\.?=({_NUMBER}).*?(MILS|MM)", re.ASCII)
_HARMLESS = re.compile(
    r"%|M48|M95|M47.*|M0[169]|G04.*|G40|(?:FMAT|VER|DETECT|ATC|TCST|OSTOP|BLKD|SBK|R,|AFS).*"
)
_BOARD_MM = (8.0, 700.0)


@dataclass(slots=True)
class _Numbers:
    """How coordinates are written. LZ keeps the leading zeros, and TZ the trailing ones."""

    units: str | None = None
    digits: tuple[int, int] | None = None
    zeros: str | None = None

    def mm(self, text: str) -> float:
        scale = MM_PER_UNIT[self.units or "inch"]
        if "." in text:
            return float(text) * scale
        whole, decimals = self.digits or (2, 4)
        if self.zeros == "LZ":
            decimals = len(text.lstrip("+-")) - whole
        return int(text) / 10**decimals * scale


@dataclass(slots=True)
class _Reader:
    numbers: _Numbers
    units_are_forced: bool
    diameters_mm: dict[int, float] = field(default_factory=dict)
    tool: int = 0
    at: tuple[float, float] = (0.0, 0.0)
    incremental: bool = False
    motion: int = 5
    route: list[list[float]] | None = None
    marks: list[Mark] = field(default_factory=list)

    def read(self, line: str) -> None:
        if units := _UNITS.fullmatch(line):
            self._use("mm" if units[1] == "METRIC" else "inch")
        elif line in ("M71", "M72", "M70"):
            self._use("mm" if line == "M71" else "inch")
        elif line.startswith("ICI"):
            self.incremental = not line.endswith("OFF")
        elif not _HARMLESS.fullmatch(line):
            if not _WORDS.fullmatch(line):
                raise ValueError("it is not an Excellon command")
            if re.search(r"[TGMR][-+\d]*\.", line):
                raise ValueError("T, G, M and R take whole numbers")
            first, *slot_end = (dict(_WORD.findall(half)) for half in line.split("G85", 1))
            self._obey(first, slot_end[0] if slot_end else None)

    def _use(self, units: str) -> None:
        if not self.units_are_forced:
            self.numbers.units = units

    def _obey(self, words: dict[str, str], slot_end: dict[str, str] | None) -> None:
        if "T" in words:
            self._select(words)
        if "M" in words:
            self._plunge_or_lift(int(words["M"]))
        if "G" in words and self._set_mode(int(words["G"]), words):
            return
        if slot_end is not None:
            start = self._move(words)
            self._add([[*start, 0.0], [*self._move(slot_end), 0.0]])
        elif "R" in words:
            self._repeat(words)
        elif "X" in words or "Y" in words:
            self._go(words)

    def _select(self, words: dict[str, str]) -> None:
        self._plunge_or_lift(16)
        self.tool = int(words["T"])
        if "C" in words:
            self.diameters_mm[self.tool] = float(words["C"]) * MM_PER_UNIT[self.numbers.units or "inch"]

    def _plunge_or_lift(self, code: int) -> None:
        if code not in (15, 16, 17):
            raise ValueError(f"M{code:02} repeats or mirrors a pattern, or is unknown, and is not read")
        if self.route:
            self._add(self.route)
        self.route = [[*self.at, 0.0]] if code == 15 else None

    def _set_mode(self, code: int, words: dict[str, str]) -> bool:
        """Whether the code uses up the line's coordinates."""
        if code in (90, 91):
            self.incremental = code == 91
        elif code in (0, 1, 2, 3, 5, 81):
            self.motion = 5 if code == 81 else code
            if self.motion in (0, 5):
                self._plunge_or_lift(16)
        elif code != 93 or any(float(words.get(axis, 0)) for axis in "XY"):
            raise ValueError(f"G{code:02} is not read")
        return code == 93

    def _move(self, words: dict[str, str], *, step: bool = False) -> tuple[float, float]:
        x, y = (
            self.numbers.mm(words[axis]) + old * (step or self.incremental) if axis in words else old
            for axis, old in zip("XY", self.at, strict=True)
        )
        if max(abs(x), abs(y)) > FARTHEST_MM:
            raise ValueError(f"the position is beyond {FARTHEST_MM / 1e6:g} km")
        self.at = x, y
        return self.at

    def _go(self, words: dict[str, str]) -> None:
        start, end = self.at, self._move(words)
        if self.motion == 5:
            self._add([[*end, 0.0]])
        elif self.motion != 0:
            self.route = self.route or [[*start, 0.0]]
            if self.motion != 1:
                self.route[-1][2] = self._bulge(start, end, words)
            self.route.append([*end, 0.0])

    def _bulge(self, start: tuple[float, float], end: tuple[float, float], words: dict[str, str]) -> float:
        sense, chord = (1 if self.motion == 3 else -1), math.dist(start, end)
        if chord < 1e-6 or not words.keys() & {"A", "I", "J"}:
            raise ValueError("an arc needs two different ends, and a radius A or a centre I, J")
        if "A" in words:
            return sense * math.tan(math.asin(chord / max(2 * self.numbers.mm(words["A"]), chord)) / 2)
        i, j = (self.numbers.mm(words.get(axis, "0")) for axis in "IJ")
        turn = math.atan2(end[1] - start[1] - j, end[0] - start[0] - i) - math.atan2(-j, -i)
        return sense * math.tan(sense * turn % math.tau / 4)

    def _repeat(self, words: dict[str, str]) -> None:
        if not 0 <= int(words["R"]) <= MOST_HOLES - len(self.marks):
            raise ValueError(f"a file may hold at most {MOST_HOLES:,} holes")
        for _ in range(int(words["R"])):
            self._add([[*self._move(words, step=True), 0.0]])

    def _add(self, rows: list[list[float]]) -> None:
        if not 0 < self.diameters_mm.get(self.tool, 0.0) <= LARGEST_DRILL_MM:
            raise ValueError(
                f"T{self.tool} has no diameter between 0 and {LARGEST_DRILL_MM:g} mm, such as T1C0.8"
            )
        if len(self.marks) >= MOST_HOLES:
            raise ValueError(f"a file may hold at most {MOST_HOLES:,} holes")
        self.marks.append(Mark("drill", Contour.through(rows), f"T{self.tool}", self.diameters_mm[self.tool]))


def read_excellon(text: str, settings: ReadSettings) -> Drawing:
    sources = re.split(r"\r*\n|\r", text)
    split = ["".join(source.upper().split()).partition(";") for source in sources]
    lines, comments = (
        [line for line, _, _ in split],
        [comment[:LONGEST_LINE] for _, _, comment in split if comment],
    )
    if not any(re.match(r"M48|T\d", line) for line in lines):
        raise InputError(
            "this is neither a DXF drawing nor an Excellon drill file",
            cause="it has no SECTION, and no M48 header or tool" if text.strip() else "it is empty",
            remedy="export the design as DXF, or the board's holes as Excellon",
        )
    warnings: list[str] = []
    reader = _Reader(_number_format(lines, comments, settings, warnings), settings.units is not None)
    for size in filter(None, map(_SIZE_COMMENT.match, comments)):
        reader.diameters_mm[int(size[1])] = float(size[2]) * (0.0254 if size[3] == "MILS" else 1.0)
    end = next((index for index, line in enumerate(lines) if line in ("M30", "M00")), len(lines))
    if end == len(lines):
        warnings.append("the file has no M30, so it may be cut short")
    for number, line in enumerate([*lines[:end], "M16"], 1):
        try:
            if len(line) > LONGEST_LINE:
                raise ValueError(f"it is longer than {LONGEST_LINE} characters")
            if line:
                reader.read(line)
        except ValueError as error:
            raise InputError(
                "cannot read this line of the drill file",
                line=min(number, len(sources)),
                source=sources[min(number, len(sources)) - 1],
                cause=printable(str(error)),
                remedy="export it again as plain Excellon 2, with a tool list and every hole written out",
            ) from error
    return Drawing((), _distinct(reader.marks, warnings), tuple(warnings), reader.numbers.units or "inch")


def _distinct(marks: list[Mark], warnings: list[str]) -> tuple[Mark, ...]:
    if not marks:
        raise InputError("this drill file has no holes", remedy="check that the right layer was exported")
    distinct = {(mark.diameter_mm, mark.contour.vertices.tobytes()): mark for mark in marks}
    if len(distinct) < len(marks):
        warnings.append(f"repaired: dropped {len(marks) - len(distinct)} duplicate holes")
    xs, ys = zip(*(mark.contour.start for mark in marks), strict=True)
    size_mm = max(max(xs) - min(xs), max(ys) - min(ys))
    if len(marks) > 10 and not _BOARD_MM[0] <= size_mm <= _BOARD_MM[1]:
        warnings.append(
            f"the holes span {size_mm:.1f} mm, which is implausible: check --units and --drill-format"
        )
    return tuple(distinct.values())


def _number_format(
    lines: list[str], comments: list[str], settings: ReadSettings, warnings: list[str]
) -> _Numbers:
    numbers = _stated_format(lines, comments)
    numbers.units = settings.units or numbers.units
    if forced := re.fullmatch(DRILL_FORMAT, settings.drill_format or ""):
        numbers.digits = int(forced[1]), int(forced[2])
        numbers.zeros = forced[3].upper() if forced[3] else numbers.zeros
    if numbers.units is None:
        sizes = [float(size) for line in lines for size in re.findall(rf"^T\d.*C({_NUMBER})", line[:80])]
        numbers.units = "mm" if sizes and min(sizes) >= 0.15 else "inch"
        warnings.append(
            f"the file states no units; its drill sizes suggest {numbers.units}. If not, give --units"
        )
    bare = [
        digits
        for line in lines
        for digits in re.findall(r"[XY][-+]?(\d+)(?![\d.])", line[:80])
        if int(digits)
    ]
    if bare and not (numbers.digits and numbers.zeros):
        _infer_format(numbers, bare, warnings)
    return numbers


def _stated_format(lines: list[str], comments: list[str]) -> _Numbers:
    numbers = _Numbers()
    for comment in comments:
        if digits := _FORMAT_COMMENT.search(comment):
            numbers.digits = int(digits[1]), int(digits[2])
        if suppressed := re.search(r"SUPPRESS(LEADING|TRAILING)", comment):
            numbers.zeros = "TZ" if suppressed[1] == "LEADING" else "LZ"
    for line in lines:
        if units := _UNITS.fullmatch(line[:40]):
            numbers.units = numbers.units or ("mm" if units[1] == "METRIC" else "inch")
            numbers.zeros = units[2] or units[5] or numbers.zeros
            numbers.digits = (len(units[3]), len(units[4])) if units[3] else numbers.digits
        elif line in ("M71", "M72", "M70"):
            numbers.units = numbers.units or ("mm" if line == "M71" else "inch")
    return numbers


def _infer_format(numbers: _Numbers, bare: list[str], warnings: list[str]) -> None:
    """Fill in what the file leaves unsaid, from the numbers themselves."""
    longest = max(map(len, bare))
    full_width = min(map(len, bare)) == longest
    if numbers.digits and full_width and longest == sum(numbers.digits):
        return
    if numbers.zeros is None:
        numbers.zeros = "LZ" if not full_width and any(digits[0] == "0" for digits in bare) else "TZ"
    if numbers.digits is None:
        usual = {7: (2, 5), 8: (2, 6)} if numbers.units == "inch" else {7: (4, 3), 8: (4, 4)}
        numbers.digits = usual.get(longest, (2, 4) if numbers.units == "inch" else (3, 3))
        if numbers.units == "mm" and longest == 5 and full_width and any(digits[0] == "0" for digits in bare):
            numbers.digits = (3, 2)
    warnings.append(
        f"the file does not state its whole number format; read as {numbers.digits[0]}:{numbers.digits[1]},"
        f"{numbers.zeros} in {numbers.units}. Check the board's size, and give --drill-format if it is wrong"
    )
