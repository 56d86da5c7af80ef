"""The target's moves. The head keeps each axis's rounding error, so that increments do not drift."""

import math
from collections.abc import Sequence

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.modes import MM_PER_INCH, Mode
from gcodeopt.gcode.moves import PLANE_AXES
from gcodeopt.gcode.program import Program
from gcodeopt.machine import Machine
from gcodeopt.machine.dialect import Role
from gcodeopt.post.arcs import Arc, fitted_centre, safe_mismatch_mm
from gcodeopt.post.block import Block
from gcodeopt.post.vocabulary import Vocabulary
from gcodeopt.post.writer import Writer

Point = Sequence[float]
_PLANES = (Role.PLANE_XY, Role.PLANE_ZX, Role.PLANE_YZ)
_LONGEST_RADIUS_ARC = 2.0  # Radians. R is ill-conditioned near a half circle.
MOST_ADDED_MOVES = 2_000_000
# Controllers can take an arc with a shorter chord for a full circle.
_SHORTEST_CHORD_MM = 0.002


class Head:
    def __init__(self, program: Program, target: Machine, codes: Vocabulary, out: Writer) -> None:
        self.program, self.target, self.codes, self.out = program, target, codes, out
        self.style = target.dialect.write
        self.incremental = False
        self.motion = Role.NONE
        self.before: list[str] = []
        self.after: list[str] = []
        """Words that wait for the next block: modes in front of it, and such as S behind."""
        self.error_mm = dict.fromkeys("XYZ", 0.0)
        self.feed_word = ""
        self._added_moves = 0
        self.set_units(inch=False)
        moves = program.moves
        arcs = np.flatnonzero(moves.kind == tracer.ARC)
        inch = program.modes.at(Mode.UNITS, moves.line[arcs]) == Role.INCH
        self._mismatch_mm = np.zeros(len(moves))
        self._mismatch_mm[arcs] = safe_mismatch_mm(
            self.style,
            moves.polar_start(arcs)[0],
            inch if self.style.units == "keep" else np.array(self.inch),
        )

    def set_units(self, *, inch: bool) -> None:
        self.inch = inch if self.style.units == "keep" else self.style.units == "inch"
        self.unit_mm = MM_PER_INCH if self.inch else 1.0
        self.decimals = self.style.decimals_inch if self.inch else self.style.decimals_mm
        self.step_mm = self.unit_mm / 10**self.decimals
        self.feed_word = ""

    def length(self, letter: str, length_mm: float) -> str:
        return letter + self.out.real(length_mm / self.unit_mm, self.decimals)

    def rounded_mm(self, length_mm: float) -> float:
        return float(self.length("", length_mm)) * self.unit_mm

    def axis_word(self, axis: str, value_mm: float) -> str:
        """A position, or in G91 a step."""
        wanted_mm = value_mm + self.error_mm[axis] if self.incremental else value_mm
        text = self.out.real(wanted_mm / self.unit_mm, self.decimals)
        self.error_mm[axis] = wanted_mm - float(text) * self.unit_mm
        return axis + text

    def axis_words(self, start: Point, end: Point, stated: str = "") -> list[str]:
        return [
            self.axis_word(axis, to - at if self.incremental else to)
            for axis, at, to in zip("XYZ", start, end, strict=True)
            if to != at or axis in stated
        ]

    def feed(self, block: Block, *, restate: bool = False) -> str:
        """The source's feed, unless the target already has it."""
        feed, manner = block.mode(Mode.FEED), block.mode(Mode.FEED_MODE)
        if math.isnan(feed):
            if self.feed_word and self.target.dialect.rapid_uses_feed:
                raise block.refusal(
                    "this move has no feed", "it would run at the speed of the last rapid", "add an F word"
                )
            return ""
        if manner == Role.FEED_PER_MINUTE:
            return self._new_feed(self.length("F", feed), restate)
        timed = manner == Role.FEED_INVERSE_TIME
        return self._new_feed(
            "F" + self.out.real(feed if timed else feed / self.unit_mm, 5), restate or timed
        )

    def _new_feed(self, word: str, restate: bool) -> str:
        changed, self.feed_word = word != self.feed_word, word
        return word if changed or restate else ""

    def _rapid_feed(self, block: Block, words: Sequence[str]) -> str:
        if self.program.machine.dialect.rapid_uses_feed and not math.isnan(block.mode(Mode.FEED)):
            return self.feed(block)
        rates = self.target.motion.rapid_mm_per_min
        moved = [rates["XYZ".index(word[0])] for word in words if word[0] in "XYZ"]
        return self._new_feed(self.length("F", min(moved or rates)), False)

    def put(self, *words: str) -> None:
        """A block, with the words that were waiting for one."""
        self.out.put(*self.before, *words, *self.after)
        self.before, self.after = [], []

    def move(self, block: Block, role: Role, words: Sequence[str], *, restate: bool = False) -> None:
        if self.motion >= Role.DRILL:
            self.cancel_cycle()
        code = self.codes.code(role) if restate or role != self.motion or self.style.repeat_motion else ""
        self.motion = role
        stated_feed = block.take("F") is not None
        if role == Role.RAPID and self.target.dialect.rapid_uses_feed:
            feed = self._rapid_feed(block, words)
        else:
            feed = self.feed(block, restate=stated_feed) if stated_feed or role != Role.RAPID else ""
        self.put(code, *words, feed)

    def go(self, block: Block, role: Role, start: Point, end: Point, stated: str = "") -> None:
        if words := self.axis_words(start, end, stated):
            self.move(block, role, words)

    def cancel_cycle(self) -> None:
        if self.motion >= Role.DRILL:
            self.out.put(self.codes.code(Role.CANCEL_CYCLE))
            self.motion = Role.NONE

    def dwell(self, block: Block, seconds: float) -> None:
        self.cancel_cycle()  # On a Haas, one register holds both the dwell's P and the cycle's.
        code = self.codes.code(Role.DWELL)
        if not code:
            raise block.refusal("a dwell cannot be kept", "the target has no code for it", "remove the dwell")
        self.out.put(code, self.out.dwell(seconds, self.target.dialect.dwell_p))

    def arc(self, block: Block, role: Role, *, restate: bool) -> None:
        moves, move = self.program.moves, block.moves()[0]
        row, plane, flags = moves.table[move].tolist(), moves.plane.item(move), moves.flags.item(move)
        stated = "".join(axis for axis in "XYZ" if axis in block.words)
        first, second, across = PLANE_AXES[plane].tolist()
        in_plane = 1 << first | 1 << second
        shaped = moves.kind.item(move) == tracer.ARC
        if not shaped or flags & tracer.ANCHOR or (flags & in_plane and not self.incremental):
            self._blind_arc(block, role)
            return
        for letter in "XYZIJKRP":
            block.take(letter)
        start, end, centre = row[tracer.START :], row[tracer.END :], row[tracer.CENTRE :]
        arc = Arc(
            complex(start[first], start[second]),
            complex(end[first], end[second]),
            complex(centre[0], centre[1]),
            row[tracer.AMOUNT],
        )
        piece = _Piece(block, role, (first, second, across), stated, self._mismatch_mm.item(move))
        flat = self.style.arcs == "lines" or not self.codes.code(role)
        flat = flat or bool(plane and not self.codes.code(_PLANES[plane]))
        count = self._piece_count(block, arc, flat)
        levels = np.linspace(start[across], end[across], count + 1).tolist() if count > 1 else None
        for index in range(count):
            part = arc.part(index, count) if levels else arc
            rise = (levels[index], levels[index + 1]) if levels else (start[across], end[across])
            if flat:
                self.go(block, Role.LINE, *piece.ends(part, rise), stated)
            else:
                self._rounded_arc(piece, part, rise, restate)

    def _piece_count(self, block: Block, arc: Arc, flat: bool) -> int:
        if flat:
            count = arc.chords(self.style.chord_error_mm)
            self.out.note("arcs that the target cannot make are written as short lines")
        elif self.style.arcs == "radius":
            count = math.ceil(abs(arc.sweep) / _LONGEST_RADIUS_ARC)
        else:
            one_block = self.style.arc_turns or abs(arc.sweep) <= math.tau + 1e-9
            count = 1 if one_block else math.ceil(abs(arc.sweep) / math.pi - 1e-9)
        if count > 1 and block.mode(Mode.FEED_MODE) == Role.FEED_INVERSE_TIME:
            raise block.refusal(
                "this arc cannot be kept", "the target needs it in pieces, and G93 times it whole", "use G94"
            )
        self.count_added(block, count - 1)
        return max(count, 1)

    def count_added(self, block: Block, moves: int) -> None:
        self._added_moves += moves
        if self._added_moves > MOST_ADDED_MOVES:
            raise block.refusal(
                "the result would be too long",
                f"cycles and split arcs may add at most {MOST_ADDED_MOVES:,} moves",
                "look for a tiny Q, or a huge repeat count or radius; or post the job in several files",
            )

    def _rounded_arc(self, piece: "_Piece", arc: Arc, rise: tuple[float, float], restate: bool) -> None:
        u, v = "XYZ"[piece.axes[0]], "XYZ"[piece.axes[1]]
        errors = dict(self.error_mm)
        start = arc.start - complex(errors[u], errors[v])
        words = self.axis_words(*piece.ends(arc, rise), piece.stated + u + v)
        end = arc.end - complex(self.error_mm[u], self.error_mm[v])
        shape = self._arc_shape(piece, arc, start, end)
        if shape:
            self.move(piece.block, piece.role, words + shape, restate=restate)
        elif arc.rise_mm <= max(self.step_mm, _SHORTEST_CHORD_MM):
            self.move(piece.block, Role.LINE, words)
        else:
            self.error_mm = errors
            middle = (rise[0] + rise[1]) / 2
            self._rounded_arc(piece, arc.part(0, 2), (rise[0], middle), restate)
            self._rounded_arc(piece, arc.part(1, 2), (middle, rise[1]), restate)

    def _arc_shape(self, piece: "_Piece", arc: Arc, start: complex, end: complex) -> list[str]:
        """The words that make an arc between these rounded ends, or none if no words can."""
        if abs(arc.sweep) < math.pi and abs(end - start) < _SHORTEST_CHORD_MM:
            return []
        if self.style.arcs == "radius":
            reaches = abs(end - start) < 1.9 * self.rounded_mm(arc.radius_mm)
            return [self.length("R", arc.radius_mm)] if reaches else []
        origin = start if self.target.dialect.arc_centres == "incremental" else 0j
        moved = Arc(arc.start - origin, arc.end - origin, arc.centre - origin, arc.sweep)
        centre = fitted_centre(moved, start - origin, end - origin, self.step_mm, piece.mismatch_mm)
        if centre is None:
            return []
        pairs = sorted(zip(piece.axes, (centre.real, centre.imag), strict=False))
        turns = math.ceil(abs(arc.sweep) / math.tau - 1e-9)
        return [self.length("IJK"[axis], value) for axis, value in pairs] + [f"P{turns}"] * (turns > 1)

    def _blind_arc(self, block: Block, role: Role) -> None:
        """An arc from a point that the text does not tell can only be copied."""
        absolute = block.mode(Mode.ARC_CENTRES) == Role.ARC_ABSOLUTE
        same_form = "R" in block.words or absolute == (self.target.dialect.arc_centres == "absolute")
        has_arc = self.codes.code(role) and (
            block.role(Mode.PLANE) == Role.PLANE_XY or self.codes.code(block.role(Mode.PLANE))
        )
        if not (same_form and has_arc and self.style.arcs == "centre"):
            raise block.refusal(
                "this arc starts from an unknown point",
                "the target needs it in another form, which depends on where it starts",
                "move to its start with G0 or G1 first, stating each axis",
            )
        words = [self.axis_word(axis, value) for axis, value in block.take_axes().items()]
        words += [
            self.length(letter, block.take(letter) or 0.0) for letter in "IJKR" if letter in block.words
        ]
        self.move(block, role, words, restate=True)


class _Piece:
    """What the pieces of one source arc share."""

    def __init__(
        self, block: Block, role: Role, axes: tuple[int, int, int], stated: str, mismatch_mm: float
    ) -> None:
        self.block, self.role, self.axes, self.stated, self.mismatch_mm = (
            block,
            role,
            axes,
            stated,
            mismatch_mm,
        )

    def ends(self, arc: Arc, rise: tuple[float, float]) -> tuple[Point, Point]:
        start, end = [0.0] * 3, [0.0] * 3
        for point, flat, level in ((start, arc.start, rise[0]), (end, arc.end, rise[1])):
            point[self.axes[0]], point[self.axes[1]], point[self.axes[2]] = flat.real, flat.imag, level
        return start, end
