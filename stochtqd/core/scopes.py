"""The award limits as arrays: which offers each one covers, and which pairs need an award."""

from collections.abc import Sequence

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.rows import Limit, Product, Supplier


class Scope:
    """One limit, split into the parts for which it holds on their own.

    Attributes:
        limit: Its row.
        products: Which products are in the scope.
        offers: The offers in the scope, sorted by part.
        part: The part of each of these offers.
        part_supplier: Each part's supplier, or -1 if the limit is not for each supplier.
        part_product: Likewise.
    """

    def __init__(
        self, limit: Limit, suppliers: Bools, products: Bools, offer_supplier: Ints, offer_product: Ints
    ) -> None:
        self.limit, self.products, each = limit, products, limit.each or ()
        offers = np.flatnonzero(suppliers[offer_supplier] & products[offer_product])
        owners = [
            index[offers] if name in each else np.full(len(offers), -1)
            for name, index in (("supplier", offer_supplier), ("product", offer_product))
        ]
        keys, part = np.unique(np.column_stack(owners), axis=0, return_inverse=True)
        self.part_supplier, self.part_product = keys.T if each else np.full((2, 1), -1)
        order = np.argsort(part.ravel(), kind="stable")
        self.offers, self.part, self.count = offers[order], part.ravel()[order], len(self.part_supplier)
        self._starts = np.searchsorted(self.part, np.arange(self.count + 1))

    @property
    def needs_awards(self) -> bool:
        return self.limit.measure == "sources" or self.limit.if_awarded

    def offers_in(self, part: int) -> Ints:
        return self.offers[self._starts[part] : self._starts[part + 1]]

    def products_in(self, part: int) -> Ints:
        return np.flatnonzero(self.products) if self.part_product[part] < 0 else self.part_product[[part]]

    def sum_offers(self, values: Floats) -> Floats:
        """From a column for each offer to one for each part."""
        if not len(self.offers):
            return np.zeros((len(values), self.count))
        return np.add.reduceat(values[:, self.offers], self._starts[:-1], axis=1)

    def sum_products(self, values: Floats) -> Floats:
        """From a column for each product to one for each part."""
        if "product" in (self.limit.each or ()):
            return values[:, self.part_product]
        return np.repeat(values[:, self.products].sum(axis=1, keepdims=True), self.count, axis=1)


class Pairs:
    """The suppliers and products that trade only under an award. `of_offer` is -1 for any other offer."""

    def __init__(self, scopes: Sequence[Scope], offer_supplier: Ints, offer_product: Ints) -> None:
        covered = np.zeros(len(offer_supplier), bool)
        for scope in scopes:
            covered[scope.offers] |= scope.needs_awards
        owners = np.column_stack([offer_supplier[covered], offer_product[covered]])
        keys, numbers = np.unique(owners, axis=0, return_inverse=True)
        self.supplier, self.product = keys.T
        self.of_offer: Ints = np.full(len(covered), -1)
        self.of_offer[covered] = numbers.ravel()

    def __len__(self) -> int:
        return len(self.supplier)

    def may_sell(self, awards: Ints) -> Bools:
        """For each offer, whether it has its award or needs none."""
        return np.append(awards, 1)[self.of_offer] != 0


def members(rows: Sequence[Product] | Sequence[Supplier], column: str, names: Sequence[str] | None) -> Bools:
    """Which rows have one of these names or groups."""
    wanted = set(names or ())
    inside = (
        not wanted or not wanted.isdisjoint((getattr(row, column), *(row.groups or ()))) for row in rows
    )
    return np.fromiter(inside, bool, len(rows))
