"""Copying lines out of their order, with the fewest words that restore the state they ran under."""

from collections.abc import Collection

import numpy as np

from gcodeopt.gcode import lexer
from gcodeopt.gcode.codes import is_cycle
from gcodeopt.gcode.edit import edited_line
from gcodeopt.gcode.modes import CYCLE_MODES, FLOOD_BIT, MIST_BIT, Mode
from gcodeopt.machine.dialect import Role
from gcodeopt.plan.usage import CYCLE_BITS, MOVABLE, Usage, bits

UNSURE = -1e300
_LAPSED = -2e300
_MAY_LAPSE = (Mode.MOTION, Mode.RETURN, Mode.SPEED, Mode.FEED, Mode.RADIUS_OFFSET)
_LETTER_OF = {Mode.FEED: "F", Mode.RADIUS_OFFSET: "D"} | {
    mode: letter for letter, mode in CYCLE_MODES.items()
}
_STANDS_ALONE = (Role.RAPID, Role.LINE, Role.CANCEL_CYCLE)


class CannotRewrite(Exception):
    """The new order needs something that cannot be written safely. The zone stays as it was."""

    def __init__(self, line: int, why: str) -> None:
        super().__init__(why)
        self.line, self.why = line, why


class Restater:
    """Collects a zone's new text. `now` is the modal state that the text so far leaves."""

    def __init__(self, usage: Usage, lines: range, overridden: int = 0) -> None:
        self.usage, self.program, self.words = usage, usage.work.program, usage.work.program.words
        self.base = lines.start - 1
        varied = (
            int(np.bitwise_or.reduce(usage.sets[lines.start : lines.stop])) | bits(Mode.MOTION) | overridden
        )
        if is_cycle(self.program.modes.values(Mode.MOTION)[lines.start : lines.stop]).any():
            varied |= CYCLE_BITS
        self.modes = [mode for mode in MOVABLE if varied >> mode & 1]
        self.table = np.stack([self._column(mode, lines) for mode in self.modes], axis=1)
        self.now: list[float] = self.table[0].tolist()
        self.pieces: list[bytes] = []
        self._doubt_inherited(lines.start)

    def _doubt_inherited(self, line: int) -> None:
        """An earlier zone, if rewritten, restores only what the original order of this one relied on."""
        relied_on, work = self.usage.needed_from(line), self.usage.work
        for index, mode in enumerate(self.modes):
            if mode in _MAY_LAPSE and line and not relied_on >> mode & 1 and self.now[index] != UNSURE:
                source = self.program.modes.source[mode][line - 1]
                set_on = self.words.line[source] if source < len(self.words.line) else 0
                cuts_before = len(work.first) and self.program.moves.line[work.first[0]] < line
                if cuts_before and mode == Mode.MOTION and self.in_cycle:
                    self.cancel_cycle()
                elif cuts_before and not work.fixed[set_on]:
                    self.now[index] = _LAPSED

    def _column(self, mode: Mode, lines: range) -> np.ndarray:
        """The mode's value before the first line and after each."""
        at = np.maximum(np.arange(lines.start - 1, lines.stop), 0)
        doubted = self.program.barriers.unsure[at] >> int(mode) & 1 != 0
        column = np.where(doubted, UNSURE, self.program.modes.at(mode, at))
        if lines.start == 0:
            initial = self.program.modes.initial(mode)
            column[0] = UNSURE if np.isnan(initial) or mode == Mode.RETURN else initial
        return column

    def after(self, line: int) -> list[float]:
        return self.table[line - self.base].tolist()

    def value(self, mode: Mode) -> float:
        if mode in self.modes:
            return self.now[self.modes.index(mode)]
        return float(self.program.modes.at(mode, self.base + 1))

    def override(self, mode: Mode, value: float) -> None:
        """Note a word of ours, so that the next line to rely on the original's value gets it back."""
        self.now[self.modes.index(mode)] = value

    def write_without_move(self, line: int) -> None:
        """Whatever else a travel line holds: its comment, its coolant, its feed."""
        first, stop = self.words.first_word[line : line + 2].tolist()
        roles = self.program.codes.role[first:stop].tolist()
        drop = self.words.lettered(line, "XYZF" if self.usage.rapids_use_feed else "XYZ")
        drop += [word for word, role in enumerate(roles, first) if role in (Role.RAPID, Role.LINE)]
        if (
            len(drop) + len(self.words.lettered(line, "N")) < stop - first
            or self.words.flags[line] & lexer.COMMENT
        ):
            skip = (
                int(self.usage.uses[line]) | bits(Mode.MOTION) | bits(Mode.FEED) * self.usage.rapids_use_feed
            )
            self.write(line, drop=drop, skip=skip)

    def text(self, lines: range) -> bytes:
        """The zone's new text, which leaves the state that the lines after it need."""
        if lines.stop < self.words.line_count:
            self.finish(lines.stop - 1, self.usage.needed_from(lines.stop))
        terminated = self.words.lines_bytes(lines.stop - 1, lines.stop).endswith((b"\n", b"\r"))
        return b"".join(self.pieces) if terminated else b"".join(self.pieces).rstrip(b"\r\n")

    @property
    def in_cycle(self) -> bool:
        return Role.DRILL <= self.now[0] <= Role.BACK_BORE

    def code(self, role: float) -> bytes:
        dialect, wanted = self.program.machine.dialect, Role(int(role))
        if not dialect.codes.get(wanted.name.lower()):
            raise CannotRewrite(
                self.base + 1, f"{dialect.name} has no code to {wanted.name.lower().replace('_', ' ')}"
            )
        return dialect.code(wanted).encode()

    def push(self, text: bytes) -> None:
        if text:
            self.pieces.append(text if text.endswith((b"\n", b"\r")) else text + self.usage.newline)

    def add(self, motion: Role, *words: bytes) -> None:
        """A line of our own."""
        if motion != Role.CANCEL_CYCLE:
            self.cancel_cycle()
        self.push(self.usage.gap.join([self.code(motion), *words]))
        self._enter(motion)

    def cancel_cycle(self) -> None:
        if self.in_cycle:
            self.add(Role.CANCEL_CYCLE)

    def copy(self, first: int, stop: int) -> None:
        """Lines as they are, but for the words that the first to rely on each differing mode now needs."""
        touches = self.usage.uses[first:stop] | self.usage.sets[first:stop]
        line = first
        while line < stop:
            before = self.after(line - 1)
            differing = sum(
                1 << m for m, ours, theirs in zip(self.modes, self.now, before, strict=True) if ours != theirs
            )
            affected = (touches[line - first : (stop - first) * bool(differing)] & differing).nonzero()[0]
            until = line + int(affected[0]) if len(affected) else stop
            if until > line:
                self.push(self.words.lines_bytes(line, until))
                rows = zip(self.modes, self.now, self.after(until - 1), strict=True)
                self.now = [ours if differing >> mode & 1 else theirs for mode, ours, theirs in rows]
            if until < stop:
                self.write(until)
            line = until + 1

    def write(
        self, line: int, put: dict[str, bytes] | None = None, drop: Collection[int] = (), skip: int = 0
    ) -> None:
        """One line with these words changed. Modes in `skip` are neither restored for it nor set by it."""
        put = self.prepare(line, skip) | (put or {})
        if put or drop:
            self.push(edited_line(self.words, line, put=put, drop=drop, gap=self.usage.gap))
        else:
            self.push(self.words.lines_bytes(line, line + 1))

    def prepare(self, line: int, skip: int = 0, *, restate: int = 0) -> dict[str, bytes]:
        """Bring `now` to the line's state: push lines for some modes, and return words for the rest.

        Modes in `restate` are restored even though the line sets them, for a line that is not copied.
        """
        sets = int(self.usage.sets[line]) & ~skip & ~restate
        uses = (int(self.usage.uses[line]) | restate) & ~skip
        after = self.after(line)
        if (sets | uses) & 1 and self.now[0] != after[0]:
            if after[0] <= Role.PROBE and not Role.DRILL <= self.after(line - 1)[0] <= Role.BACK_BORE:
                self.cancel_cycle()
            self._forget_cycle()
        if uses & CYCLE_BITS and self.value(Mode.DISTANCE) != self.program.modes.at(Mode.DISTANCE, line):
            self._forget_cycle()
        if sets & bits(Mode.COOLANT) and after[self.modes.index(Mode.COOLANT)] > 0:
            self._restore_other_coolant(line)
        put: dict[str, bytes] = {}
        for index, mode in enumerate(self.modes):
            if self.now[index] != after[index] and (sets | uses) >> mode & 1:
                if not sets >> mode & 1:
                    self._restore(mode, after[index], line, put)
                self.now[index] = after[index]
        return put

    def finish(self, line: int, needed: int) -> None:
        """Leave the state that the original left after `line`, as far as later lines need it."""
        after = self.after(line)
        if not Role.DRILL <= after[0] <= Role.BACK_BORE:
            self.cancel_cycle()
        put: dict[str, bytes] = {}
        for index, mode in enumerate(self.modes):
            if needed >> mode & 1 and self.now[index] != after[index]:
                if CYCLE_BITS >> mode & 1 or (mode == Mode.MOTION and after[0] not in _STANDS_ALONE):
                    if mode in (Mode.CYCLE_Q, Mode.CYCLE_P) and after[index] == UNSURE:
                        continue
                    raise CannotRewrite(line + 1, "it relies on the cycle or arc that ran just before it")
                self._restore(mode, after[index], line, put, alone=True)
        if "F" in put and self.usage.rapids_use_feed and after[0] in (Role.RAPID, Role.LINE):
            put.setdefault("G", self.code(after[0]))
        self.push(self.usage.gap.join(put[letter] for letter in "GDFS" if letter in put))

    def _enter(self, motion: float) -> None:
        self._forget_cycle()
        self.now[0] = motion

    def _forget_cycle(self) -> None:
        """Controls differ on what a new cycle inherits, so it is given all its words."""
        self.now = [
            UNSURE if CYCLE_BITS >> m & 1 else value for m, value in zip(self.modes, self.now, strict=True)
        ]

    def _restore_other_coolant(self, line: int) -> None:
        """M7 and M8 each add to what is already on."""
        index = self.modes.index(Mode.COOLANT)
        before, after = self.after(line - 1)[index], self.after(line)[index]
        if self.now[index] != before and (after == MIST_BIT | FLOOD_BIT or self.now[index] not in (0, after)):
            self._restore(Mode.COOLANT, before, line, {})

    def _restore(
        self, mode: Mode, value: float, line: int, put: dict[str, bytes], *, alone: bool = False
    ) -> None:
        name = mode.name.lower().replace("_", " ")
        if value == UNSURE or mode in (Mode.SWITCHES, Mode.COMP) or (mode == Mode.SPINDLE and value % 1):
            raise CannotRewrite(line, f"its {name} setting is inherited, and could not be restated")
        source = int(self.program.modes.source[mode][line])
        if mode == Mode.COOLANT:
            now = self.value(mode)
            stops = now == UNSURE or int(now) & ~int(value)
            roles = [Role.COOLANT_OFF] * bool(stops)
            roles += [
                role for role, bit in ((Role.MIST, MIST_BIT), (Role.FLOOD, FLOOD_BIT)) if int(value) & bit
            ]
            for role in roles:
                self.push(self.code(role))
            return
        text = self.words.word_bytes(source) if source < len(self.words.line) else self.code(value)
        if mode in _LETTER_OF:
            put[_LETTER_OF[mode]] = text
        elif mode in (Mode.MOTION, Mode.RETURN):
            put["G"] = self.usage.gap.join([text, put["G"]]) if "G" in put else text
        elif mode == Mode.SPEED and not alone and self._takes_speed(line):
            put["S"] = text
        elif mode == Mode.SPINDLE and value != Role.SPINDLE_OFF and self.usage.work.process.tool != "laser":
            if self.value(mode) != Role.SPINDLE_OFF:  # Never straight from one direction into the other.
                self.push(self.code(Role.SPINDLE_OFF))
            speed = int(self.program.modes.source[Mode.SPEED][line])
            stated = [self.words.word_bytes(speed)] if speed < len(self.words.line) else []
            self.push(self.usage.gap.join([text, *stated]))
        else:
            self.push(text)

    def _takes_speed(self, line: int) -> bool:
        """A laser's power goes on the move, so that the beam never waits at rest with it."""
        lasing = self.usage.work.process.tool == "laser" and self.program.modes.moving[line]
        return bool(lasing or self.usage.sets[line] & bits(Mode.SPINDLE))
