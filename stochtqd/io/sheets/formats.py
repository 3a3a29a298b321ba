"""What a workbook's number formats add to its numbers: a currency, or the zeros of a name such as 007."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree

from stochtqd.io.sheets.numbers import CURRENCY, currency_code
from stochtqd.io.sheets.text import Formatted

# These built-in formats show the currency of whichever computer opens the file.
_BUILT_IN_MONEY = dict.fromkeys(("5", "6", "7", "8", "42", "44"), "$")
_LOCALE = re.compile(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]")
_SIGN = re.compile(rf"(?<![A-Za-z]){CURRENCY}(?![A-Za-z])")
_STYLED = re.compile(rb"""<(?:\w+:)?c(\s[^<>]*?\bs\s*=\s*["'](\d{1,9})["'][^<>]*)>""")

Style = tuple[str | None, int]
"""A currency, and the digits to which zeros fill a whole number."""


def telling_styles(xml: bytes) -> dict[int, Style]:
    """Of the styles in styles.xml, by number, those that add something."""
    sheet = ElementTree.fromstring(xml)
    own = {item.get("numFmtId"): item.get("formatCode", "") for item in sheet.iterfind("{*}numFmts/*")}
    codes = _BUILT_IN_MONEY | own
    styles = (_style(codes.get(item.get("numFmtId"), "")) for item in sheet.iterfind("{*}cellXfs/*"))
    return {number: style for number, style in enumerate(styles) if any(style)}


def _style(code: str) -> Style:
    shown = re.sub(r'_.|["\\]', "", _LOCALE.sub(lambda part: part[1] or "", code.partition(";")[0]))
    sign = _SIGN.search(shown)
    return currency_code(sign[0]) if sign else None, len(shown) * bool(re.fullmatch("00+", shown))


def styled_cells(xml: bytes, styles: dict[int, Style]) -> Iterator[tuple[bytes, Style]]:
    """The attributes of a sheet's cells that have one of these styles."""
    for cell in _STYLED.finditer(xml) if styles else ():
        if (style := styles.get(int(cell[2]))) is not None:
            yield cell[1], style


def formatted(number: float, style: Style) -> Formatted:
    cell = Formatted(number)
    cell.currency, cell.digits = style
    return cell
