"""Users' names in charts. They are never read as mathematics, and never go into a legend."""

import unicodedata
from collections.abc import Sequence
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes

_FALLBACKS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "WenQuanYi Zen Hei",
    "Microsoft YaHei",
    "Arial Unicode MS",
)
_WIDTH = 52.0


@cache
def _installed() -> list[str]:
    names = set(font_manager.get_font_names())
    return [name for name in _FALLBACKS if name in names]


def _width(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%":
        return 1.8
    return 1.3 if letter.isupper() or not letter.isascii() else 1.0


def shortened(name: str, room: float = _WIDTH) -> str:
    """One line. A long name loses its middle, since names often differ only at the end."""
    name = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn", "Zl", "Zp") else c for c in name)
    if sum(map(_width, name)) <= room:
        return name
    kept = int(room)
    while sum(map(_width, short := f"{name[: 2 * kept // 3]}…{name[-(kept // 3) :]}")) > room and kept > 3:
        kept -= 1
    return short


def write(axes: Axes, across: float, down: float, text: str, **style: object) -> None:
    """`across` is a share of the width, and `down` counts rows."""
    family = [*rcParams["font.family"], *_installed()]
    plain = {
        "parse_math": False,
        "usetex": False,
        "family": family,
        "in_layout": False,
        "va": "center",
        "size": 9,
    }
    axes.text(across, down, text, plain | style, transform=axes.get_yaxis_transform())


def label_rows(axes: Axes, names: Sequence[str], values: Sequence[str]) -> None:
    """Row n spans n to n + 1. Its name is above its bar, which leaves a phone the whole width for both."""
    for row, (name, value) in enumerate(zip(names, values, strict=True)):
        ground = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        write(axes, 0.005, row + 0.22, shortened(name, max(_WIDTH - len(value) - 2, 12)), bbox=ground)
        write(axes, 1, row + 0.22, value, ha="right", bbox=ground)
    axes.set(ylim=(max(len(names), 1), 0), yticks=[])
    axes.spines["left"].set_visible(False)
