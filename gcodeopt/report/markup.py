"""HTML and SVG built so that text stays text: every plain string is escaped on its way in."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from gcodeopt import __version__


class Markup(str):
    """Text that is already HTML."""


def joined(*children: object) -> Markup:
    return Markup("".join(child if isinstance(child, Markup) else _escaped(child) for child in children))


def tag(name: str, /, *children: object, **attributes: object) -> Markup:
    """`class_` gives `class`, and `aria_label` gives `aria-label`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(value)}"' for key, value in attributes.items()
    )
    closing = "" if name in ("input", "meta") else f"{joined(*children)}</{name}>"
    return Markup(f"<{name}{pairs}>{closing}")


def table(
    headings: Sequence[object], rows: Iterable[Sequence[object]], *, text: Sequence[int] = (0,)
) -> Markup:
    """The columns numbered in `text` are set to the left, and the rest, which hold figures, to the right."""

    def row(cell: str, values: Sequence[object]) -> Markup:
        kinds = ({} if column in text else {"class_": "figure"} for column in range(len(values)))
        return tag("tr", *(tag(cell, value, **kind) for value, kind in zip(values, kinds, strict=True)))

    return tag("table", tag("thead", row("th", headings)), tag("tbody", *(row("td", one) for one in rows)))


def section(title: str, *children: object, wide: bool = False) -> Markup:
    return tag("section", tag("h2", title), *children, class_="wide" if wide else "half")


def listing(title: str, lines: Sequence[object], *, wide: bool = False) -> Markup:
    """A section with a list, or nothing where there is nothing to list."""
    return section(title, tag("ul", *(tag("li", line) for line in lines)), wide=wide) if lines else Markup()


def lead(headline: str, detail: str, verdict: str, mood: str) -> Markup:
    """What a page says first. `mood` is good, plain or bad."""
    figures = tag("div", tag("p", headline, id="headline"), tag("p", detail))
    return tag("div", figures, tag("p", verdict, id="verdict", class_=mood), class_="lead")


def page(title: str, subtitle: str, opening: Markup, *sections: Markup) -> bytes:
    """One file that needs no other. Its policy lets it load nothing, and run no script but ours."""
    style, script = (_asset(name) for name in ("report.css", "backplot.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", style),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", subtitle)),
        opening,
        tag("main", *sections),
        tag("footer", f"gcodeopt {__version__}. Times are estimates from the machine's profile."),
        tag("script", script),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n".encode()


def svg(width: float, height: float, label: str, *children: Markup) -> Markup:
    return tag(
        "svg",
        tag("rect", width=f"{width:g}", height=f"{height:g}", fill="#fff"),
        *children,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width:g} {height:g}",
        role="img",
        aria_label=label,
        font_family="sans-serif",
    )


def _escaped(value: object) -> str:
    # Control codes are not legal in SVG, and an undecodable file name cannot be encoded.
    return escape("".join(char if char.isprintable() or char == "\n" else "?" for char in str(value)))


def _asset(name: str) -> Markup:
    return Markup(resources.files("gcodeopt.report").joinpath("assets", name).read_text(encoding="utf-8"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
