"""The kernel that splits bytes into lines and words. It changes nothing, so reading is lossless."""

import numpy as np
from numba import njit

# What a line holds besides words.
COMMENT = 1
BLOCK_DELETE = 2
EXPRESSION = 4
UNREAD = 8
PERCENT = 16
REPEATED_LETTER = 32

SPINDLE_SELECT = 26  # LinuxCNC's $ word, numbered after Z.
_G, _M = ord("G") - 65, ord("M") - 65
_LF, _CR, _OPEN, _CLOSE, _SEMICOLON, _POINT, _HASH = b"\n\r();.#"
_PLUS, _MINUS, _SLASH, _PERCENT, _DOLLAR, _BRACKET, _CLOSE_BRACKET, _LESS, _MORE = b"+-/%$[]<>"


@njit(cache=True, nogil=True)
def split_lines(data: np.ndarray, line_start: np.ndarray) -> tuple[int, int]:
    """Fill in where each line starts, after LF, CRLF or CR. Returns the lines and a bound on the words."""
    lines, letters = 0, 0
    line_start[0] = 0
    for at in range(len(data)):
        byte = data[at]
        letters += 97 <= (byte | 32) <= 122 or byte == _DOLLAR
        last = at + 1 == len(data)
        if last or byte == _LF or (byte == _CR and data[at + 1] != _LF):
            lines += 1
            line_start[lines] = at + 1
    return lines, letters


@njit(cache=True)
def _skip_blanks(data: np.ndarray, at: int, end: int) -> int:
    while at < end and data[at] <= 32:
        at += 1
    return at


@njit(cache=True)
def _number(data: np.ndarray, at: int, end: int) -> tuple[float, int, bool]:
    """A value, where it ends and whether it has a point. An expression or a missing number gives NaN."""
    start = at
    at = _skip_blanks(data, at, end)
    sign = 1.0
    if at < end and (data[at] == _PLUS or data[at] == _MINUS):
        sign = -1.0 if data[at] == _MINUS else 1.0
        at = _skip_blanks(data, at + 1, end)
    if at < end and (data[at] == _HASH or data[at] == _BRACKET):
        depth = 0
        while at < end and (
            depth > 0 or data[at] == _HASH or 48 <= data[at] <= 57 or data[at] in (_BRACKET, _LESS)
        ):
            depth += (data[at] == _BRACKET or data[at] == _LESS) - (
                data[at] == _CLOSE_BRACKET or data[at] == _MORE
            )
            at += 1
        return np.nan, at, False
    whole, divisor, digits, point = 0.0, 1.0, 0, False
    while at < end:
        if 48 <= data[at] <= 57:
            digits += 1
            if divisor < 1e15 and whole < 1e15:
                whole = whole * 10.0 + (data[at] - 48)
                divisor *= 10.0 if point else 1.0
        elif data[at] == _POINT and not point:
            point = True
        else:
            break
        at += 1
    if digits == 0:
        return np.nan, start, False
    return sign * whole / divisor + 0.0, at, point


@njit(cache=True)
def _comment_end(data: np.ndarray, at: int, end: int) -> int:
    """Just past the bracket that closes the comment opening at `at`, or -1."""
    depth = 0
    for place in range(at, end):
        depth += (data[place] == _OPEN) - (data[place] == _CLOSE)
        if depth == 0:
            return place + 1
    return -1


@njit(cache=True, nogil=True)
def split_words(
    data: np.ndarray,
    line_start: np.ndarray,
    semicolon_ends_block: bool,
    first_word: np.ndarray,
    flags: np.ndarray,
    letters: np.ndarray,
    comment_hash: np.ndarray,
    letter: np.ndarray,
    value: np.ndarray,
    span: np.ndarray,
    has_point: np.ndarray,
) -> int:
    """Fill the arrays of lines and of words, and return the number of words.

    Every byte of a line is a blank, part of a word or a comment, or else the line is flagged UNREAD,
    EXPRESSION or PERCENT. `comment_hash` adds up, so comments may move between lines and keep their sum.
    """
    count = 0
    for line in range(len(line_start) - 1):
        end = int(line_start[line + 1])
        at = _skip_blanks(data, int(line_start[line]), end)
        first_word[line] = count
        found, seen, digest = 0, 0, 0
        while at < end:
            byte = data[at]
            index = SPINDLE_SELECT if byte == _DOLLAR else (byte | 32) - 97
            if byte in (_OPEN, _SEMICOLON):
                stop = end if byte == _SEMICOLON else _comment_end(data, at, end)
                if stop < 0:
                    found, stop = found | UNREAD, end
                if byte == _SEMICOLON and semicolon_ends_block:
                    after = _skip_blanks(data, at + 1, end)
                    if after < end and not np.isnan(_number(data, after + 1, end)[0]):
                        found |= UNREAD
                text = 0
                for place in range(at + 1, stop):
                    text = (text * 31 + data[place]) % 16777213 if data[place] > 32 else text
                found, digest, at = found | COMMENT, digest + text, stop
            elif 0 <= index < 26 or byte == _DOLLAR:
                number, stop, point = _number(data, at + 1, end)
                if stop == at + 1 and stop < end and (97 <= (data[stop] | 32) <= 122 or data[stop] == _LESS):
                    found |= UNREAD  # A keyword or free text.
                    break
                if np.isnan(number):
                    found |= EXPRESSION
                if seen >> index & 1 and index != _G and index != _M:
                    found |= REPEATED_LETTER
                seen |= 1 << index
                letter[count], value[count], has_point[count] = index, number, point
                span[count, 0], span[count, 1] = at, stop
                count, at = count + 1, stop
            elif byte == _SLASH and seen == 0:
                found, at = found | BLOCK_DELETE, at + 1
                at += at < end and 48 <= data[at] <= 57
            elif byte == _PERCENT and seen == 0 and _skip_blanks(data, at + 1, end) == end:
                found, at = found | PERCENT, end
            else:
                found |= EXPRESSION if byte == _HASH else UNREAD
                break
            at = _skip_blanks(data, at, end)
        flags[line], letters[line], comment_hash[line] = found, seen, digest
    first_word[len(line_start) - 1] = count
    return count
