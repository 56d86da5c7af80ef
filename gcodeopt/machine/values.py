"""The kinds of value that profiles and dialects hold."""

from typing import Annotated

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=1e12)]
NotNegative = Annotated[float, Meta(ge=0, le=1e12)]
PerAxis = tuple[Positive, Positive, Positive]


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A TOML table. Every later key has a default, so that stored files keep opening."""
