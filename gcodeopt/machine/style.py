"""What a controller accepts, and how programs for it are written: a dialect's `[write]` table."""

from gcodeopt.machine.values import Settings


class WriteStyle(Settings, frozen=True, kw_only=True):
    supported: tuple[str, ...] = ()
