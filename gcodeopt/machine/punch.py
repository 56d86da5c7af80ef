"""The punching side of a punch-laser profile."""

from gcodeopt.machine.values import Settings


class Punch(Settings, frozen=True, kw_only=True):
    before_cutting: bool = True
