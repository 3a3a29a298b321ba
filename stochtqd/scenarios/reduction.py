"""Fast forward selection: few scenarios that stay close to many."""

import heapq

import numpy as np
from scipy.spatial.distance import cdist

from stochtqd.core import parameters
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays, require_problem, with_origin, with_scenarios
from stochtqd.core.scenarios import subset

MOST_SCENARIOS = 20_000
"""The first step takes the distance of every pair, so the work grows with the square of the count."""
_ROWS_AT_ONCE = 256
"""It bounds the memory: so many rows of distances to `MOST_SCENARIOS` points take 41 MB."""


def reduce_scenarios(problem: Problem, count: int) -> Problem:
    """Keep a few scenarios that stay close to all, by fast forward selection.

    Each dropped scenario gives its probability to the nearest kept one. Extremes tend to be dropped, so
    check the resulting plan on the full problem with `evaluate`.

    Args:
        problem: A problem with up to 20,000 scenarios.
        count: The most scenarios to keep. Equal scenarios become one, so fewer may remain.

    Returns:
        A problem with the kept scenarios. If it has no more than `count`, the problem itself.

    Raises:
        InputError: If the problem has no scenarios or too many, or `count` is below 1.
    """
    require_problem(problem)
    count = parameters.checked({"reduce_to": parameters.at_least(1)}, reduce_to=count)["reduce_to"]
    if problem.scenarios is None:
        raise InputError("scenarios: the problem has none to reduce. Sample some first.")
    if count >= len(problem.scenarios):
        return problem
    if len(problem.scenarios) > MOST_SCENARIOS:
        raise InputError(f"scenarios: reduction takes at most {MOST_SCENARIOS:,}. Start from fewer.")
    points, probability = _in_money(problem), arrays(problem).probability
    kept = sorted(forward_selection(points, probability, count))
    nearest = np.concatenate([cdist(part, points[kept]).argmin(axis=1) for part in _parts(points)])
    reduced = subset(problem.scenarios, kept, np.bincount(nearest, probability, len(kept)).astype(np.float64))
    record = {"from": len(points), "to": len(kept)}
    return with_origin(with_scenarios(problem, reduced), {**problem.origin, "reduce": record})


def forward_selection(points: Floats, probability: Floats, count: int) -> list[int]:
    """Each step adds the point that most lowers the expected distance to the nearest chosen one."""
    spread = np.concatenate([(cdist(part, points) * probability).sum(axis=1) for part in _parts(points)])
    chosen = [int(spread.argmin())]
    distance = cdist(points[chosen], points)[0]
    # A point's gain only falls as others are chosen, so an old gain says when it is worth a new look.
    waiting = [(-np.inf, index) for index in range(len(points)) if index != chosen[0]]
    while len(chosen) < count:
        _, index = heapq.heappop(waiting)
        nearer = np.minimum(distance, cdist(points[index : index + 1], points)[0])
        entry = (-float((probability * (distance - nearer)).sum()), index)
        if waiting and entry > waiting[0]:
            heapq.heappush(waiting, entry)
        elif entry[0] == 0:
            break
        else:
            chosen, distance = [*chosen, index], nearer
    return chosen


def _parts(points: Floats) -> list[Floats]:
    return [points[first : first + _ROWS_AT_ONCE] for first in range(0, len(points), _ROWS_AT_ONCE)]


def _in_money(problem: Problem) -> Floats:
    """Each scenario as a point, with units weighted by a typical price and prices by typical units."""
    data = arrays(problem)
    scenarios, product = data.scenarios, data.offer_product
    demand, price = scenarios.demand.mean(axis=0), scenarios.price.mean(axis=0)
    has_spot = np.isfinite(scenarios.spot_price)
    dearest = np.where(has_spot, scenarios.spot_price, 0.0).max(axis=0)
    np.maximum.at(dearest, product, price)
    capacity = np.minimum(scenarios.capacity, scenarios.demand.max(axis=0)[product])
    offers = np.bincount(product, minlength=len(demand))
    share = np.minimum(capacity.mean(axis=0), demand[product] / offers[product])
    fields = (
        scenarios.demand * dearest,
        np.where(has_spot, scenarios.spot_price, 2 * dearest) * demand / (offers + 1),
        scenarios.price * share,
        capacity * price,
    )
    return np.hstack([np.zeros((scenarios.count, 1)), *(values for values in fields if len(values) > 1)])
