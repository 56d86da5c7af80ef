"""Profiles as TOML text. The standard library only reads it."""

import json
import re
import tomllib
from typing import Any


def toml_text(table: dict[str, Any], path: str = "") -> str:
    values = {key: value for key, value in table.items() if not isinstance(value, dict) and value is not None}
    parts = ["".join(f"{key} = {_value(value)}\n" for key, value in values.items())]
    if path and values:
        parts[0] = f"[{path}]\n{parts[0]}"
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    parts += [toml_text(value, f"{path}.{key}".lstrip(".")) for key, value in inner.items()]
    return "\n".join(part for part in parts if part)


def with_motion(text: str, changes: dict[str, Any]) -> str:
    """A profile's text with these keys of [motion] set, and its comments kept where its layout allows."""
    wanted = tomllib.loads(text)
    wanted["motion"] |= changes
    section = re.search(r"(?ms)^\[motion\][^\n]*\n(.*?)\s*(?=^\[|\Z)", text)
    if section:
        kept = [line for line in section[1].splitlines() if line.partition("=")[0].strip() not in changes]
        body = toml_text(changes) + "\n".join(kept)
        edited = text[: section.start(1)] + body.rstrip() + text[section.end(1) :]
        try:
            if tomllib.loads(edited) == wanted:
                return edited
        except tomllib.TOMLDecodeError:
            pass  # A value ran over several lines.
    return toml_text(wanted)


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{key} = {_value(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, str):
        value = "".join(char if char.isprintable() else " " for char in value)
    return json.dumps(value, ensure_ascii=False)
