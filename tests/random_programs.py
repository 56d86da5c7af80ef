"""Random but sound programs in the styles that CAM systems and people write.

Mill programs cut a block whose top is Z0. A clamp runs across it at X100, and only hops pass over it.
"""

import math
from dataclasses import dataclass, field

CLAMP_X_MM = (96, 104)
CLAMP_TOP_MM = 15
HOP_MM = 25
TOOL_DIAMETER_MM = {1: 4.0, 2: 3.0, 3: 5.0}


@dataclass
class Typist:
    """Writes moves given in absolute millimetres, leaving out what the style lets a line inherit."""

    random: object
    inch: bool
    terse: bool
    gap: str
    numbered: bool
    incremental: bool = False
    at: list = field(default_factory=lambda: [None, None, None])
    modal: dict = field(default_factory=dict)
    lines: list = field(default_factory=list)

    def number(self, value):
        return f"{value:.4f}".rstrip("0") if self.terse else f"{value:.4f}"

    def units(self, mm):
        return round(mm / 25.4 if self.inch else mm, 4)

    def say(self, *words):
        number = [f"N{len(self.lines) + 1}"] if self.numbered else []
        self.lines.append(self.gap.join([*number, *words]))

    def changed(self, letter, value, word):
        known = self.modal.get(letter) == value and self.terse
        self.modal[letter] = value
        return [] if known else [word]

    def axes(self, target):
        words = []
        for axis, mm in enumerate(target):
            if mm is not None and not (self.terse and self.at[axis] == self.units(mm)):
                value = self.units(mm) - (self.at[axis] if self.incremental else 0)
                words.append("XYZ"[axis] + self.number(value))
                self.at[axis] = self.units(mm)
        return words

    def feed(self, mm_per_min):
        return self.changed("F", mm_per_min, f"F{self.units(mm_per_min):.1f}") if mm_per_min else []

    def move(self, code, x=None, y=None, z=None, feed=None, extra=()):
        if axes := self.axes((x, y, z)):
            self.say(*self.changed("G", code, f"G{code}"), *axes, *self.feed(feed), *extra)

    def circle(self, radius_mm, feed, extra=()):
        self.modal["G"] = 3
        self.say(
            "G3",
            "X" + self.number(0 if self.incremental else self.at[0]),
            "I" + self.number(self.units(radius_mm)),
            "J0.",
            *self.feed(feed),
            *extra,
        )

    def distance(self, incremental):
        if incremental != self.incremental:
            self.say("G91" if incremental else "G90")
            self.incremental = incremental


def new_typist(random):
    chance = random.random
    return Typist(random, chance() < 0.25, chance() < 0.6, random.choice(["", " ", " "]), chance() < 0.2)


class MillProgram:
    def __init__(self, random):
        self.random, self.out = random, new_typist(random)
        self.clear_mm = random.choice([2, 5, 8])
        self.feed_links, self.feed_retracts = random.random() < 0.1, random.random() < 0.25
        self.homes, self.stages = random.random() < 0.6, random.random() < 0.3
        self.x_mm, self.cut_to = 0, {}
        self.spots = [self.spot() for _ in range(4)]

    def spot(self):
        return self.random.choice([8, 110]) + 6 * self.random.randrange(11), 8 + 5 * self.random.randrange(9)

    def text(self):
        out, random = self.out, self.random
        for tool, diameter in TOOL_DIAMETER_MM.items():
            out.lines.append(
                f"(T{tool} D={math.ceil(diameter / (25.4 if out.inch else 1) * 1e4) / 1e4} CR=0.)"
            )
        out.say("G20" if out.inch else "G21", "G17", "G90", "G40", "G80", "G54")
        tools = [random.choice([1, 2, 3]) for _ in range(random.choice([1, 1, 2, 4, 5]))]
        for tool, following in zip(tools, tools[1:] + tools[:1], strict=True):
            self.load(tool, following)
            for _ in range(random.randint(1, 4 if len(tools) > 2 else 9)):
                random.choice(
                    [self.hole, self.holes, self.holes, self.slot, self.slot, self.ring, self.row]
                )()
                self.aside()
            self.unload()
        if random.random() < 0.4:
            out.move(0, 0, 0)
        out.say("M30")
        return "\n".join(out.lines) + "\n"

    def load(self, tool, following):
        out = self.out
        out.say(f"T{tool}", "M6")
        if self.stages:
            out.say(f"T{following}")
        out.at, out.modal, self.cut_to = [None] * 3, {}, {}
        out.say(f"S{4000 + tool}", "M3")
        if self.homes and len(out.lines) > 8:
            if self.random.random() < 0.3:
                out.say(self.random.choice(["G54", "G55"]))
            self.x_mm, y = self.spot()
            out.move(0, self.x_mm, y)
            out.move(0, z=HOP_MM, extra=("G43", f"H{tool}"))
        else:
            out.move(0, z=HOP_MM)
            self.x_mm = None
        if self.random.random() < 0.5:
            out.say("G4", "P2.")

    def unload(self):
        out = self.out
        out.distance(False)
        out.move(0, z=HOP_MM)
        out.say("M9")
        out.say("M5")
        if self.homes:
            out.say("G53", "G0", "Z" + out.number(out.units(60)))
            out.at[2] = None

    def aside(self):
        out, choice = self.out, self.random.randrange(30)
        fixed = [
            ["M8"],
            ["M9"],
            ["M7"],
            ["S5000"],
            ["S3000"],
            ["(NEXT FEATURE)"],
            ["M0"],
            ["M1"],
            ["G4", "P1."],
            ["G61"],
            ["G64"],
        ]
        if choice < len(fixed):
            out.say(*fixed[choice])
        elif choice == 11:
            out.lines.append("/" + self.random.choice(["M8", "S2500", "F77."]))
        elif choice < 15 and None not in out.at:
            out.distance(not out.incremental)

    def over(self, x):
        """Rise far enough to go to this X."""
        if self.x_mm is None or (self.x_mm < 100) != (x < 100) or self.random.random() < 0.05:
            self.out.move(0, z=HOP_MM)
        self.x_mm = x

    def go(self, x, y):
        out = self.out
        self.over(x)
        if self.random.random() < 0.1 and None not in out.at:
            out.move(0, x)
        feeds = self.feed_links and None not in out.at
        out.move(int(feeds), x, y, feed=3000 * feeds)
        out.move(0, z=self.clear_mm)

    def plunge(self, x, y, depth, feed):
        if self.random.random() < 0.3:
            self.out.move(0, z=self.cut_to.get((x, y), 0) + 1)
        self.out.move(1, z=depth, feed=feed)
        self.cut_to[x, y] = min(depth, self.cut_to.get((x, y), 0))

    def retract(self):
        height = HOP_MM if self.random.random() < 0.1 else self.clear_mm
        self.out.move(int(self.feed_retracts), z=height, feed=400 * self.feed_retracts)

    def place(self):
        return self.random.choice(self.spots) if self.random.random() < 0.3 else self.spot()

    def hole(self):
        x, y = self.place()
        self.go(x, y)
        self.plunge(
            x, y, self.cut_to.get((x, y), 0) - self.random.randint(1, 4), self.random.choice([100, 150])
        )
        self.retract()

    def slot(self):
        (x, y), length, feed = self.place(), self.random.randint(4, 14), self.random.choice([300, 600])
        for _ in range(self.random.randint(1, 3)):
            self.go(x, y)
            self.plunge(x, y, self.cut_to.get((x, y), 0) - 1, self.random.choice([100, feed]))
            self.out.move(1, x + length, feed=feed)
            if self.random.random() < 0.2:
                self.out.move(0, x + 1)
            self.retract()

    def ring(self):
        x, y = self.place()
        radius = self.random.choice([2, 7])
        self.go(x, y)
        for _ in range(self.random.randint(1, 2)):
            self.plunge(x, y, self.cut_to.get((x, y), 0) - 1, 120)
            self.out.circle(radius, 500)
            self.retract()

    def holes(self):
        out, random = self.out, self.random
        out.distance(False)
        left = random.random() < 0.5
        spots = [spot for spot in (self.place() for _ in range(9)) if (spot[0] < 100) == left] or [
            self.spot()
        ]
        self.over(spots[0][0])
        if random.random() < 0.4:
            self.go(*spots[0])
        initial, sticky = out.at[2], {}
        code, back, depth, r_mm, feed = (
            random.choice([81, 82, 83, 73, 85]),
            random.choice([98, 99]),
            -3,
            2,
            150,
        )
        for x, y in spots:
            back = 197 - back if random.random() < 0.15 else back
            depth = random.randint(-8, -2) if random.random() < 0.2 else depth
            feed = random.choice([90, 150]) if random.random() < 0.2 else feed
            r_mm = random.choice([1, 2]) if random.random() < 0.1 else r_mm
            values = {"Z": out.units(depth), "R": out.units(r_mm)}
            values |= {"Q": out.units(1.5)} if code in (83, 73) else {"P": 0.2} if code == 82 else {}
            words = [*out.changed("back", back, f"G{back}"), *out.changed("G", code, f"G{code}")]
            words += out.axes((x, y, None)) or ["X" + out.number(out.at[0])]
            words += [
                name + out.number(v) for name, v in values.items() if sticky.get(name) != v or not out.terse
            ]
            skippable = sticky and not out.terse and random.random() < 0.05
            out.say(*words, *out.feed(feed))
            out.lines[-1] = "/" * bool(skippable) + out.lines[-1]
            sticky, out.at[2] = values, initial if back == 98 else values["R"]
            self.x_mm = x
        self.end_cycle()

    def row(self):
        out = self.out
        x, y = self.spot()
        self.go(x, y)
        out.distance(True)
        back, step, count = (
            self.random.choice([98, 99]),
            out.units(self.random.choice([-1.5, 4])),
            self.random.randint(2, 4),
        )
        drop = out.units(1.5) - out.at[2]
        out.say(
            f"G{back}",
            "G81",
            f"X{out.number(step)}",
            f"Z{out.number(out.units(-5))}",
            f"R{out.number(drop)}",
            f"L{count}",
            *out.feed(150),
        )
        out.modal["back"] = back
        out.at[0] = round(out.at[0] + step * count, 4)
        out.at[2] = round(out.at[2] + drop * (back == 99), 4)
        self.end_cycle()

    def end_cycle(self):
        self.out.modal["G"] = None
        self.out.say("G80")
        if self.out.at[2] < self.out.units(self.clear_mm) or self.out.lines[-2].startswith("/"):
            self.out.at[2] = self.out.at[2] if self.out.incremental else None
            self.out.move(0, z=self.clear_mm)


def mill_program(random):
    return MillProgram(random).text()


def beam_program(random, kind):
    """`kind` is laser, dimmed (a laser that travels in G1 S0), plasma or pen."""
    out = new_typist(random)
    lifts = kind == "plasma" and random.random() < 0.5
    out.say("G20" if out.inch else "G21", "G17", "G90")
    out.say(
        *{"laser": ["M4", "S0"], "dimmed": ["M3", "S0"], "plasma": ["M5", "S1"], "pen": ["M3", "S10"]}[kind]
    )
    out.move(0, z=10 if lifts else None)
    power, feed = 500, 900
    for _ in range(random.randint(2, 12)):
        x, y, size = 7 * random.randrange(20), 7 * random.randrange(8), random.choice([3, 5, 30])
        if random.random() < 0.15:
            power, feed = random.choice([(500, 900), (200, 900), (500, 2000)])
        if random.random() < 0.15:
            out.say(random.choice(["(path)", "M8", "M9"]))
        fed = kind in ("dimmed", "pen")
        out.move(int(fed), x, y, feed=6000 * fed, extra=["S0"] * (kind == "dimmed"))
        out.modal["S"] = 0 if kind == "dimmed" else out.modal.get("S")
        if random.random() < 0.1:
            out.distance(not out.incremental)
        if kind in ("plasma", "pen"):
            out.move(0, z=3 if lifts else None)
            out.say("M3", *["S90"] * (kind == "pen"))
            out.say("G4", "P0.3")
            out.move(1, z=1.5 if lifts else None, feed=300)
        lit = out.changed("S", power, f"S{power}") if kind in ("laser", "dimmed") else []
        shape = random.choice(["square", "circle", "open", "open"])
        if shape == "circle":
            out.circle(size, feed, lit)
        else:
            out.move(1, x + size, feed=feed, extra=lit)
            for corner in [(x + size, y + size), (x, y + size), (x, y)][
                : 3 if shape == "square" else random.randrange(3)
            ]:
                out.move(1, *corner, feed=feed)
        if kind in ("plasma", "pen"):
            out.say(*(["M5"] if kind == "plasma" else ["M3", "S10"]))
            out.move(0, z=10 if lifts else None)
    out.distance(False)
    if kind != "pen":
        out.say("M5")
    if random.random() < 0.5:
        out.move(int(kind == "pen"), 0, 0, feed=6000 * (kind == "pen"))
    out.say("M2")
    return "\n".join(out.lines) + "\n"
