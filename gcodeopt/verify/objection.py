"""What the verifier says when a rewrite breaks a rule."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Objection:
    rule: str
    message: str
    original_line: int | None = None
    candidate_line: int | None = None
    """Lines count from 0, as in the arrays."""
