"""Results as JSON."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from stochtqd.core.frozen import Json

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def as_json(item: "DataclassInstance") -> Json:
    """A contract lists `products` only where awards are decided. A difference says if it is in doubt."""

    def fields(pairs: list[tuple[str, object]]) -> Json:
        found = dict(pairs)
        if found.keys() == {"supplier", "tier", "products"}:
            products = found.pop("products")
            return found | ({"products": list(products)} if isinstance(products, tuple) else {})
        return found

    marked = {"within_margin": item.within_margin} if hasattr(item, "within_margin") else {}
    return asdict(item, dict_factory=fields) | marked
