"""Units of measure as people write them: pcs, per 100, box of 12, 25 kg bag."""

import re
from functools import lru_cache
from typing import NamedTuple

from stochtqd.io.tables.words import plain

PIECE = "piece"
_SIZES = {
    PIECE: {
        "pc pcs pce piece each ea e unit un u item no nos nr ct count st stk stck stuck pz pezzo pezzi pieza "
        "pza ud uds unidad unidades unite stuk szt": 1.0,
        "dozen doz dz dutzend douzaine docena": 12.0,
        "hundred c hundert cent cien ciento cento honderd": 100.0,
        "thousand k tsd tausend mille mil millar duizend": 1000.0,
    },
    "kg": {
        "kg kilo kilogram kilogramm kilogramme": 1.0,
        "g gr gram gramm gramme": 1e-3,
        "t tonne tonnen": 1e3,
        "lb pound": 0.45359237,
    },
    "m": {"m mtr metre meter metro": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft foot feet lf": 0.3048},
    "l": {"l ltr litre liter litro": 1.0, "ml": 1e-3, "hl": 100.0},
}
_UNITS = {
    w: (base, size) for base, own in _SIZES.items() for words, size in own.items() for w in words.split()
}
_PACKS = {
    word: names.split()[0]
    for names in (
        "pack pk pkg pck package packet packung paket pak vpe ve paquet paquete confezione",
        "box bx boxes schachtel boite caja scatola doos",
        "case cs carton ctn karton kiste",
        "bag sack beutel sac saco",
        "reel roll rl rolle spool rouleau rollo",
        *("tray", "tube", "drum fass", "pallet palette", "bundle", "ream", "bottle", "can", "crate"),
    )
    for word in names.split()
}
_OTHERS = frozenset(["set", "kit", "pair", "sheet", "hour", "hr", "h", "ton", "gal", "gallon", "m2", "m3"])
_FILLERS = re.compile("per|pro|je|par|por|pour|for|aux|al|le|of|a|de|di|x|zu|mit|in")
_TOKENS = re.compile(r"\d{1,3}(?:[ ,.']\d{3})+(?!\d)|\d+(?:[.,]\d+)?|m[23²³]|[^\W\d_]+")


class Measure(NamedTuple):
    """So many of a `unit`. They are sold as one if they come in a `pack`, whose `number` may be unknown."""

    number: float | None = None
    unit: str | None = None
    pack: str | None = None

    @property
    def name(self) -> str | None:
        return self.pack if self.pack and self.number is None else self.unit


@lru_cache(maxsize=4096)
def measure_of(text: str) -> Measure | None:
    """None unless every word is known. A capital M is a thousand to some and a metre to others."""
    count, unit, pack = None, None, None
    if re.search(r"(?<![^\W\d_])(?![xX]|m[23]\b)[^\W\d_]\d", text):
        return None
    for token in _TOKENS.findall(text) if len(text) < 40 else ():
        word = plain(token)
        word = word if word in _UNITS or word in _PACKS else word.removesuffix("s")
        if token[0].isdigit():
            grouped = re.fullmatch(r"[1-9]\d{0,2}(\D\d{3})+", token)
            count = (count or 1.0) * float(re.sub(r"\D", "", token) if grouped else token.replace(",", "."))
        elif word in _PACKS and pack is None:
            pack = _PACKS[word]
        elif word in _UNITS and _UNITS[word][0] == PIECE and _UNITS[word][1] > 1:
            count = (count or 1.0) * _UNITS[word][1]
        elif word in _UNITS or word in _OTHERS:
            unit = PIECE if _UNITS.get(word) == (PIECE, 1.0) else word
        elif not _FILLERS.fullmatch(plain(token)):
            return None
    found = Measure(count, unit or (PIECE if pack and count else None), pack)
    return found if any(found) and count != 0 else None


def any_measure(text: str) -> Measure:
    """An unknown unit is still one that others can be compared with."""
    return measure_of(text) or Measure(None, plain(text).removesuffix("s") or None)


def ratio(unit: str | None, other: str | None) -> float | None:
    """How many of the `other` one `unit` is. What has no name fits anything."""
    if unit is None or other is None or unit == other:
        return 1.0
    own, theirs = (_UNITS.get(name, (name, 1.0)) for name in (unit, other))
    return own[1] / theirs[1] if own[0] == theirs[0] else None


_AFTER_NUMBER = re.compile(
    r"(.*?\d[.,]?(?:\s*[^\w\s/]|\s*[A-Z]{3}(?=\s*/|\s+per))?)\s*(/.+|(?<![A-Za-z])[^\W\d].*)"
)
_AFTER_TITLE = re.compile(
    r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|(/.+|\b(?:per|pro|je|par|por|pour|for|aux|al|le|in|x)\b.+))", re.I
)
_MULTIPLES = {
    **dict.fromkeys(("k", "000", "000s", "thousand", "thousands", "tsd", "1000s", "x1000", "x 1000"), 1e3),
    **dict.fromkeys(("million", "millions", "mio", "mn"), 1e6),
    **dict.fromkeys(("cent", "cents", "ct", "pence"), 0.01),
}


def split_cell(text: str) -> tuple[str, Measure] | None:
    """The number and the measure of "1,000 pcs" or of "12.50/100"."""
    found = _AFTER_NUMBER.fullmatch(text) if len(text) < 60 else None
    measure = found and found[2].strip() != "M" and measure_of(found[2])
    return (found[1].strip(), measure) if found and measure else None


def split_title(title: str) -> tuple[str, Measure, float] | None:
    """The stem of a header such as "Price per 100" or "Demand (thousands)", its measure and its factor."""
    if (found := _AFTER_TITLE.fullmatch(title)) is None:
        return None
    remark = found[2] or found[3]
    if not remark.lstrip().startswith("/") and (factor := _MULTIPLES.get(plain(remark).removeprefix("in "))):
        return found[1], Measure(), factor
    measure = Measure(1000.0) if re.fullmatch(r"(/|per )\s*M", remark) else measure_of(remark)
    return measure and (found[1], measure, 1.0)
