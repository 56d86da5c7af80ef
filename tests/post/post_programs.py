"""Random LinuxCNC programs that use what posting has to convert."""

import cmath
import math
import random

PLANES = {"G17": "XYZIJ", "G18": "ZXYKI", "G19": "YZXJK"}


class Maker:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.inch, self.incremental = self.random.random() < 0.3, False
        self.at = {"X": 0.0, "Y": 0.0, "Z": 10.0}
        self.lines = ["G20" if self.inch else "G21", "G90 G17", "T1 M6", "S8000 M3", "M8", "F50"]
        self.lines.append(f"G0 X0 Y0 Z{self.number(10)}")
        self.at["Z"] = self.snapped(10)

    def snapped(self, mm):
        return round(mm / 25.4, 5) * 25.4 if self.inch else round(mm, 4)

    def number(self, mm):
        return f"{mm / 25.4:.5f}" if self.inch else f"{mm:.4f}"

    def to(self, **ends):
        words = []
        for axis, end in ends.items():
            end = self.snapped(end)
            words.append(axis + self.number(end - self.at[axis] * self.incremental))
            self.at[axis] = end
        return " ".join(words)

    def somewhere(self, axes):
        return self.to(**{axis: self.random.uniform(-5, 15 if axis == "Z" else 60) for axis in axes})

    def line(self):
        axes = self.random.choice(["X", "Y", "Z", "XY", "XYZ"])
        feed = self.random.choice(["", "", f" F{self.random.uniform(10, 90):.1f}"])
        self.lines.append(f"G{self.random.choice('011')} {self.somewhere(axes)}{feed}")

    def arc(self):
        pick = self.random.choice
        plane = pick(["G17", "G17", "G18", "G19"])
        u, v, across, i, j = PLANES[plane]
        start = complex(self.at[u], self.at[v])
        radius = pick([0.2, 3, 20, 400]) * self.random.uniform(0.5, 1)
        sweep = (
            pick([0.0005, 0.02, 1, math.pi, 4, 6.28, math.tau]) * pick([1, -1]) / (100 if radius > 50 else 1)
        )
        offset = cmath.rect(radius, self.random.uniform(0, 7))
        offset = complex(self.snapped(offset.real), self.snapped(offset.imag))
        end = start + offset - offset * cmath.rect(1, sweep)
        if abs(end - start) < 0.001 and abs(sweep) != math.tau:
            return
        words = self.to(**{u: end.real, v: end.imag}, **pick([{}, {across: self.at[across] - 1}]))
        if 0.1 < abs(sweep) < 5 and sweep % math.pi and pick([0, 1]):
            shape = f"R{self.number(radius if abs(sweep) < math.pi else -radius)}"
        else:
            shape = f"{i}{self.number(offset.real)} {j}{self.number(offset.imag)}" + pick(["", "", "", " P2"])
        self.lines += [f"{plane} G{2 + (sweep > 0)} {words} {shape}", "G17"]

    def holes(self):
        pick = self.random.choice
        self.lines.append(f"G0 {self.to(Z=pick([1, 2, 10]))}")
        initial = self.at["Z"]
        for hole in range(pick([1, 2, 4])):
            words = self.somewhere(pick(["X", "XY"]))
            if hole == 0 or pick([0, 0, 1]):
                r_plane, depth = self.snapped(pick([2, 2, 3])), pick([3, 4.5, 7.7777])
                peck = self.number(pick([1, 1.5, 0.7777]))
                cycle = pick(["G81", "G82 P0.25", f"G83 Q{peck}", f"G73 Q{peck}", "G85"])
                levels = (r_plane - initial, -depth) if self.incremental else (r_plane, r_plane - depth)
                back = pick(["G98", "G99"])
                words = f"{back} {cycle} {words} R{self.number(levels[0])} Z{self.number(levels[1])}"
            self.lines.append(words)
        self.at["Z"] = r_plane if back == "G99" else max(initial, r_plane)
        self.lines.append("G80")

    def other(self):
        kind = self.random.randrange(5)
        if kind == 0:
            self.incremental = not self.incremental
            self.lines.append("G91" if self.incremental else "G90")
        elif kind == 1:
            self.lines.append(f"G4 P{self.random.choice([0.5, 2, 120])}")
        elif kind == 2:
            tool = self.random.randint(1, 9)
            self.lines += [f"T{tool} M6 (tool {tool})", f"M3 S{tool}000", "G90", f"G43 H{tool}"]
            self.incremental = False
            self.lines += [f"G0 {self.somewhere('XY')}", f"G0 {self.somewhere('Z')}"]
        else:
            self.lines.append(
                self.random.choice(["M0", "M9", "M8", "S5000", "; remark (nested)", "G64 P0.01"])
            )


def random_program(seed, blocks=25):
    maker = Maker(seed)
    for _ in range(blocks):
        maker.random.choice([maker.line, maker.line, maker.arc, maker.arc, maker.holes, maker.other])()
    return "\n".join([*maker.lines, "M5", "M2", ""])
