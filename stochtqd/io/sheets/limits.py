"""A small workbook can unpack to gigabytes, and one far cell can make a sheet span billions of cells."""

from stochtqd.core.errors import InputError

MAX_UNPACKED_BYTES = 2**28
MAX_SPAN = 20_000_000
MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_COLUMNS = 16_384
MAX_CELL_CHARACTERS = 32_767


def check_span(cells: int) -> None:
    if cells > MAX_SPAN:
        raise InputError(
            f"the rows times the columns of this file are above the limit of {MAX_SPAN:,} cells. "
            "Delete stray cells far from the table, or use JSON."
        )


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"the workbook unpacks to {size >> 20:,} MiB, above the limit of {MAX_UNPACKED_BYTES >> 20} MiB. "
            "Remove what is not needed, or use CSV files."
        )
