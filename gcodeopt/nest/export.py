"""A layout as a DXF drawing and as an SVG picture, and what is left of the sheet as a remnant."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np
import shapely
from ezdxf.addons.r12writer import r12writer
from shapely import Polygon

from gcodeopt.cam import arcs
from gcodeopt.cam.contour import Contour
from gcodeopt.cam.parts import Mark
from gcodeopt.nest.cutting import CutSheet
from gcodeopt.nest.outlines import grown, polygons_of
