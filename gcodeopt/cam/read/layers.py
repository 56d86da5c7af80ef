"""What each layer is for."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase

from gcodeopt.cam.parts import Role

# Each pattern is matched against whole words of the name, and the first that fits decides.
_ROLE_BY_WORD: tuple[tuple[Role, str], ...] = (
    ("engrave", r"engrav\w*|etch\w*|mark|marking|scrib\w*|score|scoring|gravur\w*|gravir\w*|grabado"),
    ("pocket", r"pockets?|pocketing"),
    ("drill", r"drills?|drilling|tap|tapped|tapping"),
    ("cut", r"cut|cuts"),
    (
        "ignore",
        r"bend(?:s|ing|lines?)?|folds?|dims?|dimensions?|texte?s?|notes?|annotations?|cent(?:er|re)"
        r"(?:s|lines?|marks?)|construction|constraints|hidden|hatch\w*|defpoints|title\w*|tangent",
    ),
)
_IGNORED_NAMES = re.compile(r"sheets?|stock|border|format|cent(?:er|re)|.*cent(?:er|re)[ _-](?:line|mark)s?")


def role_by_name(layer: str) -> Role:
    name = layer.strip().casefold()
    words = re.findall(r"[^\W\d_]+", name)
    if _IGNORED_NAMES.fullmatch(name):
        return "ignore"
    for role, pattern in _ROLE_BY_WORD:
        if any(re.fullmatch(pattern, word) for word in words):
            return role
    return "cut"


def names_layer(pattern: str, layer: str) -> bool:
    """Whether a user's name or wildcard pattern means this layer. Letter case does not count."""
    pattern, layer = pattern.strip().casefold(), layer.strip().casefold()
    return pattern == layer or fnmatchcase(layer, pattern)


def chosen_role(layer: str, choices: Mapping[str, Role]) -> Role | None:
    """The role that the user gave a layer. The last pattern that fits decides."""
    return next((role for pattern, role in reversed([*choices.items()]) if names_layer(pattern, layer)), None)
