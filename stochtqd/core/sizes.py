"""Size limits, far above real use. Input beyond them is refused before anything is allocated."""

from stochtqd.core.errors import InputError

MAX_FILE_BYTES = 2**29
MAX_ROWS = {
    "products": 1_000_000,
    "suppliers": 100_000,
    "tiers": 1_000_000,
    "offers": 5_000_000,
    "limits": 10_000,
    "scenarios": 1_000_000,
}
MAX_CELLS = 250_000_000
MAX_TIER_PRICES = 50_000_000
MAX_NUMBER = 1e15
MAX_NAME_LENGTH = 1000


def check_rows(table: str, count: int) -> None:
    if count > MAX_ROWS[table]:
        raise InputError(f"{table}: {count:,} rows are above the limit of {MAX_ROWS[table]:,}. Use fewer.")


def check_cells(scenarios: int, products: int, offers: int) -> None:
    check_rows("scenarios", scenarios)
    cells = scenarios * (products + offers)
    if cells > MAX_CELLS:
        raise InputError(
            f"scenarios: {scenarios:,} scenarios times {products + offers:,} products and offers "
            f"is above the limit of {MAX_CELLS:,}. Use fewer scenarios."
        )
