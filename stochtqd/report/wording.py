"""Numbers as a buyer reads them."""

import math
from collections.abc import Iterable, Sequence

from stochtqd.core.history import few
from stochtqd.core.plan import Contract

UNKNOWN = "unknown"


def money(value: float | None) -> str:
    """Two decimals, or as many more as three digits need."""
    if value is None:
        return UNKNOWN
    value = round(value, 9) + 0.0
    decimals = 2 - math.floor(math.log10(abs(value))) if 0 < abs(value) < 0.1 else 2
    return f"{value:,.{decimals}f}"


def rounded(value: float | None) -> str:
    """For an estimate, whose cents would claim too much."""
    if value is not None and (abs(value) >= 100 or not round(value, 9)):
        return f"{round(value):,}"
    return money(value)


def share(value: float) -> str:
    return f"{100 * value:.4g}%"


def named(names: Sequence[str], most: int = 6) -> str:
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most + 1 else list(names)
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def units(value: float) -> str:
    return money(value).rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    if share is None:
        return UNKNOWN
    return f"{100 * share:.2g}%" if 0 < abs(share) < 1e-3 else f"{100 * share:,.2f}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(contracts: Iterable[Contract]) -> str:
    return ", ".join(c.supplier + f" ({c.tier})" * (c.tier is not None) for c in contracts) or "none"


def terms(contract: Contract | None) -> str:
    if contract is None:
        return "no contract"
    awarded = f" for {few(contract.products)}" if contract.products else ""
    return ("contract" if contract.tier is None else f"tier {contract.tier}") + awarded


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
