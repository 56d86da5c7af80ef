"""Loose strokes to closed and open contours.

Half-edge 2e runs along edge e and 2e + 1 against it. Where closed shapes share edges, only the outside of
the whole is a contour: a line across a part may be a bend, and cutting too little can be put right.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from gcodeopt.cam import arcs
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.read.weld import WELD_MM, Graph, weld


def chain(
    strokes: Sequence[Contour], gap_mm: float, repairs: list[str]
) -> tuple[list[Contour], list[Contour]]:
    """The closed contours, and the open ones."""
    closed = [stroke for stroke in strokes if stroke.closed]
    loose = [stroke for stroke in strokes if not stroke.closed and len(stroke.vertices) > 1]
    if not loose:
        return closed, []
    net = _Net(weld(loose, gap_mm, repairs))
    spare = set(range(len(net.graph.ends)))
    waiting = net.groups(net.without_spurs(spare))
    while waiting:
        group = waiting.pop()
        rings = net.outside_of(group)
        closed += map(net.contour, rings)
        used = {half // 2 for ring in rings for half in ring}
        spare -= used
        on_rings = {net.tail[half] for ring in rings for half in ring}
        for inner in net.groups(set(group) - used) if used else []:
            if len(on_rings.intersection(net.fans(inner))) < 2:
                waiting += net.groups(net.without_spurs(inner))
    return closed, [net.contour(run) for run in net.runs(spare)]


def link(strokes: Sequence[Contour], gap_mm: float, repairs: list[str]) -> list[Contour]:
    """Strokes joined end to end, for work on the line, where nothing has an inside."""
    drawn = [stroke for stroke in strokes if len(stroke.vertices) > 1]
    if not drawn:
        return []
    net = _Net(weld(drawn, gap_mm, repairs, land_ends=False))
    return [net.contour(trail) for trail in net.trails()]


class _Net:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.tail: list[int] = graph.ends.ravel().tolist()
        self.half_bulges = np.column_stack([graph.bulges, -graph.bulges]).ravel()

    def contour(self, halves: list[int]) -> Contour:
        vertices = np.zeros((len(halves) + 1, 3))
        vertices[:, :2] = self.graph.nodes[[self.tail[half] for half in [*halves, halves[-1] ^ 1]]]
        vertices[:-1, 2] = self.half_bulges[halves]
        return Contour(vertices)

    def fans(self, edges: Iterable[int]) -> dict[int, list[int]]:
        """The half-edges that leave each node."""
        leaving = defaultdict(list)
        for edge in sorted(edges):
            leaving[self.tail[2 * edge]].append(2 * edge)
            leaving[self.tail[2 * edge + 1]].append(2 * edge + 1)
        return leaving

    def without_spurs(self, edges: Iterable[int]) -> set[int]:
        kept = set(edges)
        fans = self.fans(kept)
        tips = [node for node, fan in fans.items() if len(fan) == 1]
        while tips:
            for half in fans[tips.pop()]:
                kept.discard(half // 2)
                beyond = self.tail[half ^ 1]
                fans[beyond].remove(half ^ 1)
                if len(fans[beyond]) == 1:
                    tips.append(beyond)
        return kept

    def groups(self, edges: set[int]) -> list[list[int]]:
        """The sets of edges that hang together."""
        fans, found = self.fans(edges), []
        for first in list(fans):
            group, frontier = set(), [first]
            while frontier:
                for half in fans.pop(frontier.pop(), ()):
                    group.add(half // 2)
                    frontier.append(self.tail[half ^ 1])
            if group:
                found.append(sorted(group))
        return found

    def _heading(self, half: int) -> float:
        """Taken a little way along, to tell apart edges that leave a node on one tangent."""
        edge = self.contour([half])
        x, y, _ = arcs.edge_point(edge.vertices, 0, min(0.5, 50 * WELD_MM / edge.length_mm))
        return math.atan2(y - edge.start[1], x - edge.start[0])

    def outside_of(self, group: list[int]) -> list[list[int]]:
        """The simple rings that bound a connected group from outside."""
        fans = self.fans(group)
        if all(len(fan) == 2 for fan in fans.values()):
            return [self._follow(2 * group[0], fans)]
        following = {}
        for fan in fans.values():
            if len(fan) > 2:
                fan.sort(key=self._heading)
            following.update({half ^ 1: fan[index - 1] for index, half in enumerate(fan)})
        faces = []
        for half in list(following):
            face = []
            while half in following:
                face.append(half)
                half = following.pop(half)
            if face:
                faces.append(face)
        return self._simple_rings(min(faces, key=lambda face: self.contour(face).area_mm2))

    def _simple_rings(self, walk: list[int]) -> list[list[int]]:
        rings, path, place = [], [], {self.tail[walk[0]]: 0}
        for half in walk:
            path.append(half)
            head = self.tail[half ^ 1]
            if head in place:
                ring, path[place[head] :] = path[place[head] :], []
                for passed in ring[1:]:
                    del place[self.tail[passed]]
                if ring[0] != ring[-1] ^ 1:
                    rings.append(ring)
            place[head] = len(path)
        return rings

    def _follow(self, first: int, fans: dict[int, list[int]]) -> list[int]:
        run = [first]
        while len(fan := fans[self.tail[run[-1] ^ 1]]) == 2:
            onward = fan[fan[0] == run[-1] ^ 1]
            if onward == first:
                break
            run.append(onward)
        return run

    def trails(self) -> list[list[int]]:
        """The edges as few paths, which run on through forks."""
        fans, found = self.fans(range(len(self.graph.ends))), []
        for parity in (1, 0):
            for node in fans:
                while fans[node] and len(fans[node]) % 2 == parity:
                    trail, at = [], node
                    while fans[at]:
                        trail.append(fans[at].pop())
                        at = self.tail[trail[-1] ^ 1]
                        fans[at].remove(trail[-1] ^ 1)
                    found.append(trail)
        return found

    def runs(self, edges: set[int]) -> list[list[int]]:
        """The edges as paths that stop at every fork."""
        fans, left, found = self.fans(edges), set(edges), []
        for fan in sorted(fans.values(), key=lambda fan: len(fan) == 2):
            for half in fan:
                if half // 2 in left:
                    found.append(self._follow(half, fans))
                    left.difference_update(step // 2 for step in found[-1])
        return found
