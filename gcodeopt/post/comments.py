"""The comments and free text of a source line, carried over to the target."""

import re

from gcodeopt.files import decode
from gcodeopt.gcode import lexer
from gcodeopt.post.block import Block
from gcodeopt.post.writer import ACTIVE_COMMENT, Writer

_BRACKET = re.compile(r"[();]")
_TEXT_AFTER_CODE = re.compile(r"\s*(?:N\s*\d+\s*)?M\s*\d+(?:\s+[PS]\d+\b)*(.*)", re.I)


def line_text(block: Block) -> str:
    data = block.program.words.lines_bytes(block.line, block.line + 1)
    return decode(data.replace(b"\0", b"")).strip()


def free_text(block: Block) -> str:
    """What follows a code such as Marlin's M0 or M117."""
    found = _TEXT_AFTER_CODE.match(line_text(block).partition(";")[0])
    return found[1].strip() if found else ""


def split_comments(text: str) -> list[tuple[str, bool]]:
    """Each comment's text, and whether it was in brackets."""
    comments: list[tuple[str, bool]] = []
    depth = start = 0
    for mark in _BRACKET.finditer(text):
        if mark[0] == ";" and not depth:
            return [*comments, (text[mark.end() :], False)]
        if mark[0] == "(":
            start, depth = start if depth else mark.end(), depth + 1
        elif mark[0] == ")" and depth:
            depth -= 1
            comments += [(text[start : mark.start()], True)] * (not depth)
    return comments


def write_active_comments(block: Block, out: Writer) -> list[str]:
    """Write the comments that act, and return the others."""
    if not block.flags & lexer.COMMENT:
        return []
    source = block.program.machine.dialect
    passive = []
    for text, bracketed in split_comments(line_text(block)):
        found = ACTIVE_COMMENT.match(text) if bracketed else None
        action = (found[1] or found[2]).lower() if found else ""
        if action == "msg" and found:
            out.message(text[found.end() :])
        elif not action or not (source.write.active_comments or not source.write.family):
            passive.append(text)
        elif out.style.active_comments:
            out.verbatim(f"({text})")
        elif action in ("debug", "print", "axis", "preview"):
            passive.append(text)
        else:
            raise block.refusal(
                "a comment that acts cannot be kept",
                "LinuxCNC obeys this comment, and the target would ignore it",
                "remove it, or put a stop in its place",
            )
    return passive
