"""DXF files to parts."""

import math

import ezdxf
import numpy as np
import pytest
import shapely
from cam_geometry import disc, drawn_lines, dxf, missed_edge_mm, rectangle
from hypothesis import given, settings
from hypothesis import strategies as st

import gcodeopt
from gcodeopt.cam.drawing import ReadSettings, parse_drawing, read_drawing
from gcodeopt.errors import InputError


def read(draw, code=4, **options):
    return parse_drawing(dxf(draw, code), "part.dxf", ReadSettings(**options))


def lines(*corners):
    return lambda space: [space.add_line(*pair) for pair in zip(corners[::2], corners[1::2], strict=True)]


def square_with_gap(gap):
    return lines((0, 0), (20, 0), (20, 20), (20, 0), (20, 20), (0, 20), (0, 20), (0, gap))


def test_a_small_gap_is_closed_and_reported():
    drawing = read(square_with_gap(0.04))
    assert drawing.parts[0].area_mm2 == pytest.approx(400)
    assert drawing.warnings == ("repaired: closed a gap of 0.040 mm at (0.000, 0.000)",)


def test_a_wide_gap_is_an_error_with_its_coordinates_until_gap_allows_it():
    with pytest.raises(InputError, match=r"from \(0.000, 0.000\) to \(0.000, 0.500\)"):
        read(square_with_gap(0.5))
    assert len(read(square_with_gap(0.5), gap_mm=0.6).parts) == 1
    assert [mark.role for mark in read(square_with_gap(0.5), open_paths="cut").marks] == ["cut"]


def test_the_holes_of_a_broken_outline_do_not_become_parts():
    with pytest.raises(InputError, match=r"(?s)not closed.*gap of 0.500"):
        read(lambda space: (square_with_gap(0.5)(space), space.add_circle((10, 10), 3)))


def test_overlapping_and_doubled_edges_make_one_outline():
    extra = lines((5, 0), (25, 0), (20, 0), (30, 0), (0, 20), (0, 0))

    def draw(space):
        lines((0, 0), (12, 0), (30, 0), (30, 20), (30, 20), (0, 20), (0, 20), (0, 0))(space)
        extra(space)
        space.add_circle((9, 9), 2)
        space.add_arc((9, 9), 2, 30, 210)
        space.add_arc((9, 9), 2, 210, 30)

    drawing = read(draw)
    assert [part.area_mm2 for part in drawing.parts] == [pytest.approx(600 - 4 * math.pi)]
    assert not drawing.open_contours


def test_bend_lines_on_the_cut_layer_do_not_cut_out_the_base_of_a_box():
    cross = shapely.box(10, 0, 30, 40).union(shapely.box(0, 10, 40, 30))

    def draw(space):
        space.add_lwpolyline(cross.exterior.coords[:-1], close=True).explode()
        rectangle(space, 10, 10, 30, 30).explode()

    drawing = read(draw)
    assert [part.area_mm2 for part in drawing.parts] == [pytest.approx(cross.area)]
    assert sum(path.length_mm for path in drawing.open_contours) == pytest.approx(80)


def test_containment_follows_outlines_and_not_boxes():
    def draw(space):
        space.add_lwpolyline([(0, 0), (90, 0), (90, 20), (50, 20), (50, 90), (0, 90)], close=True)
        space.add_circle((70, 60), 8)
        for radius in (20, 15, 5):
            space.add_circle((25, 50), radius)

    found = sorted((round(abs(part.outer.area_mm2)), len(part.holes)) for part in read(draw).parts)
    assert found == [(201, 0), (707, 1), (5300, 1)]


@pytest.mark.parametrize("scales", [(1, 1), (-1, 1), (2, -2), (2, 1)])
def test_nested_mirrored_and_stretched_blocks(tmp_path, scales):
    document = ezdxf.new(units=4)
    inner = document.blocks.new("INNER", base_point=(1, 2))
    inner.add_arc((5, 0), 5, 0, 180, dxfattribs={"extrusion": (0, 0, -1)})
    inner.add_lwpolyline([(0, 0, 0), (0, -4, 0.3), (-10, 0, 0)], format="xyb")
    document.blocks.new("OUTER").add_blockref("INNER", (7, 3), dxfattribs={"xscale": -1})
    placing = {"xscale": scales[0], "yscale": scales[1], "rotation": 30}
    document.modelspace().add_blockref("OUTER", (50, 60), dxfattribs=placing)
    document.saveas(tmp_path / "blocks.dxf")
    (part,) = read_drawing(tmp_path / "blocks.dxf").parts
    assert missed_edge_mm(drawn_lines(tmp_path / "blocks.dxf"), part.polygon(0.001).boundary, -0.02) == 0
    assert len(part.outer.vertices) == 4 or scales == (2, 1)


def test_a_grid_of_blocks_is_expanded():
    def draw(space):
        space.doc.blocks.new("DISC").add_circle((0, 0), 4)
        space.add_blockref("DISC", (0, 0)).grid(size=(2, 3), spacing=(10, 10))

    assert len(read(draw).parts) == 6


def test_curves_become_few_arcs_within_the_tolerance():
    (part,) = read(lambda space: space.add_ellipse((0, 0), (40, 0), 0.5)).parts
    true = shapely.affinity.scale(disc(0, 0, 40), 1, 0.5)
    assert true.boundary.hausdorff_distance(part.polygon(0.0005).boundary) < 0.007
    assert len(part.outer.vertices) < 40


def test_a_closed_spline_of_fit_points_is_closed():
    def draw(space):
        space.add_spline([(10, 0), (0, 10), (-10, 0), (0, -10)]).closed = True

    assert read(draw).parts[0].area_mm2 == pytest.approx(math.pi * 100, rel=0.05)


@pytest.mark.parametrize(
    ("code", "forced", "width_mm", "warning"),
    [(4, None, 2, "implausible"), (1, None, 50.8, None), (0, None, 2, "no units"), (4, "inch", 50.8, None)],
)
def test_units(code, forced, width_mm, warning):
    drawing = read(lambda space: rectangle(space, 0, 0, 2, 1), code, units=forced)
    assert drawing.parts[0].polygon().bounds[2] == pytest.approx(width_mm)
    assert [warning in text for text in drawing.warnings] == ([True] if warning else [])


def test_layers_have_roles_and_marks_travel_with_their_part():
    def draw(space):
        rectangle(space, 0, 0, 50, 50)
        rectangle(space, 5, 5, 9, 9, "Bend lines")
        space.doc.linetypes.add("DASHED", [1.5, 1.0, -0.5])
        rectangle(space, 15, 5, 19, 9).dxf.linetype = "DASHED"
        rectangle(space, 25, 5, 29, 9, "Logo")
        space.add_circle((20, 30), 2, dxfattribs={"layer": "DRILL"})
        space.add_line((70, 0), (80, 0), dxfattribs={"layer": "Etch"})
        space.add_text("A")

    drawing = read(draw, layers={"log*": "engrave"})
    (part,) = drawing.parts
    assert (part.holes, [mark.role for mark in part.marks], len(drawing.marks)) == (
        (),
        ["engrave", "drill"],
        1,
    )
    assert part.placed(90, 100, 0, mirror=True).marks[1].contour.start == pytest.approx((70, -20))


def test_overlapping_holes_merge_but_overlapping_parts_are_refused():
    def keyhole(space):
        space.add_circle((20, 20), 6)
        rectangle(space, 20, 18, 35, 22)

    (part,) = read(lambda space: (keyhole(space), rectangle(space, 0, 0, 50, 40))).parts
    (hole,) = part.holes
    assert abs(hole.area_mm2) == pytest.approx((disc(20, 20, 6) | shapely.box(20, 18, 35, 22)).area, abs=0.05)
    with pytest.raises(InputError, match="two contours cross"):
        read(keyhole)


def test_a_figure_of_eight_is_refused():
    with pytest.raises(InputError, match=r"(?s)crosses itself.*\(10.000, 10.000\)"):
        read(lambda space: space.add_lwpolyline([(0, 0), (20, 20), (20, 0), (0, 20)], close=True))


@pytest.mark.parametrize(
    ("fan", "levels", "message"), [(1, 40, "nest too deeply"), (10, 9, "too many entities")]
)
def test_block_bombs_are_refused(fan, levels, message):
    def draw(space):
        space.doc.blocks.new("B0").add_circle((0, 0), 1)
        for level in range(1, levels):
            block = space.doc.blocks.new(f"B{level}")
            for _ in range(fan):
                block.add_blockref(f"B{level - 1}", (0, 0))
        space.add_blockref(block.name, (0, 0))

    with pytest.raises(InputError, match=message):
        read(draw)


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.replace(b"\n", b" \n"),
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b".0\n", b",0\n"),
    ],
)
def test_other_encodings_give_the_same_program(samples, resave):
    data = (samples / "bracket.dxf").read_bytes()
    assert gcodeopt.cam(resave(data), "grbl-laser").text == gcodeopt.cam(data, "grbl-laser").text


def test_binary_and_text_agree():
    def draw(space):
        space.add_circle((3, 4), 5)

    assert gcodeopt.cam(dxf(draw, fmt="bin")).text == gcodeopt.cam(dxf(draw)).text


def test_a_file_cut_short_says_so(samples):
    data = (samples / "bracket.dxf").read_bytes()
    drawing = parse_drawing(data[: data.index(b"LWPOLYLINE", data.index(b"ENTITIES")) + 60], "cut.dxf")
    assert len(drawing.parts[0].holes) == 3
    assert any("cut short" in warning for warning in drawing.warnings)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_damage_gives_a_program_or_a_clear_error(samples, seed):
    rng = np.random.default_rng(seed)
    rows = (samples / "lid.dxf").read_bytes().split(b"\n")
    for row in rng.integers(rows.index(b"BLOCKS"), rows.index(b"OBJECTS"), 3):
        rows[row] = [b"", b"nan", b"1e99", b"-1", b"0", b"INSERT", rng.bytes(4)][rng.integers(7)]
    try:
        assert gcodeopt.cam(b"\n".join(rows), "grbl-laser", kerf=0.2).report["pierces"]
    except InputError as error:
        assert error.file and error.remedy
