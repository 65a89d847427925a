"""Builds HTML in which any string is text unless it was made here."""

from collections.abc import Iterable, Sequence
from html import escape

from headshunt.formats.wording import harmless


class Markup(str):
    """HTML that is safe as it stands."""


def tag(name: str, *children: str, **attributes: object) -> Markup:
    """An element. `class_` and `data_x` are written `class` and `data-x`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{joined(children)}</{name}>")


def joined(children: Iterable[str]) -> Markup:
    return Markup("".join(c if isinstance(c, Markup) else escape(harmless(c)) for c in children))


def table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    numeric: Sequence[bool],
    total: Sequence[str] = (),
) -> Markup:
    def row(cells: Sequence[str], kind: str = "td") -> Markup:
        classes = ("number" if is_number else None for is_number in numeric)
        return tag("tr", *(tag(kind, c, class_=k) for c, k in zip(cells, classes, strict=True)))

    foot = tag("tfoot", row(total)) if total else ""
    return tag("table", tag("thead", row(headings, "th")), tag("tbody", *map(row, rows)), foot)
