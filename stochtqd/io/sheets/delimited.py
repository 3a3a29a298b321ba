"""The encoding, the delimiter and the cells of a CSV file."""

import codecs
import csv
import io
import re
from contextlib import suppress
from itertools import islice

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.limits import check_span
from stochtqd.io.sheets.text import Cell, from_file
from stochtqd.storage.files import PathLike, decode_unicode

_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.I)
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SAMPLE = 1 << 16


def decode(raw: bytes, path: PathLike, encoding: str | None) -> str:
    try:
        text = decode_unicode(raw)
    except InputError:
        if raw.startswith(_MARKS) or (encoding is None and _is_mostly_utf8(raw)):
            raise
        text = "\0" if b"\0" in raw else _decode_code_page(raw, path, encoding)
    if "\0" in (text := text.rstrip("\0\x1a")) or not text.strip():
        what = "is not text" if text.strip() or b"\0" in raw else "is empty"
        raise InputError(f"the file {what}. Save it again, as CSV or as an .xlsx workbook.")
    return text


def _is_mostly_utf8(raw: bytes) -> bool:
    """One stray byte must not turn every other accent into two letters."""
    text = raw.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > 2 * broken


def _decode_code_page(raw: bytes, path: PathLike, encoding: str | None) -> str:
    page = encoding or _likely_code_page(raw)
    try:
        text = raw.decode(page)
    except (LookupError, UnicodeError):
        raise InputError(
            f"this is neither UTF-8 nor {quoted(page)} text. Save it as UTF-8, or name its --encoding."
        ) from None
    if encoding is None:
        word = next((word for word in re.split(r"[,;\t\r\n]", text) if not word.isascii()), "")
        notice(
            f"{path} is not UTF-8 and was read as {page}. If {quoted(word)} looks wrong, name its --encoding."
        )
    return text


def _likely_code_page(raw: bytes) -> str:
    """Statistics fail on a few accents, so they decide only where whole words are in another script."""
    if re.search(rb"[\x80-\xff]{3}", raw) is None:
        with suppress(UnicodeError):
            raw.decode("cp1252")
            return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[,;\t\r\n]", raw[: 16 * _SAMPLE]) if not word.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _delimiter(text: str) -> str:
    """The one that splits the most rows. The comma loses a tie, because it is also a decimal mark."""

    def rows_split(mark: str) -> int:
        reader = csv.reader(io.StringIO(text[:_SAMPLE], newline=""), delimiter=mark, skipinitialspace=True)
        return sum(len(row) > 1 for row in islice(reader, 200))

    counts = {mark: rows_split(mark) for mark in "\t;,|"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ","


def split(text: str) -> tuple[list[list[Cell]], str, list[int]]:
    """The rows, the delimiter, and the length of each row before it was padded."""
    declared = _DECLARED.match(text)
    delimiter = declared[1] if declared and declared[1] in "\t;,|:" else _delimiter(text)
    lines = io.StringIO(text[declared.end() :] if declared else text, newline="")
    rows: list[list[Cell]] = []
    width = 1
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            width = max(width, len(row))
            check_span((len(rows) + 1) * width)
            rows.append([from_file(cell) if cell else None for cell in row])
    except csv.Error as error:
        raise InputError(
            f"row {len(rows) + 1}: this is not valid CSV ({error}). "
            "Close each quoted cell right before its delimiter, and double the quotes inside it."
        ) from None
    lengths = [len(cells) for cells in rows]
    for cells in rows:
        cells.extend([None] * (width - len(cells)))
    return rows, delimiter, lengths
