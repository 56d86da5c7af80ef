"""Running inside CAM and control programs: what each is told to call, and what its operator sees."""

AXIS_VARIABLE = "AXIS_PROGRESS_BAR"
PROGRESS_PREFIX = "FILTER_PROGRESS="
