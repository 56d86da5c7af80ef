"""The readable form of a `sequence` report."""

from typing import Any

from gcodeopt.tables import aligned


def sequence_text(report: dict[str, Any]) -> str:
    lines = [f"Order by {report['by']}: {' '.join(report['order'])}"]
    if "penalty" in report:
        lines.append(f"Penalty: {report['penalty']:g}")
    if "steps" in report:
        listed = report["as_listed"]
        rows = [(n, s["feature"], s["type"], " ".join(s["tools"])) for n, s in enumerate(report["steps"], 1)]
        lines += [
            "",
            *aligned(("Step", "Feature", "Type", "Tool"), rows),
            "",
            f"Tool changes: {report['tool_changes']} (as listed, {listed['tool_changes']})",
            f"Travel: {report['travel_mm']:.1f} mm (as listed, {listed['travel_mm']:.1f} mm)",
            f"Tool sequence: {' '.join(f'T{number}' for number in report['tool_sequence'])}",
            *(f"  T{n} is the {name}" for name, n in report["tools"].items() if name != f"T{n}"),
            *_rule_lines("Safety rules kept:", [rule for rule in report["rules"] if rule["kept"]]),
            *_rule_lines(
                "Warning: the matrix's order breaks these safety rules; --keep-safety enforces them:",
                [rule for rule in report["rules"] if not rule["kept"]],
            ),
        ]
    return "\n".join(lines) + "\n"


def _rule_lines(title: str, rules: list[dict[str, Any]]) -> list[str]:
    earlier: dict[tuple[str, str], list[str]] = {}
    for rule in rules:
        earlier.setdefault((rule["after"], rule["reason"]), []).append(rule["before"])
    lines = [f"  {', '.join(names)} before {after}: {reason}" for (after, reason), names in earlier.items()]
    return ["", title, *lines] if rules else []
