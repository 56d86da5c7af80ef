"""Which modes each line sets, which it inherits, and which the rest of the program relies on."""

import numpy as np

from gcodeopt.gcode import tracer
from gcodeopt.gcode.barriers import RELIES_ON_ALL, Barrier
from gcodeopt.gcode.codes import is_cycle
from gcodeopt.gcode.edit import word_gap
from gcodeopt.gcode.modes import CYCLE_MODES, Mode
from gcodeopt.gcode.work import Work
from gcodeopt.machine.dialect import Role

# The other modes change only on fixed lines.
MOVABLE = tuple(mode for mode in Mode if mode <= Mode.SWITCHES)
_WITH_Q = (Role.PECK, Role.CHIP_BREAK, Role.FINE_BORE)
_WITHOUT_P = (Role.DRILL, Role.PECK, Role.CHIP_BREAK, Role.BORE)


def bits(*modes: Mode) -> int:
    return sum(1 << mode for mode in modes)


CYCLE_BITS = bits(*CYCLE_MODES.values())
MACHINE_BITS = bits(Mode.SPINDLE, Mode.COOLANT, Mode.SPEED, Mode.SWITCHES)


class Usage:
    """For each line, the bits of the modes that it sets and of those that it inherits and relies on."""

    def __init__(self, work: Work) -> None:
        program = work.program
        words, modes, moves = program.words, program.modes, program.moves
        self.work, self.gap, self.newline = work, word_gap(words), words.newline
        self.sets = np.zeros(words.line_count, np.int32)
        for mode in MOVABLE:
            self.sets[words.line[modes.setters[mode]]] |= 1 << mode
        motion = modes.values(Mode.MOTION)
        hole = modes.moving & is_cycle(motion)

        self.run_number = np.cumsum(~is_cycle(motion), dtype=np.int32)
        moving = modes.moving | program.codes.has(Role.MACHINE_COORDINATES)
        moving &= modes.values(Mode.PUNCHING) != Role.PUNCH_MODE
        rapid_lines = moves.line[moves.kind == tracer.RAPID]
        # Marlin runs G0 at the last F, and a program that puts F on its rapids was written for that.
        fed_rapids = (self.sets[rapid_lines] & bits(Mode.FEED) != 0) & (motion[rapid_lines] == Role.RAPID)
        self.rapids_use_feed = program.machine.dialect.rapid_uses_feed or int(fed_rapids.sum()) > 2
        uses = np.zeros_like(self.sets)
        for lines, needed in (
            (words.has("XYZ"), bits(Mode.DISTANCE)),
            (moving, bits(Mode.MOTION, Mode.DISTANCE, Mode.COMP)),
            (moving & ((motion != Role.RAPID) | self.rapids_use_feed), bits(Mode.FEED)),
            (moves.line[~work.travel], MACHINE_BITS | bits(Mode.PLANE)),
            (hole, bits(Mode.RETURN, Mode.CYCLE_Z, Mode.CYCLE_R)),
            (hole & np.isin(motion, _WITH_Q), bits(Mode.CYCLE_Q)),
            (hole & ~np.isin(motion, _WITHOUT_P), bits(Mode.CYCLE_P)),
            (program.codes.has(Role.COMP_ON), bits(Mode.RADIUS_OFFSET, Mode.PLANE)),
            (program.codes.has(Role.SPINDLE_CW, Role.SPINDLE_CCW), bits(Mode.SPEED)),
            (work.fixed >= RELIES_ON_ALL, bits(*MOVABLE)),
            *self._travel_needs(),
        ):
            uses[lines] |= needed
        self.uses = uses & ~self.sets

    def _travel_needs(self) -> list[tuple[np.ndarray, int]]:
        work = self.work
        moves = work.program.moves
        links = work.travel & moves.sideways
        lines = moves.line[links]
        if work.process.by_height or work.process.tool == "pen":
            return [(lines, MACHINE_BITS)]
        # A beam is switched on only where it cuts, never to match a link that relied on blanking.
        off = work.program.modes.at(Mode.SPINDLE, lines) == Role.SPINDLE_OFF
        dimmed = (moves.kind[links] == tracer.FEED) & (work.process.tool == "laser")
        return [
            (lines, bits(Mode.SWITCHES)),
            (lines[off], bits(Mode.SPINDLE)),
            (lines[dimmed], bits(Mode.SPEED)),
        ]

    def needed_from(self, line: int) -> int:
        """The modes that the program from `line` on relies on, before it sets them itself."""
        work = self.work
        needed = decided = 0
        if line < len(self.uses) and work.fixed[line] != Barrier.END:
            needed = bits(Mode.SPINDLE, Mode.COOLANT, Mode.SWITCHES, Mode.DISTANCE, Mode.PLANE)

            needed |= bits(Mode.SPEED) * bool(
                work.program.modes.at(Mode.SPINDLE, line - 1) != Role.SPINDLE_OFF
            )
        size = 64
        while line < len(self.uses) and decided != bits(*MOVABLE):
            if size > 1 << 16:
                return needed | bits(*MOVABLE) & ~decided & ~CYCLE_BITS & ~bits(
                    Mode.RADIUS_OFFSET, Mode.RETURN
                )
            window = slice(line, line + size)
            ends = work.fixed[window] == Barrier.END
            settled = (
                np.bitwise_or.accumulate(self.sets[window] | self.uses[window] | ends * bits(*MOVABLE))
                | decided
            )
            needed |= int(np.bitwise_or.reduce(self.uses[window] & ~np.append(decided, settled[:-1])))
            decided, line, size = int(settled[-1]), line + size, size * 8
            decided |= sum(1 << mode for mode in MOVABLE if not len(work.program.modes.setters[mode]))
        return needed
