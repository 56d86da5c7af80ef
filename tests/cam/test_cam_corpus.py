"""Real drawings and drill files."""

import warnings

import numpy as np
import oracle
import pytest
import shapely
from cam_geometry import assert_no_gouge, burns, drawn_lines, line_of, missed_edge_mm, reachable_edges
from scipy.spatial import cKDTree

import gcodeopt
from gcodeopt.cam.drawing import read_drawing

# Parts and holes, model-labelled from pictures of the drawings.
COUNTS = {
    "autocad_r12_labelled_parts": (10, 14),
    "binary_r12": (3, 1),
    "digits_doubled_lines": (4, 2),
    "enclosure_panel_r2018": (1, 48),
    "fusion_fan_spacer_duplicates": (2, 5),
    "fusion_flat_pattern_bends": (1, 25),
    "inkscape_steel_shims": (1, 9),
    "kicad_keyboard_plate": (1, 69),
    "leaf_gaps": (1, 0),
    "librecad_frame_dimensions": (1, 39),
    "onshape_box_back": (1, 8),
    "openscad_box_end": (1, 14),
    "paperspace_only_title_block": (1, 0),
    "plate_negative_extrusion": (1, 5),
    "qcad_panel_mirrored_blocks": (1, 45),
    "r12_panel_dimensions": (1, 14),
    "shredder_plate_r13": (1, 7),
    "solidworks_engraved_panel": (9, 35),
    "solidworks_inch_watermark": (4, 5),
    "spline_without_subclass": (1, 0),
    "switchplate_splines_r2018": (1, 53),
    "turbocad_ellipse_parts": (8, 12),
    "wrench_inch": (1, 1),
}
DRILL_FILES = [
    "altium_limesdr.txt",
    "diptrace_mainboard.drl",
    "eagle_arduino_uno.drd",
    "easyeda_sdr_pth.drl",
    "kicad_clockblock.drl",
]


def material_of(path):
    return shapely.union_all([part.polygon(0.0005) for part in read_drawing(path).parts])


@pytest.mark.parametrize("name", sorted(set(COUNTS) - {"spline_without_subclass"}))
def test_outlines_lie_on_the_lines_that_ezdxf_draws(shared, name):
    path = shared / "corpus/dxf" / f"{name}.dxf"
    drawn = drawn_lines(path, 25.4 if read_drawing(path).units == "inch" else 1.0)
    # Closing a gap of 0.02 mm moves each end by half of it.
    assert missed_edge_mm(drawn, material_of(path).boundary, -0.015) == 0


@pytest.mark.parametrize("name", COUNTS)
def test_the_laser_leaves_every_part_true(shared, needs_rs274, name):
    path = shared / "corpus/dxf" / f"{name}.dxf"
    result = gcodeopt.cam(path, "grbl-laser", kerf=0.2)
    assert (result.report["parts"], result.report["holes"]) == COUNTS[name]
    material, lines = material_of(path), [line_of(burn) for burn in burns(result.text)]
    assert_no_gouge(lines, material, 0.2)
    assert missed_edge_mm(lines, reachable_edges(material, 0.2), 0.2) == 0
    assert min(material.distance(shapely.Point(line.coords[0])) for line in lines) > 0.13


@pytest.mark.parametrize(
    "name",
    [
        "leaf_gaps",
        "shredder_plate_r13",
        "librecad_frame_dimensions",
        "spline_without_subclass",
        "wrench_inch",
    ],
)
def test_a_wide_cutter_leaves_every_part_true(shared, needs_rs274, name):
    path = shared / "corpus/dxf" / f"{name}.dxf"
    text = gcodeopt.cam(path, "linuxcnc-mill", tool_diameter=6, depth=2).text
    lines = [line_of([step]) for step in oracle.steps(text) if min(step.start[2], step.end[2]) < 0]
    assert_no_gouge(lines, material_of(path), 6)
    assert missed_edge_mm(lines, reachable_edges(material_of(path), 6), 6) == 0


def test_a_projection_with_crossing_outlines_is_refused_with_the_place(shared):
    with pytest.raises(gcodeopt.InputError, match=r"(?s)contours cross.*at \(\d"):
        gcodeopt.cam(shared / "corpus/dxf/freecad_projection_messy.dxf", "grbl-laser")


@pytest.mark.parametrize("name", DRILL_FILES)
def test_drilled_holes_agree_with_gerbonara(shared, needs_rs274, name):
    gerbonara = pytest.importorskip("gerbonara")
    path = shared / "corpus/excellon" / name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        drills = list(gerbonara.ExcellonFile.open(path).drills())
    scaled = [(hole, gerbonara.utils.MM(1.0, hole.unit)) for hole in drills]
    theirs = np.unique([(hole.x * mm, hole.y * mm, hole.tool.diameter * mm) for hole, mm in scaled], axis=0)
    result = gcodeopt.cam(path, "pcb-mill", depth=1.8)
    sizes = iter(tool["diameter_mm"] for tool in result.report["tools"])
    size_of, ours = {}, []
    for step in oracle.steps(result.text):
        if step.kind == "feed":
            tool = dict(step.state)["tool"]
            size_of[tool] = size_of.get(tool) or next(sizes)
            ours.append((*step.end[:2], size_of[tool]))
    assert len(ours) == len(theirs) == result.report["holes"]
    assert cKDTree(ours).query(theirs)[0].max() < 0.002
