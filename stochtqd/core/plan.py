"""Contracts, and the purchases that go with them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from stochtqd.core import cells
from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.core.frozen import Floats, Ints, Json, frozen
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.spelling import Spellings


@dataclass(frozen=True, slots=True)
class Contract:
    """A contract with one supplier.

    Attributes:
        supplier: The supplier's name.
        tier: The tier, numbered from 1 in order of `min`. Under flexible recourse it is None.
        products: What the supplier is awarded, of the products for which a limit asks for awards.
            None without such a limit, or to let `evaluate` choose.
    """

    supplier: str
    tier: int | None = None
    products: tuple[str, ...] | None = None

    def __repr__(self) -> str:
        awarded = "" if self.products is None else f", products={self.products!r}"
        return f"Contract(supplier={self.supplier!r}, tier={self.tier!r}{awarded})"


OPEN = -1
"""An award that is yet to be decided."""
NO_AWARDS: Ints = frozen([], np.int64)


@dataclass(frozen=True, eq=False)
class Purchases:
    """What is bought, with a row for each scenario. The spot market supplies what is missing.

    `units` has a column for each offer. `tiers` has one for each supplier: the tier in force, or 0.
    """

    tiers: Ints
    units: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "tiers", frozen(self.tiers, np.int64))
        object.__setattr__(self, "units", frozen(self.units))


@dataclass(frozen=True, eq=False)
class Plan:
    """`choice` holds each supplier's tier: 0 without a contract, and 1 for a flexible contract.

    `cover` proves `cover_nominal`: purchases that serve the nominal data from the contracts alone.
    `awards` has 1 or 0 for each of the problem's `Pairs`.
    """

    choice: Ints
    purchases: Purchases
    cover: Purchases | None = None
    awards: Ints = field(default_factory=lambda: NO_AWARDS)

    def __post_init__(self) -> None:
        object.__setattr__(self, "choice", frozen(np.array(self.choice), np.int64))
        object.__setattr__(self, "awards", frozen(np.array(self.awards), np.int64))


def stack(parts: list[Purchases]) -> Purchases:
    return Purchases(np.vstack([part.tiers for part in parts]), np.vstack([part.units for part in parts]))


def to_contracts(problem: Problem, choice: Ints, awards: Ints = NO_AWARDS) -> tuple[Contract, ...]:
    locked, pairs = problem.rules.recourse == "locked", arrays(problem).pairs

    def awarded(supplier: int) -> tuple[str, ...] | None:
        if not len(awards) or (awards[own := pairs.supplier == supplier] == OPEN).any():
            return None
        return tuple(problem.products[product].product for product in pairs.product[own & (awards > 0)])

    return tuple(
        Contract(supplier.supplier, tier if locked else None, awarded(index))
        for index, (supplier, tier) in enumerate(zip(problem.suppliers, choice.tolist(), strict=True))
        if tier
    )


Given = Iterable[Contract | Mapping[str, object]] | Mapping[str, int | None]


def to_choice(problem: Problem, contracts: Given) -> Ints:
    return to_first_stage(problem, contracts)[0]


def to_first_stage(problem: Problem, contracts: Given) -> tuple[Ints, Ints]:
    """The choice and the awards of contracts that a user gave. A tier may be left out where there is one."""
    data, faults = arrays(problem), Faults()
    if isinstance(contracts, Mapping):
        contracts = [Contract(supplier, tier) for supplier, tier in contracts.items()]
    choice, awards = np.zeros(len(problem.suppliers), np.int64), np.zeros(len(data.pairs), np.int64)
    spelt = Spellings(data.supplier_index)
    for number, item in enumerate(contracts, 1):
        place = f"contracts row {number}"
        if isinstance(item, Mapping) and "supplier" in item:
            fields: Json = dict(item)
            item = Contract(fields["supplier"], fields.get("tier"), fields.get("products"))
        if not isinstance(item, Contract):
            faults.add(place, 'this is no contract. Write it like {"supplier": "Acme", "tier": 2}.')
        elif not isinstance(item.supplier, str) or spelt(item.supplier) not in data.supplier_index:
            cure = suggestion(item.supplier, data.supplier_index, "Name a supplier of the problem.")
            faults.add(f"{place}, supplier", f"unknown supplier {quoted(item.supplier)}. {cure}")
        elif choice[index := data.supplier_index[spelt(item.supplier)]]:
            faults.add(f"{place}, supplier", f"{quoted(item.supplier)} is a duplicate. Keep one contract.")
        else:
            column, own = "tier", data.pairs.supplier == index
            try:
                choice[index] = _tier(item, len(data.ladders[index]), problem.rules.recourse == "locked")
                column = "products"
                listed = None if item.products is None else _products(problem, index, item.products)
                awards[own] = OPEN if listed is None else np.isin(data.pairs.product[own], listed)
            except cells.CellError as error:
                faults.add(f"{place}, {column}", str(error))
    faults.raise_if_any()
    return choice, awards


def _products(problem: Problem, supplier: int, names: object) -> list[int]:
    data = arrays(problem)
    offered = {problem.products[k].product: k for k in data.offer_product[data.offers_of[supplier]].tolist()}
    found = list(map(Spellings(offered), cells.names(names) or ()))
    for name in (name for name in found if name not in offered):
        cure = suggestion(name, offered, "Leave it out, or add the offer.")
        raise cells.CellError(f"this supplier has no offer for {quoted(name)}. {cure}")
    return [offered[name] for name in found]


def _tier(contract: Contract, tiers: int, locked: bool) -> int:
    cure = f"Give a tier from 1 to {tiers}."
    if contract.tier is None:
        if locked and tiers > 1:
            raise cells.CellError(f"tiers are locked, so {quoted(contract.supplier)} needs one. {cure}")
        return 1
    tier = cells.count(contract.tier)
    if not 1 <= tier <= tiers:
        raise cells.CellError(f"{quoted(contract.supplier)} has no tier {tier}. {cure}")
    return tier if locked else 1
