"""The Lagrangean subproblem, compiled.

An alternative is a switch, or after the switches a supplier's "no contract".
"""

from math import inf
from typing import NamedTuple

from stochtqd.solvers.kernels.compiling import Counts, Flags, Index, Vector, helper, kernel, vector_helper
from stochtqd.solvers.kernels.knapsack import Items, knapsack

NONE = -1
_ROUNDING = 1e-14


class SubproblemData(NamedTuple):
    """The switches and their lines. `row` and `unit_row` say which multiplier prices a line's units."""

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
    """Each switch's `worth` and marginal cost; each supplier's best switch and its rank; a supergradient."""

    worth: Vector
    level: Vector
    best: Counts
    key: Vector
    order: Counts
    taken: Counts
    slope: Vector


class Evidence(NamedTuple):
    """The best bounds so far with each alternative and with each count of contracts, and how often taken."""

    with_alternative: Vector
    with_count: Vector
    usage: Vector


@vector_helper
def _bargains(data: SubproblemData, switch: int, prices: Vector) -> tuple[float, float]:
    """The gain and the measure of the lines that cost less than they are worth."""
    gain, measure, unit_price = 0.0, 0.0, prices[data.unit_row[switch]]
    for line in range(data.first_line[switch], data.first_line[switch + 1]):
        margin = data.cost[line] - prices[data.row[line]] - unit_price
        size = data.size[line] if margin < 0.0 else 0.0
        gain += margin * size
        measure += data.weight[line] * size
    return gain, measure


@helper
def _within_range(
    data: SubproblemData, switch: int, prices: Vector, items: Items, guess: float
) -> tuple[float, float]:
    count, weightless, unit_price = 0, 0.0, prices[data.unit_row[switch]]
    for line in range(data.first_line[switch], data.first_line[switch + 1]):
        margin, weight = data.cost[line] - prices[data.row[line]] - unit_price, data.weight[line]
        if weight > 0.0:
            items.cost[count], items.size[count] = margin / weight, weight * data.size[line]
            count += 1
        else:
            weightless += min(margin, 0.0) * data.size[line]
    gain, level = knapsack(items, count, data.least[switch], data.most[switch], guess)
    return gain + weightless, level


@helper
def _appraise(data: SubproblemData, switch: int, prices: Vector, items: Items, solution: Solution) -> float:
    (gain, measure), level = _bargains(data, switch, prices), 0.0
    if not data.least[switch] <= measure <= data.most[switch]:
        gain, level = _within_range(data, switch, prices, items, solution.level[switch])
    unit_price = prices[data.unit_row[switch]]
    gain += unit_price * (data.most_units[switch] if unit_price < 0.0 else data.fewest_units[switch])
    solution.worth[switch], solution.level[switch] = data.fixed_cost[switch] + gain, level
    return solution.worth[switch]


@helper
def _rank(data: SubproblemData, allowed: Flags, prices: Vector, items: Items, solution: Solution) -> None:
    """Sorts the suppliers: those that must sign, the free ones by their best switch, those that cannot."""
    key, order = solution.key, solution.order
    for supplier in range(len(key)):
        best, least = NONE, inf
        for switch in range(int(data.first_switch[supplier]), int(data.first_switch[supplier + 1])):
            if allowed[switch] and _appraise(data, switch, prices, items, solution) < least:
                best, least = switch, solution.worth[switch]
        solution.best[supplier] = best
        key[supplier] = least if allowed[len(data.least) + supplier] else -inf
    # By insertion, since the order of the last step is nearly right.
    for place in range(1, len(order)):
        supplier, gap = order[place], place
        while gap > 0 and key[order[gap - 1]] > key[supplier]:
            order[gap] = order[gap - 1]
            gap -= 1
        order[gap] = supplier


@helper
def _best_count(
    base: float, fewest: int, most: int, solution: Solution, with_count: Vector
) -> tuple[float, int]:
    value, best_count, total, suppliers = inf, 0, base, len(solution.order)
    for count in range(suppliers + 1):
        if count > 0:
            switch = solution.best[solution.order[count - 1]]
            total += inf if switch == NONE else solution.worth[switch]
        complete = count == suppliers or solution.key[solution.order[count]] > -inf
        bound = total if complete and fewest <= count <= most else inf
        with_count[count] = max(with_count[count], bound)
        if bound < value:
            value, best_count = bound, count
    return value, best_count


@helper
def _note_penalties(
    data: SubproblemData, solution: Solution, value: float, count: int, fewest: int, most: int, bounds: Vector
) -> None:
    """What forcing each alternative adds. Its supplier may displace the last one in, or admit the next."""
    key, order, switches = solution.key, solution.order, len(data.least)
    entering = min(0.0 if count < most else inf, -key[order[count - 1]] if count > 0 else inf)
    leaving = min(0.0 if count > fewest else inf, key[order[count]] if count < len(order) else inf)
    for place in range(len(order)):
        supplier, signed = order[place], place < count
        rest = value - solution.worth[solution.best[supplier]] if signed else value
        for switch in range(data.first_switch[supplier], data.first_switch[supplier + 1]):
            bounds[switch] = max(
                bounds[switch], rest + solution.worth[switch] + (0.0 if signed else entering)
            )
        bounds[switches + supplier] = max(bounds[switches + supplier], rest + (leaving if signed else 0.0))
        solution.taken[supplier] = solution.best[supplier] if signed else switches + supplier


@helper
def _deliver(data: SubproblemData, switch: int, prices: Vector, level: float, slope: Vector) -> None:
    """Takes the switch's units off the slope: the lines below the marginal cost, and then those at it."""
    unit_row, units = data.unit_row[switch], 0.0
    room = data.most[switch] if level < 0.0 else data.least[switch]
    for marginal in range(2):
        for line in range(data.first_line[switch], data.first_line[switch + 1]):
            margin = data.cost[line] - prices[data.row[line]] - prices[unit_row]
            weight = data.weight[line]
            excess = margin / weight - level if weight > 0.0 and level != 0.0 else margin
            if (excess == 0.0 and weight > 0.0) if marginal else excess < 0.0:
                size = min(data.size[line], max(room, 0.0) / weight) if marginal else data.size[line]
                slope[data.row[line]] -= size
                units, room = units + size, room - weight * size
        if room <= 0.0:
            break
    fewest, most, unit_price = data.fewest_units[switch], data.most_units[switch], prices[unit_row]
    limit = most if unit_price < 0.0 else fewest if unit_price > 0.0 else min(max(units, fewest), most)
    slope[unit_row] += limit - units


@kernel
def relax(
    data: SubproblemData,
    allowed: Flags,
    fewest: int,
    most: int,
    prices: Vector,
    share: float,
    items: Items,
    solution: Solution,
    evidence: Evidence,
) -> float:
    """The dual function at `prices`. Its solution is added to the usage with the weight `share`."""
    base = 0.0
    for row in range(len(prices)):
        term = prices[row] * data.demand[row]
        base += term - _ROUNDING * abs(term)
        solution.slope[row] = data.demand[row]
    _rank(data, allowed, prices, items, solution)
    value, count = _best_count(base, fewest, most, solution, evidence.with_count)
    if value < inf:
        _note_penalties(data, solution, value, count, fewest, most, evidence.with_alternative)
        for taken in solution.taken:
            evidence.usage[taken] += share
            if taken < len(data.least):
                _deliver(data, taken, prices, solution.level[taken], solution.slope)
    return value


@kernel
def project(slope: Vector, prices: Vector, low: Vector, high: Vector, scale: Vector, out: Vector) -> None:
    """The slope for scaled multipliers, without the parts that point out of their box."""
    for row in range(len(slope)):
        blocked = prices[row] >= high[row] if slope[row] > 0.0 else prices[row] <= low[row]
        out[row] = 0.0 if blocked else slope[row] / scale[row]
