"""The rules on codes, words and layout."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from gcodeopt.gcode import lexer
from gcodeopt.gcode.codes import MOTION_ROLES, is_cycle
from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.program import Program
from gcodeopt.gcode.words import LETTERS
from gcodeopt.machine.dialect import Role
from gcodeopt.post.finding import Fault
from gcodeopt.post.vocabulary import Vocabulary

_MOST_CODES_NAMED = 50
_MOST_LINES_READ = 5000
_COMMENTS = re.compile(rb"\([^()]*\)|;.*")
_NESTED = re.compile(rb"\([^()\r\n]*\(")
_MACRO = re.compile(
    rb"[#\[]|^\s*(?:n\d+\s*)?(?:o\s*(?:<|\d+\s*[a-z]{2})|goto|if|while|end\s*\d|do\s*\d)", re.I
)
_BUILDERS_OWN = (Role.UNKNOWN, Role.SETTING, Role.OUTPUT, Role.SERVO, Role.WAIT, Role.MESSAGE)
_GROUPS: dict[str, tuple[Role, ...]] = {
    "motion": tuple(role for role in MOTION_ROLES if role != Role.CANCEL_CYCLE),
    "plane": (Role.PLANE_XY, Role.PLANE_ZX, Role.PLANE_YZ),
    "units": (Role.MM, Role.INCH),
    "distance": (Role.ABSOLUTE, Role.INCREMENTAL),
    "arc centre": (Role.ARC_INCREMENTAL, Role.ARC_ABSOLUTE),
    "cycle return": (Role.RETURN_INITIAL, Role.RETURN_R),
    "compensation": (Role.COMP_OFF, Role.COMP_ON),
    "feed mode": (Role.FEED_PER_MINUTE, Role.FEED_PER_TURN, Role.FEED_INVERSE_TIME),
    "path": (Role.BLEND, Role.EXACT_STOP),
    "work offset": (Role.WORK_OFFSET,),
    "tool length": (Role.LENGTH_OFFSET, Role.LENGTH_CANCEL),
    "spindle": (Role.SPINDLE_CW, Role.SPINDLE_CCW, Role.SPINDLE_OFF),
    "coolant": (Role.MIST, Role.FLOOD, Role.COOLANT_OFF),
}


def faults(program: Program) -> Iterator[Fault]:
    words = program.words
    # In a message or a keyword, letters are not words.
    prose = words.flagged(lexer.UNREAD) | program.codes.has(Role.MESSAGE)
    yield from _unsupported_codes(program)
    yield from _unsupported_words(program, prose)
    yield from _unread_lines(program)
    yield from _conflicts(program, prose)
    yield from _decimal_points(program, prose)
    yield from _layout(program)


def word_text(program: Program, word: int) -> str:
    return f"{LETTERS[program.words.letter[word]]}{program.words.value[word]:.10g}"


def _unsupported_codes(program: Program) -> Iterator[Fault]:
    words, dialect = program.words, program.machine.dialect
    known = Vocabulary(dialect)
    for letter in "GM":
        found = words.of(letter)
        accepted = np.zeros(1001, np.bool_)
        accepted[[int(code[1:]) for code in known.supported if code[0] == letter and "." not in code]] = True
        whole = np.nan_to_num(words.value[found], nan=0.0).clip(-1, 1000)
        found = found[~(accepted[whole.astype(np.int64)] & (whole % 1 == 0)) & ~np.isnan(words.value[found])]
        values, first = np.unique(words.value[found], return_index=True)
        others = [value for value in values[np.argsort(first)] if f"{letter}{value:g}" not in known.supported]
        for value in others[:_MOST_CODES_NAMED]:
            code, lines = f"{letter}{value:g}", words.line[found[words.value[found] == value]]
            yield _unsupported(known, code, lines)


def _unsupported(known: Vocabulary, code: str, lines: np.ndarray) -> Fault:
    style, name = known.dialect.write, known.dialect.name
    remedy = "post the program for this machine, or add the code to also_supported if the controller has it"
    if code in known.optional:
        return Fault(
            "unsupported-code", "warning", lines, f"{code} is an option on {name}, and may be absent", remedy
        )
    own = code[0] == "M" and known.roles.get(code, Role.UNKNOWN) in _BUILDERS_OWN
    if code not in known.unsupported and (
        not style.supported or (own and style.unlisted_m_codes == "warning")
    ):
        return Fault("unsupported-code", "warning", lines, f"{code} is not a known code of {name}", remedy)
    return Fault("unsupported-code", "error", lines, f"{code} is not supported by {name}", remedy)


def _unsupported_words(program: Program, prose: np.ndarray) -> Iterator[Fault]:
    words, dialect = program.words, program.machine.dialect
    style, remedy = dialect.write, "post the program for this machine"
    plain = ~prose & ~words.flagged(lexer.EXPRESSION)
    used = int(np.bitwise_or.reduce(words.letters[plain], initial=0))
    for bit, letter in enumerate(LETTERS):
        if used >> bit & 1 and letter not in style.letters and letter != "$":
            lines = np.flatnonzero(words.has(letter) & plain)
            yield Fault("unsupported-word", "error", lines, f"{dialect.name} has no {letter} word", remedy)
    if not style.block_delete:
        lines = np.flatnonzero(words.flagged(lexer.BLOCK_DELETE))
        message = f"{dialect.name} has no block delete, so the slash skips nothing"
        yield Fault("block-delete", "warning", lines, message, "remove the line, or its slash")
    if style.percent == "refused":
        lines = np.flatnonzero(words.flagged(lexer.PERCENT))
        message = f"{dialect.name} does not read %, so the sender must strip it"
        yield Fault("percent", "warning", lines, message, remedy)
    tools = program.modes.setters[Mode.NEXT_TOOL]
    lines = words.line[tools[words.value[tools] > style.largest_tool]]
    message = f"{dialect.name} has no tool above T{style.largest_tool}"
    yield Fault("tool-number", "error", lines, message, "renumber the tool")
    if style.repeat_motion:
        lines = np.flatnonzero(program.modes.moving & ~words.has("GM") & plain)
        message = f"{dialect.name} needs a G code on every move"
        yield Fault("missing-motion-code", "error", lines, message, remedy)


def _unread_lines(program: Program) -> Iterator[Fault]:
    words, style = program.words, program.machine.dialect.write
    odd = words.flagged(lexer.UNREAD | lexer.EXPRESSION)
    if style.pause_shows_text:  # Such a controller takes text and bare letters after a code.
        odd &= ~program.codes.has(
            Role.STOP, Role.MESSAGE, Role.HOME, Role.UNKNOWN, Role.SPINDLE_CW, Role.SPINDLE_CCW
        )
    macros, unread = [], []
    for line in np.flatnonzero(odd)[:_MOST_LINES_READ].tolist():
        code = _COMMENTS.sub(b"", words.lines_bytes(line, line + 1)[:1000]).strip()
        if _MACRO.search(code):
            macros.append(line)
        elif not code.startswith((b"$", b"%")):  # GRBL's own commands, and a tape's title.
            unread.append(line)
    if not style.macros:
        message = f"{program.machine.dialect.name} has no macros, variables or expressions"
        yield Fault("macro", "error", np.array(macros), message, "post the program with plain numbers")
    severity = "warning" if style.macros else "error"
    yield Fault(
        "unread", severity, np.array(unread), "this line cannot be read as G-code", "correct the line"
    )
    if not style.nested_comments:
        data, lines = words.source.data, []
        for found in islice(_NESTED.finditer(data), _MOST_LINES_READ):
            line = words.line_at(found.start())
            if b";" not in data[words.line_start[line] : found.start()]:
                lines.append(line)
        yield Fault(
            "comment", "error", np.array(lines), "a comment holds a bracket", "remove the inner brackets"
        )


def _repeats(lines: np.ndarray) -> np.ndarray:
    return np.flatnonzero(lines[1:] == lines[:-1])


def _conflicts(program: Program, prose: np.ndarray) -> Iterator[Fault]:
    words, codes, style = program.words, program.codes, program.machine.dialect.write
    remedy = "put them on separate lines, or remove one"
    for group, roles in _GROUPS.items():
        if group == "motion" and style.cancel_is_motion:
            roles = MOTION_ROLES
        found = codes.of(*roles)
        twice = _repeats(words.line[found])
        if style.family == "fanuc":
            # A cycle is in a group of its own there, and saying a code twice does no harm.
            first, second = codes.role[found[twice]], codes.role[found[twice + 1]]
            differ = words.value[found[twice]] != words.value[found[twice + 1]]
            twice = twice[differ & (is_cycle(first) == is_cycle(second))]
        for at in twice[:1].tolist():
            pair = f"{word_text(program, found[at])} and {word_text(program, found[at + 1])}"
            message = f"modal conflict: {pair} are both {group} codes"
            yield Fault("modal-conflict", "error", words.line[found[twice]], message, remedy)
    lines = np.flatnonzero(words.flagged(lexer.REPEATED_LETTER) & ~prose & ~codes.has(Role.CALL))
    yield Fault("modal-conflict", "error", lines, "a letter appears twice on this line", remedy)
    if style.codes_per_line != "any":
        found = words.of("M") if style.codes_per_line == "one-m" else np.flatnonzero(codes.role)
        lines = words.line[found][_repeats(words.line[found])]
        lines = lines[~prose[lines]]
        message = (
            f"{program.machine.dialect.name} takes one {'M ' * (style.codes_per_line == 'one-m')}code a line"
        )
        yield Fault("codes-per-line", "error", lines, message, remedy)
    if style.family == "rs274":
        yield from _moves_under_cancel(program)


def _moves_under_cancel(program: Program) -> Iterator[Fault]:
    words, modes, codes = program.words, program.modes, program.codes
    if not len(codes.of(Role.CANCEL_CYCLE)):
        return
    axes = modes.moving
    if program.machine.dialect.write.cancel_is_motion:
        axes = axes | (words.has("XYZ") & codes.has(Role.HOME))
    lines = np.flatnonzero(axes & (modes.values(Mode.MOTION) == Role.CANCEL_CYCLE))
    lines = lines[program.barriers.unsure[lines] >> Mode.MOTION & 1 == 0]
    lines = lines[~codes.has(*_GROUPS["motion"])[words.line[modes.source[Mode.MOTION][lines]]]]
    yield Fault("modal-conflict", "error", lines, "axis words while G80 is the motion mode", "add G0 or G1")


def _decimal_points(program: Program, prose: np.ndarray) -> Iterator[Fault]:
    words, codes, dialect = program.words, program.codes, program.machine.dialect

    def chosen(letters: str, point: bool) -> np.ndarray:
        wanted = np.array([letter in letters for letter in LETTERS])
        found = np.flatnonzero((words.has_point == point) & wanted[words.letter])
        return found[(np.abs(words.value[found]) > 0) & ~arguments[words.line[found]]]

    if dialect.bare_number != "increments" and not dialect.write.whole_numbers:
        return
    arguments = prose | codes.has(Role.CALL, Role.UNKNOWN, Role.SETTING)
    bare = chosen("XYZIJKR" if dialect.bare_number == "increments" else "", False)
    if "K" in dialect.repeat_words:
        counts = (words.letter[bare] == LETTERS.index("K")) & is_cycle(
            program.modes.at(Mode.MOTION, words.line[bare])
        )
        bare = bare[~counts]
    for word in bare[:1].tolist():
        unit = "s" if codes.has(Role.DWELL)[words.line[word]] else "mm"
        reading = f"{program.modes.meaning[word]:g} {unit}"
        message = f"{word_text(program, word)} has no decimal point, so it reads as {reading}"
        yield Fault(
            "decimal-point", "error", words.line[bare], message, 'add the point, or set bare_number = "units"'
        )
    doubtful = chosen(
        "F" * dialect.write.feed_needs_point + "Q" * (dialect.bare_number == "increments"), False
    )
    is_feed = words.letter[doubtful] == LETTERS.index("F")
    doubtful = doubtful[is_feed | (words.value[doubtful] < 100)]  # Q2000 for 2 mm is the custom.
    for word in doubtful[:1].tolist():
        message = f"{word_text(program, word)} has no decimal point, so it may read as least increments"
        yield Fault("decimal-point", "warning", words.line[doubtful], message, "add the point")
    pointed = chosen(dialect.write.whole_numbers, True)
    for word in pointed[:1].tolist():
        message = f"{LETTERS[words.letter[word]]} takes no decimal point on {dialect.name}"
        yield Fault("decimal-point", "error", words.line[pointed], message, "write a whole number")


def _layout(program: Program) -> Iterator[Fault]:
    words, style = program.words, program.machine.dialect.write
    long = []
    for line in np.flatnonzero(np.diff(words.line_start) > style.longest_line)[:_MOST_LINES_READ].tolist():
        text = words.lines_bytes(line, line + 1).rstrip(b"\r\n")
        if style.long_lines != "error":
            text = _COMMENTS.sub(b"", text).replace(b" ", b"")
        long += [line] * (len(text) > style.longest_line)
    severity = "warning" if style.long_lines == "warning" else "error"
    message = f"this line is longer than {style.longest_line} characters"
    yield Fault("line-length", severity, np.array(long), message, "write fewer decimals, or split the line")
    wrapped = np.count_nonzero(words.flagged(lexer.PERCENT)) >= 2
    ended = len(program.codes.of(Role.END, Role.RETURN)) or (wrapped and style.percent == "allowed")
    if style.missing_end != "allowed" and not ended:
        last = words.line[-1:] if len(words.line) else np.zeros(1, np.int32)
        subroutine = re.search(rb"(?i)endsub\s*$", words.source.data[-200:])
        severity = "warning" if subroutine else style.missing_end
        yield Fault("missing-end", severity, last, "the program has no end code", "add M2 or M30")
