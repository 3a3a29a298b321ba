"""What the table of award limits may hold."""

from collections.abc import Iterable

import numpy as np

from stochtqd.core.arrays import Arrays
from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.core.notices import notice
from stochtqd.core.scopes import Scope
from stochtqd.core.spelling import Spellings
from stochtqd.core.tables import Row, check_order

MOST_SHARE = {"share": 2.0, "value_share": 1.0}
"""A share of the demand can exceed 1 through surplus. Beyond this, it is surely a percentage."""


def check_limits(
    limits: list[Row], products: list[Row], suppliers: list[Row], offers: list[Row], faults: Faults
) -> None:
    """Also gives names and groups the spelling that their own table has."""
    for kind, rows, others in (("supplier", suppliers, offers), ("product", products, [])):
        known = _names_and_groups(kind, rows, (row.get(kind) for row in (*rows, *others)), faults)
        spelt = Spellings(known)
        for number, row in enumerate(limits, 1):
            if row.get(f"{kind}s"):
                row[f"{kind}s"] = tuple(map(spelt, row[f"{kind}s"]))
            for name in (name for name in row.get(f"{kind}s") or () if name not in known):
                cure = suggestion(name, known, f"Correct it, or give some {kind}s this group.")
                faults.add(
                    f"limits row {number}, {kind}s", f"{quoted(name)} is no {kind} and no group. {cure}"
                )
    for number, row in enumerate(limits, 1):
        _check_bounds(row, f"limits row {number}", faults)


def _names_and_groups(kind: str, rows: list[Row], names: Iterable[str | None], faults: Faults) -> list[str]:
    own = dict.fromkeys(name for name in names if name is not None)
    groups = dict.fromkeys(group for row in rows for group in row.get("groups") or ())
    spelt = Spellings([*own, *groups] if groups else ())
    for number, row in enumerate(rows if groups else (), 1):
        if row.get("groups"):
            row["groups"] = tuple(map(spelt, row["groups"]))
        for group in (group for group in row.get("groups") or () if group in own):
            faults.add(
                f"{kind}s row {number}, groups", f"{quoted(group)} is also a {kind}. Rename the group."
            )
    return [*own, *groups]


def _check_bounds(row: Row, place: str, faults: Faults) -> None:
    if "min" not in row and "max" not in row:
        faults.add(f"{place}, min", "this limit has neither a min nor a max. Give one, or both.")
    elif row.get("if_awarded") and "min" not in row:
        faults.add(
            f"{place}, if_awarded", "this is about the min, and there is none. Give one, or clear this."
        )
    check_order(row, "min", "max", place, faults)
    for end, value in ((end, row[end]) for end in ("min", "max") if row.get(end) is not None):
        if value > MOST_SHARE.get(row.get("measure") or "", np.inf):
            faults.add(f"{place}, {end}", f"{value:g} is no share. For {value:g}%, write {value / 100:g}.")
        elif row.get("measure") == "sources" and not value.is_integer():
            faults.add(f"{place}, {end}", f"{value:g} is no number of suppliers. Give a whole number.")


def doubt_limits(data: Arrays) -> None:
    """Tells of the limits that do less than they seem to."""
    obliged = data.must_buy > 0
    for scope in data.limits:
        if scope.limit.measure != "sources" and scope.limit.min and "supplier" in (scope.limit.each or ()):
            obliged[scope.offers] = True
    for scope in data.limits:
        if not len(scope.offers):
            notice(f"The limit {_name(scope)} covers no offer. Check its suppliers and products.")
        elif scope.limit.measure == "sources" and scope.limit.min and not _all_sell(data, scope, obliged):
            notice(
                f"The limit {_name(scope)} asks for sources, but nothing obliges them to sell: an award may "
                "stay unused. To prevent that, add a limit with a min share for each supplier and product, "
                "if_awarded."
            )


def _all_sell(data: Arrays, scope: Scope, obliged: np.ndarray) -> bool:
    """A cap on each supplier's share makes several sell too, unless the spot market steps in."""
    for other in data.limits:
        caps = other.limit.measure in MOST_SHARE and other.limit.max is not None and other.limit.max < 1
        if caps and set(other.limit.each or ()) == {"supplier", *(scope.limit.each or ())}:
            no_spot = np.isinf(data.nominal.spot_price[0, data.offer_product[other.offers]])
            enough = (other.limit.max or 0) * ((scope.limit.min or 0) - 1) < 1
            obliged = obliged.copy()
            obliged[other.offers] |= enough & (no_spot | (other.limit.measure == "value_share"))
    return bool(obliged[scope.offers].all())


def _name(scope: Scope) -> str:
    return quoted(scope.limit.limit)
