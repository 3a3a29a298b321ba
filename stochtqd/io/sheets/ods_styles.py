"""The styles of an .ods workbook: number formats, and what hides a row, a column or a sheet."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from stochtqd.io.sheets.formats import Style, style_of

OFFICE, TABLE, TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
_NO_SIZE = re.compile(r"0*\.?0*[a-z]+")
_DEEPEST = 32


def read_styles(archive: ZipFile) -> tuple[dict[str, Style], set[tuple[str, str]]]:
    """The format of each cell style, and the family and name of each style that hides."""
    parts = [name for name in ("styles.xml", "content.xml") if name in archive.namelist()]
    elements = [element for name in parts for element in _definitions(archive, name)]
    formats = {e.get(f"{_STYLE}name", ""): e for e in elements if e.tag.startswith(_NUMBER)}
    styles = {
        (e.get(f"{_STYLE}family", ""), e.get(f"{_STYLE}name", "")): e
        for e in elements
        if e.tag == f"{_STYLE}style"
    }
    codes = {name: _code(element, formats) for name, element in formats.items()}
    cells = {name: element for (family, name), element in styles.items() if family == "table-cell"}
    return (
        {name: style_of(codes.get(_format_name(name, cells), "")) for name in cells},
        {key for key, element in styles.items() if any(map(_hides, element))},
    )


def _definitions(archive: ZipFile, part: str) -> list[Element]:
    """They come before the cells, which are not loaded."""
    groups = []
    with archive.open(part) as file:
        for _, element in ElementTree.iterparse(file, ("start",)):
            if element.tag == f"{OFFICE}body":
                break
            if element.tag in (f"{OFFICE}styles", f"{OFFICE}automatic-styles"):
                groups.append(element)
    return [element for group in groups for element in group]


def _format_name(name: str, cells: dict[str, Element]) -> str:
    for _ in range(_DEEPEST):
        if name not in cells:
            break
        if found := cells[name].get(f"{_STYLE}data-style-name"):
            return found
        name = cells[name].get(f"{_STYLE}parent-style-name", "")
    return ""


def _code(element: Element, formats: dict[str, Element]) -> str:
    """The format as Excel would write it. Its first sections are formats of their own."""
    names = (link.get(f"{_STYLE}apply-style-name", "") for link in element.findall(f"{_STYLE}map")[:3])
    return ";".join(map(_section, [*(formats[name] for name in names if name in formats), element]))


def _section(element: Element) -> str:
    code = ""
    for part in element:
        if part.tag == f"{_NUMBER}number":
            code += "0" * min(int(part.get(f"{_NUMBER}min-integer-digits", 1)), 255) or "#"
            plain = part.get(f"{_NUMBER}decimal-places", "0") == "0" and not len(part)
            code += "" if plain and part.get(f"{_NUMBER}grouping") != "true" else ".#"
        elif part.tag in (f"{_NUMBER}text", f"{_NUMBER}currency-symbol"):
            code += '"{}"'.format((part.text or "").replace('"', ""))
    return code + "%" * (element.tag == f"{_NUMBER}percentage-style")


def _hides(properties: Element) -> bool:
    size = properties.get(f"{_STYLE}row-height") or properties.get(f"{_STYLE}column-width") or ""
    return properties.get(f"{TABLE}display") == "false" or _NO_SIZE.fullmatch(size[:20]) is not None
