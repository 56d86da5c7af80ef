"""Drawings to toolpaths. All lengths are millimetres.

`drawing.read_drawing(path, ReadSettings(...))` gives a `parts.Drawing`: its `parts`, the `marks` that lie
in no part, and `warnings`. A `parts.Part` has `outer`, `holes`, `marks`, `polygon()` and
`placed(angle_deg, x_mm, y_mm, mirror=False)`. Each outline is a `contour.Contour`: rows of x, y and bulge.

`program.make_program(parts, machine, job)` turns placed parts into a finished, checked program and its
report. Parts may lie in each other's holes. With `job.common_line`, a straight edge is cut once where two
parts stand exactly one kerf apart.

`job.load_job(**options)` makes the `Job` from the keywords that `cli.cam.cut_options` collects;
`job.reading` is the `ReadSettings` for `read_drawing`, and `job.cut_width_mm` the kerf or tool diameter.
"""
