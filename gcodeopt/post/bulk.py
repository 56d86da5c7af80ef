"""Runs of plain G0 and G1 lines, written by a kernel. The text is what `Head.move` would give."""

from collections.abc import Iterator

import numpy as np
from numba import njit

from gcodeopt.gcode.modes import Mode
from gcodeopt.gcode.words import letter_bits
from gcodeopt.machine.dialect import Role
from gcodeopt.post.equipment import Equipment
from gcodeopt.post.head import Head

SHORTEST_RUN = 8
_LONGEST_RUN = 65536
_LINE_BYTES = 192
_F, _G, _N, _S, _X = (ord(letter) - 65 for letter in "FGNSX")
_RAPID = int(Role.RAPID)


def plain_runs(equipment: Equipment, line_count: int) -> Iterator[tuple[int, int]]:
    """Each run's first line and the line after its last. The line before a run is of its kind too."""
    head = equipment.head
    program, style, dialect = head.program, head.style, head.target.dialect
    if equipment.blanks or style.line_numbers == "renumber" or style.code_digits == 2:
        return
    words, modes = program.words, program.modes
    motion = modes.values(Mode.MOTION)
    letters = "NGXYZF" + "S" * (equipment.power_scale == 1 and not style.speed_needs_code)
    plain = modes.moving & (words.flags == 0) & (words.letters & ~letter_bits(letters) == 0)
    plain &= (motion == Role.LINE) | ((motion == Role.RAPID) & (not dialect.rapid_uses_feed))
    plain &= (modes.values(Mode.FEED_MODE) == Role.FEED_PER_MINUTE) & (modes.values(Mode.FEED) >= 0)
    codes, speeds = words.of("G"), words.of("S")
    lines = words.line[codes]
    plain[lines[program.codes.role[codes] > Role.LINE]] = False
    plain[lines[1:][lines[1:] == lines[:-1]]] = False
    plain[words.line[speeds[words.value[speeds] % 1 != 0]]] = False
    edges = np.flatnonzero(np.diff(plain[:line_count], prepend=False, append=False)).reshape(-1, 2)
    for first, stop in edges[edges[:, 1] - edges[:, 0] > SHORTEST_RUN].tolist():
        for start in range(first + 1, stop, _LONGEST_RUN):
            yield start, min(start + _LONGEST_RUN, stop)


def write_run(head: Head, first: int, stop: int) -> None:
    words, modes, style, out = head.program.words, head.program.modes, head.style, head.out
    lines = np.arange(first, stop)
    motion, scale = modes.at(Mode.MOTION, lines), 10**head.decimals
    codes = np.array(
        [list(head.codes.code(role).ljust(6, "\0").encode()) for role in (Role.RAPID, Role.LINE)]
    )
    error_mm = np.array(list(head.error_mm.values()))
    text = np.empty(len(lines) * _LINE_BYTES, np.uint8)
    size, feed = _write(
        words.first_word[first : stop + 1], words.letter, modes.meaning, motion, modes.at(Mode.FEED, lines),
        codes.astype(np.uint8), (head.unit_mm, float(scale)), error_mm,
        (int(head.motion), round(float(head.feed_word[1:]) * scale) if head.feed_word else -1),
        (head.incremental, out.keeps_point, style.repeat_motion, bool(style.word_gap)),
        style.largest_line_number if style.line_numbers == "keep" else -1, text,
    )  # fmt: skip
    out.lines += text[:size].tobytes().decode().splitlines()
    out.origin += range(first, stop)
    head.error_mm = dict(zip("XYZ", error_mm.tolist(), strict=True))
    head.motion = Role(int(motion[-1]))
    head.feed_word = "F" + out.real(feed / scale, head.decimals) if feed >= 0 else ""


@njit(cache=True)
def _put_word(text: np.ndarray, at: int, letter: int, steps: int, scale: int, point: bool, gap: bool) -> int:
    """Write the number steps / scale with no spare zeros, and return where the text now ends."""
    text[at], text[at + 1] = 65 + letter, 45
    at += 1 + (steps < 0)
    left, place = abs(steps), scale
    while place <= left // 10:
        place *= 10
    while place >= scale or left:
        text[at], at, left = 48 + left // place, at + 1, left % place
        if place == scale and (left or point):
            text[at], at = 46, at + 1
        place //= 10
    text[at] = 32
    return at + gap


@njit(cache=True)
def _write(
    first_word: np.ndarray,
    letter: np.ndarray,
    meaning: np.ndarray,
    motion: np.ndarray,
    feed: np.ndarray,
    codes: np.ndarray,
    grid: tuple[float, float],
    error_mm: np.ndarray,
    written: tuple[int, int],
    manner: tuple[bool, bool, bool, bool],
    largest_label: int,
    text: np.ndarray,
) -> tuple[int, int]:
    """Fill `text` and update `error_mm`. Returns the text's length and the last feed written, in steps."""
    (unit_mm, scale), (last_motion, last_feed) = grid, written
    incremental, point, repeat_motion, gap = manner
    given, at = np.empty(26), 0
    for line in range(len(motion)):
        given[:] = np.nan
        for word in range(first_word[line], first_word[line + 1]):
            given[letter[word]] = meaning[word]
        if 0 <= given[_N] <= largest_label:
            at = _put_word(text, at, _N, int(given[_N]), 1, False, gap)
        if repeat_motion or not np.isnan(given[_G]) or motion[line] != last_motion:
            last_motion = int(motion[line])
            for byte in codes[last_motion - _RAPID]:
                text[at], at = byte, at + (byte != 0)
            text[at], at = 32, at + gap
        for axis in range(3):
            if not np.isnan(given[_X + axis]):
                wanted_mm = given[_X + axis] + (error_mm[axis] if incremental else 0.0)
                steps = np.rint(wanted_mm / unit_mm * scale)
                error_mm[axis] = wanted_mm - steps / scale * unit_mm
                at = _put_word(text, at, _X + axis, int(steps), int(scale), point, gap)
        feed_steps = int(np.rint(feed[line] / unit_mm * scale))
        if not np.isnan(given[_F]) or (last_motion != _RAPID and feed_steps != last_feed):
            at, last_feed = _put_word(text, at, _F, feed_steps, int(scale), point, gap), feed_steps
        if not np.isnan(given[_S]):
            at = _put_word(text, at, _S, int(given[_S]), 1, False, gap)
        text[at - gap], at = 10, at - gap + 1
    return at, last_feed
