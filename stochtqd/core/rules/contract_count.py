"""The bounds on the number of contracts."""

from stochtqd.core.errors import Faults, PlanError
from stochtqd.core.rows import Rules
from stochtqd.core.tables import Row, check_order


def check_count_bounds(rules: Row, faults: Faults) -> None:
    check_order(rules, "min_suppliers", "max_suppliers", "rules", faults)


def check_count(rules: Rules, signed: int) -> None:
    if rules.max_suppliers is not None and signed > rules.max_suppliers:
        raise PlanError(f"there are {signed} contracts, and max_suppliers is {rules.max_suppliers}")
    if signed < (rules.min_suppliers or 0):
        raise PlanError(f"there are {signed} contracts, and min_suppliers is {rules.min_suppliers}")
