"""What a machine would reject or get wrong. An error is certain from the text; a warning may be meant."""

from gcodeopt.gcode.program import Program
from gcodeopt.post import check_motion, check_text
from gcodeopt.post.finding import Finding

__all__ = ["Finding", "findings"]


def findings(program: Program) -> list[Finding]:
    """In line order, with the repeats of one fault folded into its first line."""
    faults = [*check_text.faults(program), *check_motion.faults(program)]
    found = [fault.finding(program.source.name) for fault in faults if len(fault.lines)]
    return sorted(found, key=lambda finding: (finding.line, finding.severity))
