"""Backplots as a plain SVG picture, seen from above."""

from collections.abc import Sequence

import numpy as np

from gcodeopt.report.backplot import CUT, CUT_COLOURS, TRAVEL, TRAVEL_COLOUR, Backplot, Chain
from gcodeopt.report.markup import Markup, svg, tag

_WIDTH, _TALLEST, _MARGIN, _CAPTION = 700, 700, 24, 30
_SHADES = 24
_POINTS_A_PATH = 5000  # XML readers limit the length of an attribute.
_ALL_NUMBERED, _SAMPLE_NUMBERED = 250, 60
_NUMBER_GAP = 36


def backplot_svg(plots: Sequence[Backplot]) -> bytes:
    """Two to a row, all at one scale."""
    points_mm = np.concatenate([plot.chain.xyz_mm[:, :2] for plot in plots])
    low_mm, high_mm = (points_mm.min(axis=0), points_mm.max(axis=0)) if len(points_mm) else np.zeros((2, 2))
    size_mm = np.maximum(high_mm - low_mm, 1e-3)
    scale = min((np.array([_WIDTH, _TALLEST]) - 2 * _MARGIN) / size_mm)
    height = round(size_mm[1] * scale) + 2 * _MARGIN + _CAPTION
    top_left = np.array([(_WIDTH - size_mm[0] * scale) / 2, _MARGIN + _CAPTION])
    panes = [
        tag(
            "g",
            tag("text", plot.title, plot.note and f" ({plot.note})", x=_MARGIN, y=_CAPTION, font_size=16),
            *_strokes(
                plot.chain, top_left + (plot.chain.xyz_mm[:, :2] - (low_mm[0], high_mm[1])) * (scale, -scale)
            ),
            transform=f"translate({number % 2 * _WIDTH} {number // 2 * height})",
        )
        for number, plot in enumerate(plots)
    ]
    bottom = height * ((len(plots) + 1) // 2)
    key = (
        f"{size_mm[0]:.1f} x {size_mm[1]:.1f} mm. Cuts run from dark blue to green; travel is dashed orange."
    )
    footer = tag("text", key, x=_MARGIN, y=bottom + 10, font_size=13, fill="#555")
    return svg(_WIDTH * min(len(plots), 2), bottom + _MARGIN, "Backplot", *panes, footer).encode() + b"\n"


def _strokes(chain: Chain, xy: np.ndarray) -> list[Markup]:
    if not len(chain):
        return []
    moved = np.append(False, (xy[1:] != xy[:-1]).any(axis=1))
    travel = _paths(xy, np.flatnonzero((chain.kind == TRAVEL) & moved))
    shade = np.minimum(chain.clock_s / max(chain.clock_s[-1], 1e-9) * _SHADES, _SHADES - 1).astype(int)
    cuts = [
        tag("g", *_paths(xy, np.flatnonzero((chain.kind == CUT) & (shade == one))), stroke=_colour(one))
        for one in np.unique(shade[chain.kind == CUT]).tolist()
    ]
    starts = np.flatnonzero((chain.kind[1:] == CUT) & (chain.kind[:-1] != CUT))
    holes = np.unique(xy[1:][(chain.kind[1:] == CUT) & ~moved[1:]].round(1), axis=0)
    dots = (tag("circle", cx=f"{x:.1f}", cy=f"{y:.1f}", r=2) for x, y in holes.tolist())
    return [
        tag("g", *travel, fill="none", stroke=TRAVEL_COLOUR, stroke_width=0.7, stroke_dasharray="4 3"),
        tag("g", *cuts, fill="none", stroke_width=1.4, stroke_linecap="round", stroke_linejoin="round"),
        tag("g", *dots, fill=CUT_COLOURS[0]),
        tag("g", *_numbers(xy[starts]), font_size=11),
    ]


def _paths(xy: np.ndarray, ends: np.ndarray) -> list[Markup]:
    paths = []
    for first in range(0, len(ends), _POINTS_A_PATH):
        some = ends[first : first + _POINTS_A_PATH]
        rows = zip(xy[some - 1].tolist(), xy[some].tolist(), np.diff(some, prepend=-2) > 1, strict=True)
        steps = (f"M{a[0]:.2f} {a[1]:.2f}" * bool(new) + f"L{b[0]:.2f} {b[1]:.2f}" for a, b, new in rows)
        paths.append(tag("path", d="".join(steps)))
    return paths


def _numbers(starts: np.ndarray) -> list[Markup]:
    """The place in the order of as many cuts as have room."""
    visits = starts[np.append(True, np.diff(starts, axis=0).any(axis=1))] if len(starts) else starts
    placed: dict[int, np.ndarray] = {}
    for index in range(
        0, len(visits), 1 if len(visits) <= _ALL_NUMBERED else len(visits) // _SAMPLE_NUMBERED
    ):
        if all(np.abs(visits[index] - other).max() > _NUMBER_GAP for other in placed.values()):
            placed[index] = visits[index]
    return [tag("text", index + 1, x=f"{x + 4:.0f}", y=f"{y - 4:.0f}") for index, (x, y) in placed.items()]


def _colour(shade: int) -> str:
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in CUT_COLOURS]).T
    stops = np.linspace(0, _SHADES - 1, len(CUT_COLOURS))
    return "#" + bytes(round(np.interp(shade, stops, channel)) for channel in channels).hex()
