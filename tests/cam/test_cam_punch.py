"""Punch-laser programs."""

import re
from collections import Counter
from itertools import pairwise, permutations

import msgspec
import pytest
import shapely
from cam_geometry import assert_no_gouge, burns, disc, drawn_area, dxf_of, line_of, missed_edge_mm
from shapely.affinity import rotate

import gcodeopt
from gcodeopt.machine import load_machine
from gcodeopt.machine.punch import Punch

PLATE = shapely.box(0, 0, 600, 300)


def machine(**punch):
    return msgspec.structs.replace(load_machine("punch-laser"), punch=msgspec.convert(punch, Punch))


def hits(text):
    """Station, x, y and angle of each hit."""
    found, station = [], None
    for x, y, tool, angle in re.findall(r"(?m)^X(\S+) Y(\S+)(?: T(\d+))?(?: C(\S+))?$", text):
        station = int(tool or station)
        found.append((station, float(x), float(y), float(angle) if angle else None))
    return found


def test_the_published_sheet_is_punched_and_then_cut(samples, needs_rs274):
    result = gcodeopt.cam(samples / "punch-sheet.dxf", "punch-laser", kerf=0.2)
    width_of = {row["station"]: row["width_mm"] for row in result.report["turret"]}
    punching, cutting = result.text.split("M100\n")
    assert Counter(width_of[hit[0]] for hit in hits(punching)) == {50: 104, 60: 31, 100: 31}
    assert (result.report["parts"], result.report["holes"], hits(cutting)) == (52, 166, [])
    material = drawn_area(samples / "punch-sheet.dxf", None)
    lines = [line_of(burn) for burn in burns("G21 G90\n" + cutting.replace("G50", ""))]
    outlines = [part.exterior for part in material.geoms]
    assert_no_gouge(lines, material, 0.2)
    assert missed_edge_mm(lines, shapely.MultiLineString(outlines), 0.2) == 0
    slugs = shapely.union_all([disc(x, y, width_of[station] / 2) for station, x, y, _ in hits(punching)])
    assert (
        (shapely.union_all(shapely.polygons(outlines)) - slugs)
        .symmetric_difference(material)
        .buffer(-0.005)
        .is_empty
    )


@pytest.mark.parametrize(
    ("station", "angles"),
    [({"angles_deg": [0]}, [0]), ({"angles_deg": [0, 90]}, [90, 90]), ({"indexing": True}, [0, 90, 90, 33])],
)
@pytest.mark.parametrize("shape", ["rectangle", "obround"])
def test_a_punch_hits_only_at_its_stations_angles(shape, station, angles):
    def hole(x, angle):
        slot = shapely.LineString([(x - 10, 50), (x + 10, 50)]).buffer(5, quad_segs=64)
        return rotate(slot if shape == "obround" else slot.envelope, angle, origin=(x, 50))

    drawn = {100: 0, 200: 90, 300: 90, 400: 33}
    plate = PLATE - shapely.union_all([hole(*place) for place in drawn.items()])
    tools = [{"shape": shape, "width_mm": 10, "length_mm": 30}]
    result = gcodeopt.cam(
        dxf_of(plate), machine(stations=[{"number": 1, "size_mm": 50, **station}], tools=tools)
    )
    made = sorted(hits(result.text))
    assert [drawn[round(x)] for _, x, _, _ in made] == angles
    assert [row[3] for row in made] == (
        pytest.approx(angles, abs=0.02) if "indexing" in station else [None] * len(made)
    )
    assert result.report["pierces"] == 5 - len(made)


def test_near_misses_and_holes_with_parts_in_them_are_cut():
    holes = [disc(50, 50, 10.01), disc(100, 50, 10.05), disc(150, 50, 10), shapely.box(190, 40, 210, 60)]
    holes += [shapely.box(240, 40, 260, 60).buffer(-1).buffer(1)]
    plate = (PLATE - shapely.union_all(holes)) | disc(150, 50, 4)
    assert sorted(x for _, x, _, _ in hits(gcodeopt.cam(dxf_of(plate), "punch-laser").text)) == [50, 200]


def test_punches_stand_side_by_side_in_the_order_of_use():
    sizes = {500: 5, 100: 6, 400: 7, 200: 8, 300: 9}
    plate = PLATE - shapely.union_all([disc(x, 50, size / 2) for x, size in sizes.items()])
    stations = [{"number": number, "size_mm": 30} for number in range(1, 13)]
    tools = [{"shape": "round", "width_mm": size} for size in sizes.values()]
    made = hits(gcodeopt.cam(dxf_of(plate), machine(stations=stations, tools=tools)).text)
    assert [x for _, x, _, _ in made] == [100, 200, 300, 400, 500]
    assert all((after[0] - before[0]) % 12 in (1, 11) for before, after in pairwise(made))


def test_fixed_stations_get_the_best_order_of_all():
    places = {1: (500, 40), 7: (80, 250), 3: (90, 30), 10: (450, 260), 5: (300, 100)}
    plate = PLATE - shapely.union_all([disc(*place, 2 + number / 2) for number, place in places.items()])
    profile = machine(
        stations=[{"number": number, "size_mm": 30} for number in places],
        tools=[{"shape": "round", "width_mm": 4 + number, "station": number} for number in places],
    )

    def seconds(order):
        rows = [f"X{places[number][0]}. Y{places[number][1]}. T{number}" for number in order]
        return gcodeopt.time("\n".join(["G21 G90", "G70 X0. Y0.", *rows, "G50"]), profile).report["accel_s"]

    chosen = [station for station, *_ in hits(gcodeopt.cam(dxf_of(plate), profile).text)]
    assert seconds(chosen) == pytest.approx(min(map(seconds, permutations(places))), abs=0.002)


ONE_PUNCH = {"stations": [{"number": 1, "size_mm": 30}], "tools": [{"shape": "round", "width_mm": 10}]}


def two_plates(x):
    return shapely.MultiPolygon([shapely.box(at, 10, at + 80, 60) - disc(at + 40, 30, 5) for at in (10, x)])


def test_no_move_enters_a_clamp_zone():
    clamp = shapely.box(150, -50, 250, 80)
    text = gcodeopt.cam(dxf_of(two_plates(300)), machine(clamps=[clamp.bounds], **ONE_PUNCH)).text
    points = [(float(x), float(y)) for x, y in re.findall(r"X(\S+) Y(\S+)", text)]
    assert "G70" in text and len(hits(text)) == 2
    assert not any(shapely.LineString(leg).envelope.intersects(clamp) for leg in pairwise(points))
    with pytest.raises(gcodeopt.InputError, match="clamp zone"):
        gcodeopt.cam(dxf_of(two_plates(200)), machine(clamps=[clamp.bounds], **ONE_PUNCH))


def test_hits_mix_with_cuts_only_where_the_profile_allows():
    plates = shapely.union_all([two_plates(x) for x in (700, 1400, 2100)])
    strict, free = (
        gcodeopt.cam(dxf_of(plates), machine(before_cutting=rule, **ONE_PUNCH)) for rule in (True, False)
    )
    assert (strict.text.count("M101"), free.text.count("M101")) == (1, 4)
    assert free.report["time"]["accel_s"] < strict.report["time"]["accel_s"]


def test_optimize_reorders_a_plain_hit_program():
    xs = [500, 100, 400, 200, 600, 300]
    rows = [f"X{x}. Y{y}." + f" T{tool}" * (x == 500) for tool, y in ((2, 100), (5, 200)) for x in xs]
    text = "\n".join(["G21 G90", *rows, "G50", ""])
    result = gcodeopt.optimize(text, "punch-laser")
    assert result.report["status"] == "optimized"
    assert sorted(hits(result.text)) == sorted(hits(text))
