"""A layout as a DXF drawing and as an SVG picture, and what is left of the sheet as a remnant."""
