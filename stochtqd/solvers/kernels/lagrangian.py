"""The Lagrangian dual function of one scenario, with the demand rows dualised at the prices π:

    L(π) = Σ_k π[k] demand[k] + min Σ_j (fixed_cost[j] + g[j]) y[j]
    g[j] = min Σ (cost - π[row]) z   over j's lines,   least[j] ≤ Σ weight z ≤ most[j],  0 ≤ z ≤ size

The outer minimum takes at most one allowed switch j of each supplier, and `fewest` to `most` in all.
Each g is a continuous knapsack, and sorting the suppliers by their best switch solves the rest. The same
order gives L with one choice forced, or the number of contracts: the penalties and cardinality bounds of
Goldengorin et al., whose paper docs/papers.md cites.

An alternative is an index of `allowed`: a switch or, after the switches, a supplier's "no contract". Between
calls, `Solution.order` and `Solution.tier_dual` are warm starts. `NodeBounds` accumulates until it is reset.
"""

from math import inf
from typing import NamedTuple

from stochtqd.solvers.kernels.compiling import Counts, Flags, Index, Vector, helper, kernel, vector_helper
from stochtqd.solvers.kernels.knapsack import Items, knapsack

NONE = -1
_ROUNDING = 1e-14


class SubproblemData(NamedTuple):
    """The switches and their lines. A line is one offer under one switch.

    `row` is the multiplier of each line's demand row. `weight` is what a unit counts towards the tier. Where
    a switch also limits its units, from `fewest_units` to `most_units`, that row is dualised too, and
    `unit_row` is its multiplier. A last multiplier, always 0, stands for no row.
    """

    first_switch: Index
    first_line: Index
    row: Index
    cost: Vector
    weight: Vector
    size: Vector
    fixed_cost: Vector
    least: Vector
    most: Vector
    unit_row: Index
    fewest_units: Vector
    most_units: Vector
    demand: Vector


class Solution(NamedTuple):
    """The minimiser at the last π.

    By switch, `switch_value` is fixed_cost + g, and `tier_dual` is the knapsack's dual. By supplier,
    `best` is its best switch, `key` sorts it into `order`, and `taken` is its alternative.
    `slope` is a supergradient of L.
    """

    switch_value: Vector
    tier_dual: Vector
    best: Counts
    key: Vector
    order: Counts
    taken: Counts
    slope: Vector


class NodeBounds(NamedTuple):
    """What the calls at one node have shown.

    `with_alternative` and `with_count` are the best bounds with that alternative, or that number of
    contracts, forced. `usage` is the weighted count of how often each alternative was taken.
    """

    with_alternative: Vector
    with_count: Vector
    usage: Vector


@vector_helper
def _solve_without_range(data: SubproblemData, switch: int, prices: Vector) -> tuple[float, float]:
    """Takes every line with a negative reduced cost. Returns their value and total weight."""
    value = measure = 0.0
    unit_dual = prices[data.unit_row[switch]]
    for line in range(data.first_line[switch], data.first_line[switch + 1]):
        reduced = data.cost[line] - prices[data.row[line]] - unit_dual
        size = data.size[line] if reduced < 0.0 else 0.0
        value += reduced * size
        measure += data.weight[line] * size
    return value, measure


@helper
def _solve_with_range(
    data: SubproblemData, switch: int, prices: Vector, items: Items, guess: float
) -> tuple[float, float]:
    """The knapsack's value and dual. Items are measured in weight, so weightless lines stay outside."""
    count = 0
    weightless = 0.0
    unit_dual = prices[data.unit_row[switch]]
    for line in range(data.first_line[switch], data.first_line[switch + 1]):
        reduced = data.cost[line] - prices[data.row[line]] - unit_dual
        weight = data.weight[line]
        if weight > 0.0:
            items.cost[count], items.size[count] = reduced / weight, weight * data.size[line]
            count += 1
        else:
            weightless += min(reduced, 0.0) * data.size[line]
    value, tier_dual = knapsack(items, count, data.least[switch], data.most[switch], guess)
    return value + weightless, tier_dual


@helper
def _solve_switch(
    data: SubproblemData, switch: int, prices: Vector, items: Items, solution: Solution
) -> float:
    """Sets the switch's `switch_value` and `tier_dual`, and returns the former."""
    value, measure = _solve_without_range(data, switch, prices)
    tier_dual = 0.0
    if not data.least[switch] <= measure <= data.most[switch]:
        value, tier_dual = _solve_with_range(data, switch, prices, items, solution.tier_dual[switch])
    unit_dual = prices[data.unit_row[switch]]
    value += unit_dual * (data.most_units[switch] if unit_dual < 0.0 else data.fewest_units[switch])
    solution.switch_value[switch], solution.tier_dual[switch] = data.fixed_cost[switch] + value, tier_dual
    return solution.switch_value[switch]


@helper
def _rank_suppliers(
    data: SubproblemData, allowed: Flags, prices: Vector, items: Items, solution: Solution
) -> None:
    """Sorts the suppliers: those that must have a contract, the free ones by value, those that cannot."""
    key, order = solution.key, solution.order
    for supplier in range(len(key)):
        best, least = NONE, inf
        for switch in range(int(data.first_switch[supplier]), int(data.first_switch[supplier + 1])):
            if allowed[switch] and _solve_switch(data, switch, prices, items, solution) < least:
                best, least = switch, solution.switch_value[switch]
        solution.best[supplier] = best
        key[supplier] = least if allowed[len(data.least) + supplier] else -inf
    # Insertion sort, since the last call's order is nearly right.
    for place in range(1, len(order)):
        supplier = order[place]
        hole = place
        while hole > 0 and key[order[hole - 1]] > key[supplier]:
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole] = supplier


@helper
def _best_count(
    base: float, fewest: int, most: int, solution: Solution, with_count: Vector
) -> tuple[float, int]:
    """Returns L and its number of contracts, the best prefix of `order`. Updates the cardinality bounds."""
    value, best_count = inf, 0
    total = base
    suppliers = len(solution.order)
    for count in range(suppliers + 1):
        if count > 0:
            switch = solution.best[solution.order[count - 1]]
            total += inf if switch == NONE else solution.switch_value[switch]
        # A prefix must include every supplier that has to have a contract.
        complete = count == suppliers or solution.key[solution.order[count]] > -inf
        bound = total if complete and fewest <= count <= most else inf
        with_count[count] = max(with_count[count], bound)
        if bound < value:
            value, best_count = bound, count
    return value, best_count


@helper
def _record_penalties(
    data: SubproblemData, solution: Solution, value: float, count: int, fewest: int, most: int, bounds: Vector
) -> None:
    """Raises `bounds` to L with each alternative forced, and fills `taken`."""
    key, order = solution.key, solution.order
    switches = len(data.least)
    # A supplier forced in may displace the last one chosen, and must if the count is at its limit.
    entering = min(0.0 if count < most else inf, -key[order[count - 1]] if count > 0 else inf)
    # Likewise, one forced out may be replaced by the first one not chosen.
    leaving = min(0.0 if count > fewest else inf, key[order[count]] if count < len(order) else inf)
    for place in range(len(order)):
        supplier = order[place]
        chosen = place < count
        rest = value - solution.switch_value[solution.best[supplier]] if chosen else value
        for switch in range(data.first_switch[supplier], data.first_switch[supplier + 1]):
            forced = rest + solution.switch_value[switch] + (0.0 if chosen else entering)
            bounds[switch] = max(bounds[switch], forced)
        bounds[switches + supplier] = max(bounds[switches + supplier], rest + (leaving if chosen else 0.0))
        solution.taken[supplier] = solution.best[supplier] if chosen else switches + supplier


@helper
def _subtract_units(
    data: SubproblemData, switch: int, prices: Vector, tier_dual: float, slope: Vector
) -> None:
    """Subtracts the knapsack's solution, rebuilt from its dual `tier_dual`, from the supergradient."""
    unit_row = data.unit_row[switch]
    units = 0.0
    remaining = data.most[switch] if tier_dual < 0.0 else data.least[switch]
    # First the lines below the dual, in full. Then those at it, until the tier's row is tight.
    for marginal in range(2):
        for line in range(data.first_line[switch], data.first_line[switch + 1]):
            reduced = data.cost[line] - prices[data.row[line]] - prices[unit_row]
            weight = data.weight[line]
            excess = reduced / weight - tier_dual if weight > 0.0 and tier_dual != 0.0 else reduced
            if not marginal and excess < 0.0:
                size = data.size[line]
            elif marginal and excess == 0.0 and weight > 0.0:
                size = min(data.size[line], max(remaining, 0.0) / weight)
            else:
                continue
            slope[data.row[line]] -= size
            units += size
            remaining -= weight * size
        if remaining <= 0.0:
            break
    # The row on units: its multiplier's sign says which limit binds. At 0, only a violation counts.
    fewest, most = data.fewest_units[switch], data.most_units[switch]
    limit = min(max(units, fewest), most)
    if prices[unit_row] != 0.0:
        limit = most if prices[unit_row] < 0.0 else fewest
    slope[unit_row] += limit - units


@kernel
def evaluate_dual(
    data: SubproblemData,
    allowed: Flags,
    fewest: int,
    most: int,
    prices: Vector,
    usage_weight: float,
    items: Items,
    solution: Solution,
    node_bounds: NodeBounds,
) -> float:
    """Returns L(`prices`), or infinity if the node allows no solution. Updates the last two arguments."""
    base = 0.0
    for row in range(len(prices)):
        term = prices[row] * data.demand[row]
        # Rounded down, since large terms cancel in L.
        base += term - _ROUNDING * abs(term)
        solution.slope[row] = data.demand[row]
    _rank_suppliers(data, allowed, prices, items, solution)
    value, count = _best_count(base, fewest, most, solution, node_bounds.with_count)
    if value < inf:
        _record_penalties(data, solution, value, count, fewest, most, node_bounds.with_alternative)
        for taken in solution.taken:
            node_bounds.usage[taken] += usage_weight
            if taken < len(data.least):
                _subtract_units(data, taken, prices, solution.tier_dual[taken], solution.slope)
    return value


@kernel
def project(slope: Vector, prices: Vector, low: Vector, high: Vector, scale: Vector, out: Vector) -> None:
    """Writes the supergradient in the scaled multipliers, less the parts that point out of their box."""
    for row in range(len(slope)):
        blocked = prices[row] >= high[row] if slope[row] > 0.0 else prices[row] <= low[row]
        out[row] = 0.0 if blocked else slope[row] / scale[row]
