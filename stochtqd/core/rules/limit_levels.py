"""What a plan reaches under each award limit. Like the checker, this shares no logic with any model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import Arrays, ScenarioArrays
from stochtqd.core.errors import PlanError, quoted
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.scopes import Scope


class Level(NamedTuple):
    """By scenario and part, the measure is `amount` over `whole`. The minimum holds where it is `due`."""

    scope: Scope
    amount: Floats
    whole: Floats
    due: Bools

    def ends(self) -> Iterator[tuple[str, Floats, Floats]]:
        """For "min" and "max", where they apply: what must be the smaller, and what the larger."""
        limit = self.scope.limit
        if limit.min is not None:
            yield "min", np.where(self.due, limit.min * self.whole, -np.inf), self.amount
        if limit.max is not None:
            yield "max", self.amount, limit.max * self.whole


def sources(data: Arrays, scope: Scope, awards: Ints) -> Floats:
    """For each part, how many suppliers have an award in it."""
    held = data.pairs.may_sell(awards)[scope.offers]
    suppliers = len(data.supplier_index)
    distinct = np.unique(scope.part[held] * suppliers + data.offer_supplier[scope.offers[held]])
    return np.bincount(distinct // max(suppliers, 1), minlength=scope.count).astype(float)


def award_levels(data: Arrays, awards: Ints) -> Iterator[Level]:
    for scope in (scope for scope in data.limits if scope.limit.measure == "sources"):
        count = sources(data, scope, awards)[None]
        yield Level(scope, count, np.ones(count.shape), (count > 0) | (not scope.limit.if_awarded))


def purchase_levels(
    data: Arrays, scenarios: ScenarioArrays, awards: Ints, units: Floats, values: Floats
) -> Iterator[Level]:
    """`values` are each offer's units at list prices."""
    for scope in (scope for scope in data.limits if scope.limit.measure != "sources"):
        measure = scope.limit.measure
        amount = scope.sum_offers(values if measure.startswith("value") else units)
        whole = np.ones(amount.shape)
        if measure.endswith("share"):
            whole = whole * scope.sum_products(
                scenarios.demand if measure == "share" else data.by_product(values)
            )
        due = sources(data, scope, awards) > 0 if scope.limit.if_awarded else np.ones(scope.count, bool)
        yield Level(scope, amount, whole, due)


def broken(data: Arrays, level: Level, end: str, where: Bools, when: str) -> PlanError:
    """The error for the first scenario and part in `where`."""
    scope, (scenario, part) = level.scope, np.argwhere(where)[0]
    owners = (
        (data.supplier_index, scope.part_supplier[part]),
        (data.product_index, scope.part_product[part]),
    )
    names = " / ".join(quoted(list(index)[number]) for index, number in owners if number >= 0)
    reached = level.amount[scenario, part] / (level.whole[scenario, part] or 1.0)
    return PlanError(
        f"the limit {quoted(scope.limit.limit)} is broken{' for ' * bool(names)}{names}: "
        f"{scope.limit.measure} is {reached:.10g}, and its {end} is {getattr(scope.limit, end):.10g}"
        + when.format(scenario + 1)
    )
