"""The rows of a problem's tables. `Problem` validates them; None means "no limit" or "not offered"."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Product:
    """Something to buy. With a `spot_price`, any amount can be bought outside the contracts."""

    product: str
    demand: float
    spot_price: float | None = None


@dataclass(frozen=True, slots=True)
class Supplier:
    """A seller. `basis` is what its tier bounds measure: total units, or total value at list prices."""

    supplier: str
    activation_cost: float = 0.0
    _: KW_ONLY
    basis: Literal["quantity", "value"] = "quantity"
    min_total: float = 0.0
    max_total: float | None = None
    schedule: Literal["all_units", "incremental"] = "all_units"
    required: bool = False


@dataclass(frozen=True, slots=True)
class Tier:
    """A range of business with one supplier, and its terms. `max` defaults to the next tier's `min`."""

    supplier: str
    min: float = 0.0
    _: KW_ONLY
    max: float | None = None
    discount: float = 0.0
    rebate: float = 0.0


@dataclass(frozen=True, slots=True)
class Break:
    """From `min` units of one offer on, all its units have this list price."""

    min: float
    price: float


@dataclass(frozen=True, slots=True)
class Offer:
    """One product from one supplier. `tier_prices` follow the supplier's tiers in order of `min`."""

    supplier: str
    product: str
    price: float
    capacity: float | None = None
    _: KW_ONLY
    must_buy: float = 0.0
    tier_prices: Sequence[float] | None = None
    sku: str | None = None
    min_order: float = 0.0
    multiple: float | None = None
    breaks: Sequence[Break] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    """The rules that hold across suppliers."""

    surplus: bool = True
    integer: bool = False
    min_suppliers: int | None = None
    max_suppliers: int | None = None
    recourse: Literal["locked", "flexible"] = "locked"
    tier_ceilings: bool = True
    cover_nominal: bool = False
    risk_weight: float = 0.0
    risk_level: float = 0.95
