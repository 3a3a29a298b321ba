"""Near-best prices for many scenarios at once, and their cuts. Each scenario is a lane of the vector unit.

It takes turns between the demand prices and the premiums that hold each switch to its tier. Any such prices
give a valid cut. Single precision only lowers it, since `SHAVE` outweighs each line's rounding.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Lanes, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.flows.data import FlowTables

PRECISION = 2.0**-24
SHAVE = 1.0 - 8.0 * PRECISION
TOGETHER = 4
"""Lines in one pass over the lanes. A list of lines is filled up to a multiple of it."""
SELECTIONS = 5
"""With 3, the bound at the nodes of price-50x100x100-lambda0.8 lost 0.09%, not 0.01%."""
ZERO, HALF, ONE, LEAST_SLOPE = np.float32(0.0), np.float32(0.5), np.float32(1.0), np.float32(0.05)
NEARLY = np.float32(1.0 - 1e-4)
UNITS, VALUE, LEVEL, UNITS_BELOW, VALUE_BELOW, UNITS_ABOVE, VALUE_ABOVE, SLOPE = range(8)
"""The rows of `Block.sums`."""
Line = tuple[np.uint64, np.uint64, np.float32]


class Bids(NamedTuple):
    """The offers by product, and the inverse of the spread of each product's prices."""

    first: Index
    offer: Index
    supplier: Index
    sharpness: Vector


class Block(NamedTuple):
    """Some scenarios, with a column for each.

    `price` and `size` are by offer, and end with an empty one. `most_premium` keeps units that nobody needs
    from paying. `value` gets each switch's coefficient. The last three are room to work.
    """

    price: Lanes
    size: Lanes
    demand: Lanes
    spot_price: Lanes
    most_premium: Lanes
    demand_price: Lanes
    premium: Lanes
    value: Matrix
    margin: Lanes
    weight: Lanes
    sums: Lanes


@helper
def _list_lines(tables: FlowTables, bids: Bids, block: Block, point: Vector, product: int) -> int:
    """Fills `margin` and `weight` with a product's open lines, and returns their number."""
    count, level = 0, block.demand_price[product]
    for bid in range(bids.first[product], bids.first[product + 1]):
        offer, supplier = bids.offer[bid], bids.supplier[bid]
        price, size, line = block.price[offer], block.size[offer], offer - tables.first_offer[supplier]
        for switch in range(tables.first_switch[supplier], tables.first_switch[supplier + 1]):
            if point[switch] > 0.0:
                factor = np.float32(tables.factor[tables.first_line[switch] + line])
                margin, weight, premium = block.margin[count], block.weight[count], block.premium[switch]
                y = np.float32(point[switch])
                for lane in range(len(level)):
                    margin[lane] = price[lane] * factor - premium[lane] - level[lane]
                for lane in range(len(level)):
                    weight[lane] = size[lane] * y
                count += 1
    while count % TOGETHER:
        for lane in range(len(level)):
            block.weight[count, lane] = ZERO
        count += 1
    return count


@helper
def _fill(target: Lanes, row: int, value: float) -> None:
    for lane in range(target.shape[1]):
        target[row, lane] = value


@helper
def _sum_up_to_level(block: Block, count: int, units_row: int, value_row: int) -> None:
    _fill(block.sums, units_row, 0.0)
    _fill(block.sums, value_row, 0.0)
    units, value, level = block.sums[units_row], block.sums[value_row], block.sums[LEVEL]
    for first in range(0, count, TOGETHER):
        for lane in range(len(level)):
            all_units, all_value = units[lane], value[lane]
            for step in range(TOGETHER):
                margin = block.margin[np.uint64(first + step), lane]
                taken = block.weight[np.uint64(first + step), lane] * np.float32(margin <= level[lane])
                all_units, all_value = all_units + taken, all_value + taken * margin
            units[lane], value[lane] = all_units, all_value


@helper
def _narrow(block: Block, product: int) -> None:
    """The next level is the mean margin of the lines that may still be the marginal one."""
    sums, demand = block.sums, block.demand[product]
    for quantity in (VALUE, UNITS):
        units, own = sums[UNITS], sums[quantity]
        below, above = sums[UNITS_BELOW + quantity], sums[UNITS_ABOVE + quantity]
        for lane in range(len(demand)):
            enough, new, low, high = units[lane] >= demand[lane], own[lane], below[lane], above[lane]
            below[lane], above[lane] = low if enough else new, new if enough else high
    for lane in range(len(demand)):
        width, level = sums[UNITS_ABOVE, lane] - sums[UNITS_BELOW, lane], sums[LEVEL, lane]
        mean = (sums[VALUE_ABOVE, lane] - sums[VALUE_BELOW, lane]) / width
        sums[LEVEL, lane] = mean if width > ZERO else level


@helper
def _price_product(tables: FlowTables, bids: Bids, block: Block, point: Vector, product: int) -> bool:
    """Says whether the open lines or the spot market can meet each demand."""
    count = _list_lines(tables, bids, block, point, product)
    _fill(block.sums, LEVEL, np.inf)
    _sum_up_to_level(block, count, UNITS_ABOVE, VALUE_ABOVE)
    for row in (LEVEL, UNITS_BELOW, VALUE_BELOW):
        _fill(block.sums, row, 0.0)
    for _ in range(SELECTIONS):
        _sum_up_to_level(block, count, UNITS, VALUE)
        _narrow(block, product)
    price, floor = block.demand_price[product], np.float32(0.0 if tables.surplus else -np.inf)
    served = True
    for lane in range(len(price)):
        spot, level = block.spot_price[product, lane], price[lane] + block.sums[LEVEL, lane]
        supply, demand = block.sums[UNITS_ABOVE, lane], block.demand[product, lane]
        level = level if level > floor else floor
        price[lane] = spot if ((supply < demand) & (spot < np.inf)) | (level > spot) else level
        served &= (supply >= NEARLY * demand) | (spot < np.inf)
    return served


@helper
def _step_premium(tables: FlowTables, bids: Bids, block: Block, supplier: int, switch: int) -> None:
    """A Newton step towards the tier's range, in which each line's units rise along a ramp."""
    _fill(block.sums, UNITS, 0.0)
    _fill(block.sums, SLOPE, 1e-30)
    units, slope, premium = block.sums[UNITS], block.sums[SLOPE], block.premium[switch]
    first = tables.first_offer[supplier]
    for offer in range(first, tables.first_offer[supplier + 1]):
        product, price, size = tables.product[offer], block.price[offer], block.size[offer]
        factor = np.float32(tables.factor[tables.first_line[switch] + offer - first])
        level, sharpness = block.demand_price[product], np.float32(bids.sharpness[product])
        for lane in range(len(units)):
            ramp = (level[lane] + premium[lane] - price[lane] * factor) * sharpness + HALF
            share = ramp if ramp > ZERO else ZERO
            share = share if share < ONE else ONE
            units[lane] += size[lane] * share
            slope[lane] += size[lane] * sharpness * (np.float32(share == ramp) + LEAST_SLOPE)
    least, most = np.float32(tables.least[switch]), np.float32(tables.most[switch])
    for lane in range(len(units)):
        up = premium[lane] + (least - units[lane]) / slope[lane]
        down = premium[lane] + (most - units[lane]) / slope[lane]
        new, top = up if up > ZERO else down if down < ZERO else ZERO, block.most_premium[switch, lane]
        premium[lane] = new if new < top else top


@helper
def _line(tables: FlowTables, supplier: int, switch: int, line: int) -> Line:
    """Its offer, product and factor. Beyond the supplier's last, it is the empty offer."""
    offer = tables.first_offer[supplier] + np.uint32(line)
    if offer >= tables.first_offer[supplier + 1]:
        return np.uint64(len(tables.product)), np.uint64(0), ZERO
    factor = np.float32(SHAVE * tables.factor[tables.first_line[switch] + np.uint32(line)])
    return np.uint64(offer), np.uint64(tables.product[offer]), factor


@helper
def _gain(block: Block, line: Line, premium: float, lane: int) -> float:
    offer, product, factor = line
    margin = block.price[offer, lane] * factor - (block.demand_price[product, lane] + premium)
    return block.size[offer, lane] * (margin if margin < ZERO else ZERO)


@helper
def _value_switch(tables: FlowTables, block: Block, supplier: int, switch: int) -> None:
    _fill(block.sums, VALUE, 0.0)
    gain, premium = block.sums[VALUE], block.premium[switch]
    lines = np.int64(tables.first_offer[supplier + 1]) - np.int64(tables.first_offer[supplier])
    for line in range(0, lines, 2):
        one, other = _line(tables, supplier, switch, line), _line(tables, supplier, switch, line + 1)
        for lane in range(len(gain)):
            gain[lane] += _gain(block, one, premium[lane], lane) + _gain(block, other, premium[lane], lane)
    least, most, rounding = tables.least[switch], tables.most[switch], 1.0 + (lines + 8) * PRECISION
    for lane in range(len(gain)):
        own = np.float64(premium[lane])
        block.value[switch, lane] = rounding * np.float64(gain[lane]) + own * (most if own < 0.0 else least)


@kernel
def improve_duals(
    tables: FlowTables, bids: Bids, block: Block, point: Vector, stepped: Flags, wanted: Flags
) -> bool:
    """Moves the block's prices towards those of `point`, and fills `value` for the `wanted` switches.

    Of the switches that the point does not use, only the `stepped` ones get a new premium. Returns
    False, and leaves `value` as it was, if a product is short.
    """
    suppliers = len(tables.first_offer) - 1
    for last in range(2):
        for product in range(len(block.demand)):
            if not _price_product(tables, bids, block, point, product):
                return False
        for supplier in range(suppliers):
            for switch in range(tables.first_switch[supplier], tables.first_switch[supplier + 1]):
                is_open = point[switch] > 0.0
                if (stepped[switch] and not is_open) if last else is_open:
                    _step_premium(tables, bids, block, supplier, switch)
                if last and wanted[switch]:
                    _value_switch(tables, block, supplier, switch)
    return True
