"""HTML from plain text. Everything that passes through here is escaped, so names stay text."""

import re
from collections.abc import Collection, Iterable, Sequence
from html import escape
from itertools import islice

_NARROW = 3
_LETTER = r"[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
_RIGHT_TO_LEFT = re.compile(rf"{_LETTER}(?:[ \d.'-]*{_LETTER})*")


def _text(text: str) -> str:
    """An Arabic or Hebrew name would otherwise pull the figure that follows it to its other side."""
    return _RIGHT_TO_LEFT.sub(r"<bdi>\g<0></bdi>", escape(text))


def tag(name: str, text: str) -> str:
    return f"<{name}>{_text(text)}</{name}>"


def paragraphs(*texts: str | None) -> str:
    return "".join(tag("p", text) for text in texts if text)


def bullets(texts: Iterable[str]) -> str:
    items = "".join(tag("li", text) for text in texts)
    return items and f"<ul>{items}</ul>"


def folded(summary: str, body: str, *, shown: bool = False) -> str:
    return f"<details{' open' * shown}>{tag('summary', summary)}{body}</details>"


def table(
    heads: Sequence[str], rows: Iterable[Sequence[str]], words: Collection[int] = (0,), most: int = 500
) -> str:
    """Columns outside `words` hold numbers. `data-head` lets a phone show a wide table row by row."""
    sides = ["left" if column in words else "right" for column in range(len(heads))]
    top = "".join(f'<th class="{s}">{escape(head)}</th>' for head, s in zip(heads, sides, strict=True))
    starts = [f'<td class="{s}" data-head="{escape(head)}">' for head, s in zip(heads, sides, strict=True)]
    rows = iter(rows)
    body = "\n".join(
        "<tr>" + "".join(f"{a}{_text(cell)}</td>" for a, cell in zip(starts, row, strict=True)) + "</tr>"
        for row in islice(rows, most)
    )
    if not body:
        return ""
    kind, rest = "wide" if len(heads) > _NARROW else "narrow", sum(1 for _ in rows)
    whole = f'<div class="{kind}"><table><thead><tr>{top}</tr></thead><tbody>{body}</tbody></table></div>'
    return whole + paragraphs(f"These are the first {most:,} of {most + rest:,} rows." if rest else None)
