"""Parts onto sheets.

job        what is asked (parts, stock, rules) and what is answered (a layout), as plain values
outlines   true outlines -> the slightly larger, simpler ones that the search moves
nofit      where two outlines touch, worked out once a pair; `atlas` keeps and queries the results
model      a job as arrays, and arrays as a layout
board      the sheets side by side, the parts on them, and what a pose would overlap
decode     bottom-left placement; `skyline` does the same for rectangles
genetic    the GA over order, rotation and sheet
separate   overlap removal; `squeeze` shortens a layout with it
sparrow    spyrrow as one more engine
solve      runs the engines within a budget
check      judges a layout on the true outlines, and uses none of the above but `job`

Round that core, `partslist`, `drawings` and `rules` make the job; `cutting` makes the programs; and `dxf`
and `picture` draw the result.
"""
