"""Matches the needs with the offers: lines add up, and what nobody needs is left out."""

import re
from collections import defaultdict
from collections.abc import Collection

from stochtqd.core.errors import Faults, nearest, quoted
from stochtqd.core.notices import notice
from stochtqd.io.tables import words
from stochtqd.io.tables.layout import ignoring, some, some_quoted, text_of
from stochtqd.io.tables.measures import ratio
from stochtqd.io.tables.record import Record

MOST_COMPARED = 200
"""So many needs without an offer are searched for a near spelling. Each search takes up to 20 ms."""


def summed(lines: list[Record], faults: Faults) -> list[Record]:
    """One row for each product. The demands of its lines add up, and all else must agree."""
    first: dict[object, Record] = {}
    repeated: dict[str, None] = {}
    for line in lines:
        if (row := first.setdefault(line.get("product") or id(line), line)) is line:
            continue
        repeated[quoted(line["product"])] = None
        size = ratio(line.basis.unit, row.basis.unit)
        if size is None or "demand" not in line or line["demand"] < 0:
            cure = "Give all its lines one unit." if size is None else "Give a quantity of 0 or more."
            faults.add(
                line.place("demand"), f"this cannot be added to the need in {row.place('demand')}. {cure}"
            )
        elif "demand" in row:
            row["demand"] += line["demand"] * size
        if "groups" in line:
            row["groups"] = [*row.get("groups", ()), *line["groups"]]
        names = line.keys() - {"product", "demand", "groups"}
        row.absorb(line, names, quoted(line["product"]), "Make its lines agree.", faults)
    if repeated:
        notice(f"On several lines, whose quantities are added up: {some(list(repeated))}.")
    return list(first.values())


class Catalogue:
    """Decides which offers are of use. Without a table of products, `needed` is None and all are."""

    def __init__(self, needed: Collection[str] | None, listed: Collection[str], faults: Faults) -> None:
        self._needed, self._listed, self._faults = needed, listed, faults
        self.unneeded: dict[str, Record] = {}
        self.closed: set[str] = set()
        """The suppliers whose own row was left out."""
        self._estimates: dict[str, bool] = {}

    def is_fee(self, product: str | None) -> bool:
        is_other = product not in (self._needed or ())
        return is_other and type(product) is str and bool(words.DELIVERY.fullmatch(_label(product)))

    def is_estimate(self, supplier: str, pattern: re.Pattern[str] = words.ESTIMATE) -> bool:
        if supplier not in self._estimates:
            is_own = supplier not in self._listed and bool(pattern.fullmatch(_label(supplier)))
            self._estimates[supplier] = is_own
            if is_own:
                notice(
                    f"{quoted(supplier)} is taken for the buyer's own figure, and left out. "
                    "If it is a supplier, list it in a table suppliers."
                )
        return self._estimates[supplier]

    def keeps(self, row: Record) -> bool:
        product, supplier = row.get("product"), row.get("supplier")
        if supplier is not None and (supplier in self.closed or self.is_estimate(supplier)):
            return False
        if self._needed is None or product is None or product in self._needed:
            return True
        if product not in self.unneeded and self.is_fee(product):
            return True
        if row.cell("must_buy") not in (None, 0.0, "0"):
            return True
        self.unneeded.setdefault(product, row)
        return False

    def check(self, products: list[Record], offers: list[Record], skip_unpriced: bool) -> None:
        """An offer that is left out must not be a need under another spelling, or a term of the bid."""
        alike = {_squeezed(row["product"]): row for row in products if "product" in row}
        for name, row in self.unneeded.items():
            label = _label(name)
            if (need := alike.get(_squeezed(name))) is not None:
                self._refuse(row, need)
            elif words.BID_TERM.fullmatch(label) and _has_amount(row):
                self._faults.add(
                    row.place("product"),
                    f"{quoted(name)} may change the cost, and is no product. State it in a table tiers or "
                    "suppliers. If it does not count, delete it.",
                )
        offered = {offer.get("product") for offer in offers}
        unpriced = [row for row in products if row.get("product") not in offered and row.get("demand")]
        for need in unpriced[:MOST_COMPARED]:
            near = nearest(need.get("product"), self.unneeded, 0.8)
            if near and skip_unpriced:
                notice(f"{quoted(need['product'])} has no offer, but {quoted(near)} has. Are they one part?")
            elif near:
                self._refuse(self.unneeded[near], need)
        if self.unneeded:
            notice(f"Offered but not needed, so left out: {some_quoted(self.unneeded)}.")
        if unpriced and not skip_unpriced:
            names = some_quoted(row.get("product") for row in unpriced)
            cure = "They take a spot price, or --skip-unpriced leaves them out."
            notice(f"Needed but not offered: {names}. {cure}")

    def _refuse(self, offer: Record, need: Record) -> None:
        self._faults.add(
            f"{offer.place('product')} (product)",
            f"{quoted(offer['product'])} is not needed, and {quoted(need['product'])} in "
            f"{need.place('product')} is. Did you mean {quoted(need['product'])}? If they are two parts, "
            "list this one with a demand of 0.",
        )


def _has_amount(row: Record) -> bool:
    cells = [row.cell("price")] if "price" in row.columns else row.table.grid.rows[row.row]
    return any(re.search("[1-9]", text_of(cell)) for cell in cells)


def _label(name: str) -> str:
    return words.plain(re.sub(r"[(\[].*", "", name[:80]))


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.casefold()) or name


def check_sites(products: list[Record], offers: list[Record], faults: Faults) -> None:
    """The needs of all sites are added up, which is right only if each price holds for all of them."""
    sites: dict[object, set[object]] = defaultdict(set)
    for row in (row for row in products if row.cell("site") is not None):
        sites[row.get("product")].add(row.cell("site"))
    known = set().union(*sites.values())
    for offer in offers if sites else ():
        if offer.cell("site") in known and sites[offer.get("product")] != {offer.cell("site")}:
            title = offer.table.title(offer.columns["site"])
            faults.add(
                offer.place("site"),
                "this price is for one site, and the needs of all sites are added up. Give each site's need "
                f"its own product name, or add {ignoring(title)}.",
            )
            return
