"""What a number format adds: a currency, a percent sign, "per 100", or the zeros of a name such as 007."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from stochtqd.io.sheets.numbers import CURRENCY_WITHIN, currency_code
from stochtqd.io.sheets.text import Formatted, Percent, number_text

# Those with $ show the currency of whichever computer opens the file. 67 and 68 are Thai.
_BUILT_IN = dict.fromkeys(("5", "6", "7", "8", "42", "44"), "$")
_BUILT_IN |= dict.fromkeys(("9", "10", "67", "68"), "0%")
_LOCALE = re.compile(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]")
_LITERAL = r'"[^"]*"|[\\_*].|\[[^\]]*\]'
_SECTION = re.compile(rf"(?:{_LITERAL}|[^;])+")
_NUMBER = re.compile("[0#?]|general", re.I)
_PER = re.compile(r"(?:/|\b(?:per|pro|je|par|por|pour))\s*(100|1[ .,]?000)\b", re.I)
_LONGEST = 1000
"""Excel allows 255 characters."""

Style = tuple[str | None, int, Percent | None, int]
"""A currency, the digits to which zeros fill a whole number, the kind of percent, and the units priced."""


def telling_styles(format_numbers: Iterable[str], own: Mapping[str, str]) -> dict[int, Style]:
    """Of the styles with these formats, by position, those that add something."""
    codes = {**_BUILT_IN, **own}
    styles = (style_of(codes.get(number, "")) for number in format_numbers)
    return {position: style for position, style in enumerate(styles) if any(style)}


@lru_cache(maxsize=1024)
def style_of(code: str) -> Style:
    """A format has sections for kinds of numbers. The first one that shows a number counts."""
    texts = _SECTION.findall(code[:_LONGEST]) or [""]
    sections = [(text, re.sub(_LITERAL, "", text)) for text in texts]
    section, bare = next((pair for pair in sections if _NUMBER.search(pair[1])), sections[0])
    shown = re.sub(r'_.|["\\]', "", _LOCALE.sub(lambda part: part[1] or "", section))
    sign, per = CURRENCY_WITHIN.search(shown), "/" not in bare and _PER.search(shown)
    return (
        currency_code(sign[0]) if sign else None,
        len(shown) * bool(re.fullmatch("00+", shown)),
        "scaled" if "%" in bare else "sign" if re.search("[%\uff05]", shown) else None,
        int(re.sub(r"\D", "", per[1])) if per else 0,
    )


def formatted(number: float, style: Style) -> Formatted | str:
    """A price that shows its units becomes the text that one would type, like "EUR 12.5/100"."""
    cell = Formatted(number)
    cell.currency, cell.digits, cell.percent, per = style
    if not per:
        return cell
    # Three decimals could be read as thousands.
    digits = re.sub(r"\.\d{3}$", r"\g<0>0", number_text(number))
    return f"{cell.currency or ''} {digits}/{per}".lstrip()
