"""A DXF file to loose strokes in millimetres, each with its layer's role."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gcodeopt.cam.arcs import Floats
from gcodeopt.cam.parts import Mark, Role
from gcodeopt.cam.read.curves import CURVES, contour_of
from gcodeopt.cam.read.dxf_file import DAMAGE, open_document
from gcodeopt.cam.read.layers import chosen_role, names_layer, role_by_name
from gcodeopt.cam.read.settings import MM_PER_UNIT, ReadSettings
from gcodeopt.errors import InputError, printable, suggestion

MOST_ENTITIES = 1_000_000
DEEPEST_BLOCKS = 32
_UNITS_BY_CODE = {1: "inch", 2: "ft", 4: "mm", 5: "cm", 6: "m", 9: "mil", 10: "yd", 13: "um", 14: "dm"}
_MM_PER_UNIT = MM_PER_UNIT | {"mil": 0.0254, "yd": 914.4, "um": 0.001, "dm": 100.0}
_PLAUSIBLE_MM = (5.0, 3200.0)
_BROKEN_LINE = re.compile(r"dash|dot|hidden|cent(er|re)|phantom|divide|acad_iso(?!01)", re.IGNORECASE)
_ANNOTATION_BLOCK = re.compile(r"SW_(CENTERMARK|NOTE|TABLE|SFSYMBOL|DATUM|GTOL)|\*D\d", re.IGNORECASE)


@dataclass(slots=True)
class Strokes:
    marks: list[Mark] = field(default_factory=list)
    units: str = "mm"
    layers: dict[str, Role] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)


def read_dxf(data: bytes, settings: ReadSettings) -> Strokes:
    found = Strokes()
    document, units_code = open_document(data, found.warnings)
    found.units = settings.units or _UNITS_BY_CODE.get(units_code, "mm")
    try:
        layout = _drawn_layout(document, found.warnings)
        _count(layout, document, {}, 0)
        with np.errstate(all="ignore"):
            scale = _MM_PER_UNIT[found.units]
            _Walk(document, settings, found).visit(layout, np.diag([scale, scale, scale, 1.0]), "0", "")
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            "this drawing's blocks or layouts are damaged",
            cause=printable(str(error)),
            remedy="explode its blocks in a CAD program and save it again",
        ) from error
    _check_layer_choices(settings, found)
    if found.marks and not settings.units:
        found.warnings[:0] = _unit_warnings(found, units_code in _UNITS_BY_CODE)
    return found


def _drawn_layout(document: Any, warnings: list[str]) -> Any:
    for layout in [document.modelspace(), *document.layouts]:
        if any(entity.dxftype() in CURVES or entity.dxftype() == "INSERT" for entity in layout):
            if not layout.is_modelspace:
                warnings.append(
                    f"model space is empty, so layout '{printable(layout.name)}' is read: check its scale"
                )
            return layout
    return document.modelspace()


def _count(entities: Iterable[Any], document: Any, sizes: dict[str, int], depth: int) -> int:
    """Entities once blocks are expanded, found without expanding them."""
    if depth > DEEPEST_BLOCKS:
        raise InputError(
            "this drawing's blocks nest too deeply",
            cause=f"a block holds itself, or they nest more than {DEEPEST_BLOCKS} deep",
            remedy="explode the blocks in a CAD program",
        )
    total = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            name = entity.dxf.name
            if name not in sizes:
                sizes[name] = _count(document.blocks.get(name) or (), document, sizes, depth + 1)
            total += (sizes[name] + 1) * max(entity.dxf.row_count, 1) * max(entity.dxf.column_count, 1) - 1
    if total > MOST_ENTITIES:
        raise InputError(
            "this drawing has too many entities",
            cause=f"with its blocks expanded it has over {MOST_ENTITIES:,}",
            remedy="split it into smaller drawings",
        )
    return total


class _Walk:
    def __init__(self, document: Any, settings: ReadSettings, found: Strokes) -> None:
        self.document, self.settings, self.found = document, settings, found
        self.table = {layer.dxf.name.casefold(): layer for layer in document.layers}
        self.chosen: dict[str, Role | None] = {}

    def visit(self, entities: Iterable[Any], to_mm: Floats, block_layer: str, block_linetype: str) -> None:
        for entity in entities:
            kind = entity.dxftype()
            if kind not in CURVES and kind != "INSERT":
                if kind != "VIEWPORT":
                    self.found.left_out[printable(kind)] += 1
                continue
            layer = block_layer if entity.dxf.layer == "0" else entity.dxf.layer
            linetype = self._linetype(entity, layer, block_linetype)
            if entity.dxf.invisible:
                self.found.left_out["invisible"] += 1
            elif kind == "INSERT":
                self._insert(entity, to_mm, layer, linetype)
            else:
                self._curve(entity, to_mm, layer, linetype)

    def _linetype(self, entity: Any, layer: str, block_linetype: str) -> str:
        linetype = entity.dxf.linetype.upper()
        if linetype == "BYLAYER" and layer.casefold() in self.table:
            return self.table[layer.casefold()].dxf.linetype
        return block_linetype if linetype == "BYBLOCK" else linetype

    def _insert(self, insert: Any, to_mm: Floats, layer: str, linetype: str) -> None:
        block = self.document.blocks.get(insert.dxf.name)
        entry = self.table.get(layer.casefold())
        if block is None or block.block.is_xref:
            self.found.warnings.append(
                f"block '{printable(insert.dxf.name)}' is not in the file, and is not cut"
            )
        elif _ANNOTATION_BLOCK.match(insert.dxf.name):
            self.found.left_out["annotation blocks"] += 1
        elif entry is not None and entry.is_frozen() and not chosen_role(layer, self.settings.layers):
            self.found.left_out[f"blocks on frozen layer '{printable(layer)}'"] += 1
        else:
            for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
                self.visit(block, np.array(list(copy.matrix44().rows())) @ to_mm, layer, linetype)

    def _role(self, layer: str) -> Role:
        if layer not in self.chosen:
            entry = self.table.get(layer.casefold())
            hidden = entry is not None and (entry.is_off() or entry.is_frozen())
            self.chosen[layer] = chosen_role(layer, self.settings.layers)
            self.found.layers[layer] = self.chosen[layer] or ("ignore" if hidden else role_by_name(layer))
        return self.found.layers[layer]

    def _curve(self, entity: Any, to_mm: Floats, layer: str, linetype: str) -> None:
        role = self._role(layer)
        if role == "ignore":
            self.found.left_out[f"on layer '{printable(layer)}'"] += 1
        elif role == "cut" and not self.chosen[layer] and _BROKEN_LINE.search(linetype):
            self.found.left_out[f"in dashed lines on layer '{printable(layer)}'"] += 1
        elif entity.dxftype() == "POINT" and role != "drill":
            self.found.left_out["POINT"] += 1
        else:
            try:
                self.found.marks.append(
                    Mark(role, contour_of(entity, to_mm, self.settings.tolerance_mm), layer)
                )
            except DAMAGE as error:
                self.found.warnings.append(
                    f"a broken {entity.dxftype()} on layer '{printable(layer)}' is not cut: "
                    f"{printable(str(error))}"
                )


def _check_layer_choices(settings: ReadSettings, found: Strokes) -> None:
    for pattern in settings.layers:
        if found.layers and not any(names_layer(pattern, layer) for layer in found.layers):
            hint = suggestion(pattern, map(printable, found.layers))
            found.warnings.append(f"no geometry is on a layer '{printable(pattern)}': {hint}")


def _unit_warnings(found: Strokes, stated: bool) -> list[str]:
    width, height = np.ptp(np.concatenate([mark.contour.points(1.0) for mark in found.marks]), axis=0)
    size = f"{width:.1f} x {height:.1f} mm"
    plausible = _PLAUSIBLE_MM[0] <= max(width, height) <= _PLAUSIBLE_MM[1]
    if not stated:
        return [f"the drawing states no units; read as mm it is {size}. If that is wrong, give --units"]
    if not plausible:
        return [f"the drawing's units ({found.units}) make it {size}, which is implausible: check --units"]
    return []
