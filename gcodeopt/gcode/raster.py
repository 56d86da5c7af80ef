"""Finding raster images, whose scan lines count as one operation."""

import numpy as np

from gcodeopt.gcode.work import Work

_FEWEST_SCAN_LINES = 12
_WIDEST_PITCH_MM = 1.0


def continues_raster(work: Work) -> np.ndarray:
    """For each operation, whether it is a scan line of the same image as the one before it."""
    moves = work.program.moves
    joined = np.zeros(len(work.first), np.bool_)
    if work.process.tool != "laser" or len(joined) < _FEWEST_SCAN_LINES:
        return joined
    start = moves.start_mm[work.first, :2]
    chord = moves.end_mm[work.stop - 1, :2] - start
    span = np.hypot(*chord.T)
    walked = np.concatenate([[0.0], np.cumsum(moves.xy_mm)])
    straight = (span > 0) & (walked[work.stop] - walked[work.first] < span + 0.01)
    along = chord / np.maximum(span, 1e-12)[:, None]

    def across(vectors: np.ndarray) -> np.ndarray:
        return np.abs(along[:-1, 0] * vectors[:, 1] - along[:-1, 1] * vectors[:, 0])

    pitch = across(np.diff(start, axis=0))
    joined[1:] = straight[1:] & straight[:-1] & (across(along[1:]) < 0.02) & (pitch <= _WIDEST_PITCH_MM)
    joined[1:] &= np.diff(work.operation_zone) == 0
    image = np.cumsum(~joined)
    scan_lines = np.bincount(image, np.append(False, pitch > 1e-4) & joined)
    return joined & (scan_lines[image] >= _FEWEST_SCAN_LINES - 1)
