"""How the time of `gcodeopt cam` grows with a drawing, beside the time that ezdxf takes just to load it.

python benchmarks/cam_speed.py [--entities 2000 20000]
"""

import argparse
import io
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import ezdxf
import numpy as np

import gcodeopt

QUARTER = math.tan(math.pi / 8)


def loose_parts(space: Any, entities: int) -> None:
    """Rounded plates of four lines and four arcs, each with two holes."""
    columns = math.isqrt(entities // 10)
    rows = [(4, 0, 0), (26, 0, QUARTER), (30, 4, 0), (30, 16, QUARTER), (26, 20, 0), (4, 20, QUARTER)]
    rows += [(0, 16, 0), (0, 4, QUARTER)]
    for index in range(entities // 10):
        x, y = 35 * (index % columns), 25 * (index // columns)
        space.add_lwpolyline([(x + u, y + v, bulge) for u, v, bulge in rows], "xyb", close=True).explode()
        space.add_circle((x + 8, y + 10), 2.5)
        space.add_circle((x + 22, y + 10), 2.5)


def one_outline(space: Any, entities: int) -> None:
    """A wavy ring of short lines, in no order."""
    angles = np.linspace(0, 2 * np.pi, entities + 1)
    radii = entities / 25 + 3 * np.sin(angles * (entities // 50))
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).tolist()
    for index in np.random.default_rng(0).permutation(entities):
        space.add_line(points[index], points[index + 1])


def perforated(space: Any, entities: int) -> None:
    """One plate, in which every other entity is a hole to pierce."""
    columns = math.isqrt(entities)
    side = 8 * (columns + 4)
    space.add_lwpolyline([(0, 0), (side, 0), (side, side), (0, side)], close=True)
    for index in range(entities - 1):
        space.add_circle((8 + 8 * (index % columns), 8 + 8 * (index // columns)), 2)


def drawing(draw: Callable[[Any, int], None], entities: int) -> str:
    document, stream = ezdxf.new("R2010", units=4), io.StringIO()
    draw(document.modelspace(), entities)
    document.write(stream)
    return stream.getvalue()


def cpu_seconds(task: Callable[[], object]) -> float:
    started = time.process_time()
    task()
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entities", type=int, nargs="+", default=[2000, 20_000])
    sizes = parser.parse_args().entities
    print("| Drawing | Entities | cam, CPU s | Growth | ezdxf.read alone, CPU s | Ratio |")
    print("|---|---|---|---|---|---|")
    for draw in (loose_parts, one_outline, perforated):
        gcodeopt.cam(drawing(draw, 600).encode(), "grbl-laser", kerf=0.2)  # Loads the kernels.
        last_s = None
        for entities in sizes:
            text = drawing(draw, entities)
            ours_s = cpu_seconds(partial(gcodeopt.cam, text.encode(), "grbl-laser", kerf=0.2))
            peer_s = cpu_seconds(partial(ezdxf.read, io.StringIO(text)))
            growth = f"{ours_s / last_s:.1f}" if last_s else ""
            name = draw.__name__.replace("_", " ")
            print(
                f"| {name} | {entities:,} | {ours_s:.2f} | {growth} | {peer_s:.2f} | {ours_s / peer_s:.1f} |"
            )
            last_s = ours_s


if __name__ == "__main__":
    main()
