"""G-code text, a line at a time: millimetres, absolute, and arcs with I and J."""

import math
import re

from gcodeopt.cam import arcs
from gcodeopt.cam.contour import Contour
from gcodeopt.machine.dialect import Dialect, Role

# Controllers can take a very short arc for a full circle, and a very flat one has no sure centre.
_SHORTEST_ARC_MM = 0.01
_FLATTEST_RISE_MM = 0.0005


def number(value: float) -> str:
    text = f"{value:.4f}".rstrip("0")
    return "0." if text == "-0." else text


class Tape:
    def __init__(self, dialect: Dialect) -> None:
        self.lines: list[str] = []
        self.at = (0.0, 0.0)
        self.z_mm: float | None = None
        self.cut_mm = 0.0
        self._code = {Role[role.upper()]: codes[0] for role, codes in dialect.codes.items() if codes}
        self._feed: float | None = None

    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def put(self, *words: Role | str) -> None:
        self.lines.append(
            " ".join(word if isinstance(word, str) else self._code[word] for word in words if word)
        )

    def comment(self, text: str) -> None:
        """Callers begin it with fixed words, since a comment that begins MSG or ABORT is obeyed."""
        self.lines.append(f"({re.sub(r'[^A-Za-z0-9 .,=_-]', '_', text)[:70]})")

    def feed_word(self, feed_mm_per_min: float) -> str:
        if feed_mm_per_min == self._feed:
            return ""
        self._feed = feed_mm_per_min
        return f"F{number(feed_mm_per_min)}"

    def xy_words(self, point: tuple[float, float]) -> str:
        self.at = point
        return f"X{number(point[0])} Y{number(point[1])}"

    def rapid(self, point: tuple[float, float]) -> None:
        self.lines.append(f"{self._code[Role.RAPID]} {self.xy_words(point)}")

    def rapid_z(self, z_mm: float) -> None:
        if word := self._z_word(z_mm):
            self.put(Role.RAPID, word)

    def feed_z(self, z_mm: float, feed_mm_per_min: float) -> None:
        if word := self._z_word(z_mm):
            self.put(Role.LINE, word, self.feed_word(feed_mm_per_min))

    def dwell(self, seconds: float) -> None:
        if seconds:
            self.put(Role.DWELL, f"P{number(seconds)}")

    def _z_word(self, z_mm: float) -> str:
        if self.z_mm is not None and abs(z_mm - self.z_mm) < 5e-5:
            return ""
        self.z_mm = z_mm
        return f"Z{number(z_mm)}"

    def trace(self, path: Contour, feed_mm_per_min: float, to_z_mm: float | None = None) -> None:
        """Feed along a path that starts where the tool is, sinking evenly to `to_z_mm`."""
        rows, along = path.vertices.tolist(), arcs.stations(path.vertices).tolist()
        from_z_mm = self.z_mm or 0.0
        self.cut_mm += along[-1]
        for (_, _, bulge), (x1, y1, _), station in zip(rows, rows[1:], along[1:], strict=False):
            (x, y), chord = self.at, math.dist(self.at, (x1, y1))
            if chord < 0.001:
                continue
            role, words = Role.LINE, self.xy_words((x1, y1))
            if to_z_mm is not None and (
                z := self._z_word(from_z_mm + (to_z_mm - from_z_mm) * station / along[-1])
            ):
                words += " " + z
            if chord > _SHORTEST_ARC_MM and abs(bulge) * chord / 2 > _FLATTEST_RISE_MM:
                centre_x, centre_y, _ = arcs.circle_of(x, y, x1, y1, bulge)
                role = Role.ARC_CCW if bulge > 0 else Role.ARC_CW
                words += f" I{number(centre_x - x)} J{number(centre_y - y)}"
            self.lines.append(f"{self._code[role]} {words} {self.feed_word(feed_mm_per_min)}".rstrip())
