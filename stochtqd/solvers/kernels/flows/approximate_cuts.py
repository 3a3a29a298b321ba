"""Inexact Benders cuts for many scenarios at once, by block coordinate ascent on the subproblem's dual.

With π on the demand rows and μ on the tier rows of `data.py`, the dual is to maximise

    Σ_k π[k] demand[k] + Σ_j g[j] y[j]
    g[j] = μ[j] (least[j] if μ[j] ≥ 0 else most[j]) + Σ_k size[j,k] min(0, unit cost[j,k] - π[k] - μ[j])

where size is min(capacity, demand). For fixed μ, the best π[k] is a weighted quantile of the product's lines.
For fixed π, μ[j] takes a Newton step. Each scenario is a SIMD lane in single precision, so the innermost
loops run over the lanes, without branches.

Between calls π and μ stay within their bounds, where any values give a valid cut, and they warm-start the
next call. Rounding can only lower a cut, since `SHAVE` takes more off each cost than rounding can add.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Lanes, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.flows.data import FlowTables
from stochtqd.solvers.kernels.vectors import fill

PRECISION = 2.0**-24
SHAVE = 1.0 - 8.0 * PRECISION
TOGETHER = 4
"""Lines in one pass over the lanes. A list of lines is padded to a multiple of it."""
BRACKET_STEPS = 5
"""With 3, the bound at the nodes of price-50x100x100-lambda0.8 lost 0.09%, not 0.01%."""
ZERO, HALF, ONE = np.float32(0.0), np.float32(0.5), np.float32(1.0)
LEAST_SLOPE = np.float32(0.05)
NEARLY = np.float32(1.0 - 1e-4)
UNITS, VALUE, LEVEL, UNITS_BELOW, VALUE_BELOW, UNITS_ABOVE, VALUE_ABOVE, SLOPE = range(8)
"""The rows of `LaneBlock.sums`. Each VALUE row must follow its UNITS row."""
Line = tuple[np.uint64, np.uint64, np.float32]


class OffersByProduct(NamedTuple):
    """The offers by product: those of product k are from `first[k]` up to `first[k + 1]`.

    `sharpness` is 1 over the standard deviation of each product's prices.
    """

    first: Index
    offer: Index
    supplier: Index
    sharpness: Vector


class LaneBlock(NamedTuple):
    """Some scenarios, with a column (a lane) for each.

    `price` and `size` are by offer, and end with an empty offer. `demand_price` is π, `tier_dual` is μ, and
    `value` is g. `max_tier_dual` caps μ at the cost of the cheapest unit beyond the demand, so that g can
    leave such units out. `margin`, `weight` and `sums` are scratch space.
    """

    price: Lanes
    size: Lanes
    demand: Lanes
    spot_price: Lanes
    max_tier_dual: Lanes
    demand_price: Lanes
    tier_dual: Lanes
    value: Matrix
    margin: Lanes
    weight: Lanes
    sums: Lanes


@helper
def _list_lines(
    tables: FlowTables, bids: OffersByProduct, block: LaneBlock, point: Vector, product: int
) -> int:
    """Lists a product's open lines: reduced costs in `margin`, and sizes times y in `weight`.

    Returns their number, padding included.
    """
    count = 0
    demand_price = block.demand_price[product]
    for bid in range(bids.first[product], bids.first[product + 1]):
        offer, supplier = bids.offer[bid], bids.supplier[bid]
        price, size = block.price[offer], block.size[offer]
        line = offer - tables.first_offer[supplier]
        for switch in range(tables.first_switch[supplier], tables.first_switch[supplier + 1]):
            if point[switch] > 0.0:
                factor = np.float32(tables.factor[tables.first_line[switch] + line])
                margin, weight = block.margin[count], block.weight[count]
                tier_dual = block.tier_dual[switch]
                y = np.float32(point[switch])
                for lane in range(len(margin)):
                    margin[lane] = price[lane] * factor - tier_dual[lane] - demand_price[lane]
                for lane in range(len(weight)):
                    weight[lane] = size[lane] * y
                count += 1
    while count % TOGETHER:
        fill(block.weight[count], 0.0)
        count += 1
    return count


@helper
def _sum_up_to_level(block: LaneBlock, count: int, units_row: int, value_row: int) -> None:
    """Sums the weights, and the weights times margins, of the lines whose margin is at most LEVEL."""
    fill(block.sums[units_row], 0.0)
    fill(block.sums[value_row], 0.0)
    units, value, level = block.sums[units_row], block.sums[value_row], block.sums[LEVEL]
    for first in range(0, count, TOGETHER):
        for lane in range(len(level)):
            all_units, all_value = units[lane], value[lane]
            for step in range(TOGETHER):
                margin = block.margin[np.uint64(first + step), lane]
                taken = block.weight[np.uint64(first + step), lane] * np.float32(margin <= level[lane])
                all_units += taken
                all_value += taken * margin
            units[lane], value[lane] = all_units, all_value


@helper
def _narrow_bracket(block: LaneBlock, product: int) -> None:
    """One step of the search for the margin at which the supply reaches the demand.

    The sums at LEVEL replace one end of the bracket. The next LEVEL is the mean margin inside it.
    """
    sums = block.sums
    demand = block.demand[product]
    for quantity in (VALUE, UNITS):
        units, current = sums[UNITS], sums[quantity]
        below, above = sums[UNITS_BELOW + quantity], sums[UNITS_ABOVE + quantity]
        for lane in range(len(demand)):
            enough = units[lane] >= demand[lane]
            new, low, high = current[lane], below[lane], above[lane]
            below[lane] = low if enough else new
            above[lane] = new if enough else high
    for lane in range(len(demand)):
        width = sums[UNITS_ABOVE, lane] - sums[UNITS_BELOW, lane]
        level = sums[LEVEL, lane]
        mean = (sums[VALUE_ABOVE, lane] - sums[VALUE_BELOW, lane]) / width
        sums[LEVEL, lane] = mean if width > ZERO else level


@helper
def _update_demand_price(
    tables: FlowTables, bids: OffersByProduct, block: LaneBlock, point: Vector, product: int
) -> bool:
    """Moves π to about the cost of the marginal line. Returns False if a lane cannot be served."""
    count = _list_lines(tables, bids, block, point, product)
    # The bracket starts with no lines below and all lines above. The first LEVEL, 0, is the last π.
    fill(block.sums[LEVEL], np.inf)
    _sum_up_to_level(block, count, UNITS_ABOVE, VALUE_ABOVE)
    for row in (LEVEL, UNITS_BELOW, VALUE_BELOW):
        fill(block.sums[row], 0.0)
    for _ in range(BRACKET_STEPS):
        _sum_up_to_level(block, count, UNITS, VALUE)
        _narrow_bracket(block, product)
    price = block.demand_price[product]
    floor = np.float32(0.0 if tables.surplus else -np.inf)
    served = True
    for lane in range(len(price)):
        spot = block.spot_price[product, lane]
        level = price[lane] + block.sums[LEVEL, lane]
        supply, demand = block.sums[UNITS_ABOVE, lane], block.demand[product, lane]
        level = level if level > floor else floor
        buys_spot = ((supply < demand) & (spot < np.inf)) | (level > spot)
        price[lane] = spot if buys_spot else level
        served &= (supply >= NEARLY * demand) | (spot < np.inf)
    return served


@helper
def _update_tier_dual(
    tables: FlowTables, bids: OffersByProduct, block: LaneBlock, supplier: int, switch: int
) -> None:
    """A Newton step on μ, towards a total within the tier's range.

    A line's units are a step function of μ, which is smoothed to a ramp of width 1 / `sharpness`.
    """
    fill(block.sums[UNITS], 0.0)
    fill(block.sums[SLOPE], 1e-30)
    units, slope = block.sums[UNITS], block.sums[SLOPE]
    tier_dual = block.tier_dual[switch]
    first = tables.first_offer[supplier]
    for offer in range(first, tables.first_offer[supplier + 1]):
        product = tables.product[offer]
        price, size = block.price[offer], block.size[offer]
        factor = np.float32(tables.factor[tables.first_line[switch] + offer - first])
        demand_price = block.demand_price[product]
        sharpness = np.float32(bids.sharpness[product])
        for lane in range(len(units)):
            ramp = (demand_price[lane] + tier_dual[lane] - price[lane] * factor) * sharpness + HALF
            share = ramp if ramp > ZERO else ZERO
            share = share if share < ONE else ONE
            units[lane] += size[lane] * share
            # A line off its ramp still adds a little slope, which limits the step.
            slope[lane] += size[lane] * sharpness * (np.float32(share == ramp) + LEAST_SLOPE)
    least, most = np.float32(tables.least[switch]), np.float32(tables.most[switch])
    for lane in range(len(units)):
        up = tier_dual[lane] + (least - units[lane]) / slope[lane]
        down = tier_dual[lane] + (most - units[lane]) / slope[lane]
        # μ is positive only at the tier's start, and negative only at its end.
        new = down if down < ZERO else ZERO
        new = up if up > ZERO else new
        top = block.max_tier_dual[switch, lane]
        tier_dual[lane] = new if new < top else top


@helper
def _line(tables: FlowTables, supplier: int, switch: int, line: int) -> Line:
    """A line's offer, product and shaved price factor. Past the supplier's last line, the empty offer."""
    offer = tables.first_offer[supplier] + np.uint32(line)
    if offer >= tables.first_offer[supplier + 1]:
        return np.uint64(len(tables.product)), np.uint64(0), ZERO
    factor = np.float32(SHAVE * tables.factor[tables.first_line[switch] + np.uint32(line)])
    return np.uint64(offer), np.uint64(tables.product[offer]), factor


@helper
def _line_value(block: LaneBlock, line: Line, tier_dual: float, lane: int) -> float:
    """The line's term in g."""
    offer, product, factor = line
    margin = block.price[offer, lane] * factor - (block.demand_price[product, lane] + tier_dual)
    return block.size[offer, lane] * (margin if margin < ZERO else ZERO)


@helper
def _write_coefficient(tables: FlowTables, block: LaneBlock, supplier: int, switch: int) -> None:
    """Sets the switch's `value` to g, rounded down."""
    fill(block.sums[VALUE], 0.0)
    total = block.sums[VALUE]
    tier_dual = block.tier_dual[switch]
    lines = np.int64(tables.first_offer[supplier + 1]) - np.int64(tables.first_offer[supplier])
    for line in range(0, lines, 2):
        one, other = _line(tables, supplier, switch, line), _line(tables, supplier, switch, line + 1)
        for lane in range(len(total)):
            dual = tier_dual[lane]
            total[lane] += _line_value(block, one, dual, lane) + _line_value(block, other, dual, lane)
    least, most = tables.least[switch], tables.most[switch]
    # No term is positive, so this factor lowers the sum by more than its rounding error.
    rounding = 1.0 + (lines + 8) * PRECISION
    for lane in range(len(total)):
        mu = np.float64(tier_dual[lane])
        block.value[switch, lane] = rounding * np.float64(total[lane]) + mu * (most if mu < 0.0 else least)


@kernel
def improve_duals(
    tables: FlowTables, bids: OffersByProduct, block: LaneBlock, point: Vector, stepped: Flags, wanted: Flags
) -> bool:
    """Two sweeps of the ascent at y = `point`, which then fill `value` for the `wanted` switches.

    Each sweep updates π. The first then updates μ for the open switches, and the second for the closed ones
    that are `stepped`. Returns False, and leaves `value` as it was, if a product cannot be served.
    """
    suppliers = len(tables.first_offer) - 1
    for last in range(2):
        for product in range(len(block.demand)):
            if not _update_demand_price(tables, bids, block, point, product):
                return False
        for supplier in range(suppliers):
            for switch in range(tables.first_switch[supplier], tables.first_switch[supplier + 1]):
                is_open = point[switch] > 0.0
                is_due = (stepped[switch] and not is_open) if last else is_open
                if is_due:
                    _update_tier_dual(tables, bids, block, supplier, switch)
                if last and wanted[switch]:
                    _write_coefficient(tables, block, supplier, switch)
    return True
