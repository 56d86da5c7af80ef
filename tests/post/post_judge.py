"""Whether two programs cut alike, by rs274. The tests and benchmarks/post.py share it."""

import cmath
import math
import re
from dataclasses import replace

from oracle import steps

# Half a step of Fanuc's 0.0001 in on each axis, and rs274's own four decimals.
TOLERANCE_MM = 0.005
SAME_STATE = ("spindle", "speed", "flood", "mist", "offset")
SOURCE_DIALECTS = {"LinuxCNC": "linuxcnc", "Fanuc": "fanuc", "Haas": "haas", "grbl": "grbl", "Mach": "mach3"}


def own_dialect(label):
    """The dialect of a corpus file, from its row in SOURCES.tsv."""
    if label.startswith("Marlin"):
        return "marlin"
    return next((name for start, name in SOURCE_DIALECTS.items() if label.startswith(start)), "generic")


def is_motion(step):
    if step.kind == "arc":
        return math.dist(step.start, step.end) > TOLERANCE_MM or _radius(step) > TOLERANCE_MM
    return step.seconds > 0 if step.kind == "dwell" else math.dist(step.start, step.end) > 1e-9


def cuts(program, rapids=False):
    data = program.encode("latin-1") if isinstance(program, str) else program
    # rs274 reads the F of `G20 F6` in the units that it started in, so start it as an inch machine.
    program = re.sub(rb"(?m)^G20 (?=F)", b"G20\n", data)
    return [step for step in steps(program) if is_motion(step) and (rapids or step.kind != "rapid")]


def _plane_point(step, point):
    first, second = {"XY": (0, 1), "XZ": (2, 0), "YZ": (1, 2)}[step.arc[0]]
    return complex(point[first], point[second]) - complex(*step.arc[1:3])


def _radius(step):
    return abs(_plane_point(step, step.start))


def _sweep(arc):
    start, end = _plane_point(arc, arc.start), _plane_point(arc, arc.end)
    direction = math.copysign(1, arc.arc[3])
    turn = cmath.phase(end / start) * direction % math.tau if abs(end - start) > 1e-9 else math.tau
    return direction * (turn + (abs(arc.arc[3]) - 1) * math.tau)


def middle(arc):
    """Halfway along an arc, in its plane."""
    start, end = _plane_point(arc, arc.start), _plane_point(arc, arc.end)
    radius = (abs(start) + abs(end)) / 2
    return complex(*arc.arc[1:3]) + cmath.rect(radius, cmath.phase(start) + _sweep(arc) / 2)


def _pieces_of(arc, following):
    """How many of the following steps are this arc in pieces, or 0."""
    swept = 0.0
    for count, piece in enumerate(following, 1):
        if piece.kind != "arc" or math.dist(piece.arc[1:3], arc.arc[1:3]) > 2 * TOLERANCE_MM:
            break
        swept += _sweep(piece)
        whole = replace(piece, start=following[0].start, kind="feed")
        if abs(swept - _sweep(arc)) < 0.5 and _alike(replace(arc, kind="feed"), whole):
            return count
    return 0


def _alike(ours, theirs):
    if max(math.dist(ours.start, theirs.start), math.dist(ours.end, theirs.end)) > TOLERANCE_MM:
        return ours.kind == theirs.kind == "dwell" and abs(ours.seconds - theirs.seconds) < 1e-3
    if ours.kind == theirs.kind == "arc":
        mismatch = abs(_radius(ours) - abs(_plane_point(ours, ours.end)))
        if ours.arc[0] != theirs.arc[0] or abs(middle(ours) - middle(theirs)) > 2 * TOLERANCE_MM + mismatch:
            return False
    elif ours.kind != theirs.kind and not (ours.kind == "arc" and theirs.kind == "feed" and _is_flat(ours)):
        return False
    state, other = dict(ours.state), dict(theirs.state)
    same_state = ours.kind in ("rapid", "dwell") or all(state[key] == other[key] for key in SAME_STATE)
    return (
        same_state
        and math.isclose(ours.feed, theirs.feed, rel_tol=1e-3)
        and abs(ours.seconds - theirs.seconds) < 1e-3
    )


def _is_flat(arc):
    chord_middle = (_plane_point(arc, arc.start) + _plane_point(arc, arc.end)) / 2 + complex(*arc.arc[1:3])
    return abs(middle(arc) - chord_middle) < TOLERANCE_MM


def _is_tiny(step):
    short = math.dist(step.start, step.end) < TOLERANCE_MM
    return short and step.kind != "dwell" and (step.kind != "arc" or _is_flat(step))


def _onward(original, posted, i, j):
    """The places that one more step of agreement leads to, the likeliest last."""
    ours, theirs = original[i : i + 1], posted[j : j + 1]
    if ours and _is_tiny(ours[0]):
        yield i + 1, j
    if theirs and _is_tiny(theirs[0]):
        yield i, j + 1
    if ours and ours[0].kind == "arc" and (pieces := _pieces_of(ours[0], posted[j : j + 8])):
        yield i + 1, j + pieces
    if ours and theirs and _alike(ours[0], theirs[0]):
        yield i + 1, j + 1


def first_difference(original, posted):
    """None where two lists of steps agree. Only a move below the tolerance may come or go in rounding."""
    seen, waiting = {(0, 0)}, [(0, 0)]
    while waiting:
        i, j = waiting.pop()
        if (i, j) == (len(original), len(posted)):
            return None
        places = [place for place in _onward(original, posted, i, j) if place not in seen]
        seen.update(places)
        waiting += places
    i, j = max(seen)
    return f"step {i}: {original[i : i + 1]} became {posted[j : j + 1]}"
