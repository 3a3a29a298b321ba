"""A CSV file, or each sheet of a workbook, as rows of cells."""

from dataclasses import dataclass
from pathlib import Path

from stochtqd.core.errors import quoted
from stochtqd.io.sheets.delimited import decode, split
from stochtqd.io.sheets.text import Cell as Cell
from stochtqd.storage.files import WORKBOOK_STARTS, PathLike, blaming, read_bytes


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of one length, from cell A1 on. Text is trimmed, and an empty cell is None.

    A CSV file has only text, a `delimiter`, and the `lengths` that its rows were written with.
    `file` is for messages about several files.

    Hidden rows and columns count from 0, and include those that are filtered out or have no size. A merge is
    its first row, first column, last row and last column; its value is in its first cell. All lie in `rows`.
    """

    name: str
    rows: list[list[Cell]]
    delimiter: str | None = None
    lengths: list[int] | None = None
    hidden: bool = False
    file: str = ""
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    merges: tuple[tuple[int, int, int, int], ...] = ()

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Like "sheet 'offers', cell C5". Both count from 0."""
        parts = [self.file, "" if self.delimiter else f"sheet {quoted(self.name)}"]
        if row is not None:
            parts.append(f"row {row + 1}" if column is None else f"cell {letters(column)}{row + 1}")
        elif column is not None:
            parts.append(f"column {letters(column)}")
        return ", ".join(filter(None, parts)) or "the table"


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def read_grids(path: PathLike, encoding: str | None = None) -> list[Grid]:
    """The content shows whether it is a workbook. `encoding` is for a CSV file that is not Unicode."""
    return parse_grids(read_bytes(path), path, encoding)


def parse_grids(raw: bytes, path: PathLike, encoding: str | None = None) -> list[Grid]:
    with blaming(path):
        if raw.startswith(WORKBOOK_STARTS):
            from stochtqd.io.sheets.workbook import read_sheets

            return [
                Grid(
                    sheet.name,
                    sheet.rows,
                    hidden=sheet.hidden,
                    hidden_rows=sheet.rows_hidden(),
                    hidden_columns=sheet.columns_hidden(),
                    merges=sheet.merges_within(),
                )
                for sheet in read_sheets(raw)
            ]
        return [Grid(Path(path).stem, *split(decode(raw, path, encoding)))]
