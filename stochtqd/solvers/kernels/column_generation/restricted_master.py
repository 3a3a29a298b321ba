"""Builds the restricted master of a scenario at a point, as a `GubLp`.

It has the active rows, and a group for each product. A patterned product's columns are its known patterns,
whose weights sum to 1. Any other has a column for each segment of the lower convex hull of each open line,
with its length scaled by y, and these sum to the demand with the spot market's. Units beyond the demand load
the rows only, and form one last group at the end of `columns`.

The LP is built anew for each solve. Bounds on its duals stabilise them, as in the boxstep method, and stand
for artificial variables in phase one.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import NO_SOURCE, GubLp
from stochtqd.solvers.kernels.column_generation.pieces import TOLERANCE, line_of, list_price, piece_range
from stochtqd.solvers.kernels.column_generation.pricing import first_part
from stochtqd.solvers.kernels.column_generation.rows import add_load, clear_loads
from stochtqd.solvers.kernels.compiling import Record, helper, routine

RADIUS = 0.01
"""The screening radius, as a share of a row's usual dual. Half of it was no faster on lists-15x200x1."""


@helper
def surplus_dual_bound(tables: ColumnTables, work: Workspace, index: int) -> float:
    """The cost of meeting a unit of the switch's only lower bound with a surplus, which bounds its dual."""
    switch, outlet = tables.switches[index], work.switches[index].outlet
    if outlet < 0 or work.phase[0].cost_weight == 0.0 or (switch.min_units > 0.0) == (switch.min_value > 0.0):
        return np.inf
    offer, state = tables.offers[outlet], work.offers[outlet]
    price = list_price(tables.steps[offer.end_step - 1], state)
    cost = tables.factor[line_of(offer, index)] * (price + offer.unscaled)
    return cost if switch.min_units > 0.0 else cost / price


@helper
def _add_row(work: Workspace, given: Record, state: Record) -> None:
    """Adds a row. Its dual is bounded by the penalty, the trust region, and the cost of a surplus."""
    sizes, phase = work.lp.sizes[0], work.phase[0]
    state.lp_row = sizes.rows
    sizes.rows += 1
    row = work.lp.rows[state.lp_row]
    lower, upper = state.lower * state.y, given.upper * state.y
    row.lower = min(lower + state.lower_shift, upper)
    row.upper = max(upper - state.upper_shift, row.lower, 0.0)
    row.dual = state.dual
    row.load = 0.0
    row.radius = RADIUS * given.usual_dual
    size = abs(lower) if lower > -np.inf else upper
    row.scale = size if size > 0.0 else given.scale
    row.trust_limit = max(state.dual, 0.0) + phase.trust * given.usual_dual
    box = np.inf if given.switch < 0 else work.switches[given.switch].box
    row.max_dual = min(phase.penalty / row.scale, box, row.trust_limit) if lower > -np.inf else 0.0
    row.min_dual = -phase.penalty / row.scale if upper < np.inf else 0.0


@helper
def _add_column(lp: GubLp, index: int, cost: float, upper: float, source: int) -> Record:
    column, sizes = lp.columns[index], lp.sizes[0]
    column.cost, column.upper, column.source = cost, upper, source
    column.amount = 0.0
    column.group = sizes.groups
    column.row, column.weight = sizes.rows, 0.0
    column.first_entry = column.end_entry = sizes.entries
    return column


@helper
def _append(lp: GubLp, cost: float, upper: float, source: int) -> Record:
    lp.sizes[0].columns += 1
    return _add_column(lp, lp.sizes[0].columns - 1, cost, upper, source)


@helper
def _add_entry(lp: GubLp, column: Record, row: int, weight: float) -> None:
    """Adds an entry unless its row is inactive. The first one is stored in the column itself."""
    if row >= 0 and column.row == lp.sizes[0].rows:
        column.row, column.weight = row, weight
    elif row >= 0:
        entry = lp.entries[column.end_entry]
        entry.row, entry.weight = row, weight
        column.end_entry = lp.sizes[0].entries = lp.sizes[0].entries + 1


@helper
def _add_terms(
    tables: ColumnTables, work: Workspace, column: Record, owner: Record, units: float, value: float
) -> None:
    for place in range(owner.first_term, owner.end_term):
        term = tables.terms[place]
        amount = value if tables.rows[term.row].by_value else units
        _add_entry(work.lp, column, work.rows[term.row].lp_row, term.weight * amount)


@helper
def _add_entries(
    tables: ColumnTables, work: Workspace, column: Record, index: int, switch: int, units: float, value: float
) -> None:
    """Adds the entries for buying these units, of this list value, from an offer under a switch."""
    _add_terms(tables, work, column, tables.switches[switch], units, value)
    _add_terms(tables, work, column, tables.offers[index], units, value)


@helper
def _add_range(
    tables: ColumnTables, work: Workspace, index: int, switch: int, start: float, end: float, price: float
) -> float:
    """Columns for a line's units from `start` to `end`. Returns how much of the demand they can meet."""
    lp, offer, state, phase = work.lp, tables.offers[index], work.switches[switch], work.phase[0]
    cost = phase.cost_weight * tables.factor[line_of(offer, switch)] * (price + offer.unscaled)
    middle = min(max(work.offers[index].serves, start), end)
    if middle > start:
        column = _append(lp, cost, (middle - start) * state.y, index)
        column.list_price = price
        _add_entries(tables, work, column, index, switch, 1.0, price)
    unit_load = 1.0 if tables.switches[switch].min_units > 0.0 else price
    # A surplus that costs as much as the box is left out: the bound on the row's dual stands for it.
    if end > middle and (state.box == np.inf or cost < state.box * unit_load * (1.0 - 1e-9)):
        phase.surplus_columns += 1
        place = len(lp.columns) - phase.surplus_columns
        column = _add_column(lp, place, cost, (end - middle) * state.y, index)
        column.list_price = price
        column.group = len(tables.products)
        phase.smallest_surplus = min(phase.smallest_surplus, column.upper)
        _add_entries(tables, work, column, index, switch, 1.0, price)
    return (middle - start) * state.y


@helper
def _next_corner(
    tables: ColumnTables, work: Workspace, index: int, switch: int, units: float, value: float
) -> tuple[float, float]:
    """The next vertex of the lower convex hull of a line's (units, list value), by gift wrapping.

    Negative units ask for the first vertex, and are returned after the last.
    """
    offer, state = tables.offers[index], work.offers[index]
    demand = work.products[offer.product].demand
    best_units, best_value, best_slope = -1.0, 0.0, np.inf
    for step in range(state.first_step, state.end_step):
        ends = piece_range(offer, state, tables.switches[switch], tables.steps[step], demand)
        price = list_price(tables.steps[step], state)
        for end in ends:
            if units < end and ends[0] <= ends[1]:
                slope = (end * price - value) / (end - units) if units >= 0.0 else end
                if slope <= best_slope + TOLERANCE * abs(slope) * (units >= 0.0):
                    best_units, best_value, best_slope = end, end * price, slope
    return best_units, best_value


@helper
def _add_line(tables: ColumnTables, work: Workspace, index: int, switch: int) -> tuple[float, float]:
    """Adds a line's hull. Returns the demand that it must meet, or -1 if infeasible, and what more it can."""
    offer, offer_state, y = tables.offers[index], work.offers[index], work.switches[switch].y
    product_state = work.products[offer.product]
    if offer.plain and offer_state.least == 0.0:
        step = tables.steps[offer.first_step]
        most = piece_range(offer, offer_state, tables.switches[switch], step, product_state.units)[1]
        return 0.0, _add_range(tables, work, index, switch, 0.0, most, offer_state.price)
    units, value = _next_corner(tables, work, index, switch, -1.0, 0.0)
    if units < 0.0:
        return -1.0, 0.0
    # The first vertex is bought in any case, so it is a constant and needs no column.
    offer_state.units += units * y
    offer_state.value += value * y
    cost = tables.factor[line_of(offer, switch)] * (value + offer.unscaled * units)
    work.phase[0].constant += work.phase[0].cost_weight * cost * y
    add_load(tables, work, tables.switches[switch], units * y, value * y)
    add_load(tables, work, offer, units * y, value * y)
    must = min(units, offer_state.serves) * y
    can = 0.0
    while True:
        end, end_value = _next_corner(tables, work, index, switch, units, value)
        if end < 0.0:
            return must, can
        can += _add_range(tables, work, index, switch, units, end, (end_value - value) / (end - units))
        units, value = end, end_value


@helper
def last_unit_price(product_state: Record) -> float:
    """With whole units and a surplus, the spot market sells just a part of the last unit that is needed."""
    demand, units = product_state.demand, product_state.units
    return (demand - units + 1.0) * product_state.spot_price if units > demand else np.inf


@helper
def _add_lines(tables: ColumnTables, work: Workspace, product: int, group: Record) -> bool:
    """Fills the group of a product without patterns. Returns False if the product is infeasible."""
    lp, state, phase = work.lp, work.products[product], work.phase[0]
    must, can, feasible = 0.0, 0.0, True
    for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
        offer = tables.offers[index]
        for switch in range(offer.first_switch, offer.end_switch):
            if work.switches[switch].y > 0.0:
                least, more = _add_line(tables, work, index, switch)
                must += max(least, 0.0)
                can += more
                feasible = feasible and least >= 0.0
    scale = state.units if state.units > 0.0 else 1.0
    fraction = state.demand - state.units
    group.rhs = state.units - must
    group.tolerance = 0.01 * lp.sizes[0].tolerance * scale
    if state.spot_price < np.inf:
        _append(lp, phase.cost_weight * state.spot_price, 2.0 * scale, NO_SOURCE)
        if fraction < 0.0:
            _append(lp, phase.cost_weight * last_unit_price(state), 1.0, NO_SOURCE)
        phase.constant += phase.cost_weight * max(fraction, 0.0) * state.spot_price
    elif phase.penalty < np.inf:
        _append(lp, phase.penalty / scale, 2.0 * scale, NO_SOURCE)
    if tables.surplus or phase.penalty < np.inf:
        # A slack turns the equation into "at least the demand". Where that is forbidden, it is penalised.
        cost = 0.0 if tables.surplus else -phase.penalty / scale
        _append(lp, cost, must + can + scale, NO_SOURCE)
        group.rhs = group.rhs + must + can + scale
        phase.constant = phase.constant - cost * (must + can + scale)
    elif lp.sizes[0].columns == group.first:
        # Every group needs a key.
        _append(lp, 0.0, 0.0, NO_SOURCE)
    return feasible and (state.spot_price < np.inf or fraction <= TOLERANCE * state.demand)


@helper
def _add_patterns(tables: ColumnTables, work: Workspace, product: int, group: Record) -> None:
    lp, phase, start = work.lp, work.phase[0], tables.products[product].first_pattern
    group.rhs = 1.0
    group.tolerance = 0.01 * lp.sizes[0].tolerance
    for slot in range(start, start + work.products[product].patterns):
        pattern, first = work.patterns[slot], first_part(tables, product, slot)
        if pattern.upper_bound > 1e-12:
            # A bound of 1 would be tight without binding, and make the group's dual ambiguous.
            upper = pattern.upper_bound if pattern.upper_bound < 1.0 else 2.0
            column = _append(lp, phase.cost_weight * pattern.cost, upper, slot)
            for index in range(first, first + pattern.parts):
                part = work.parts[index]
                _add_entries(tables, work, column, part.offer, part.switch, part.units, part.value)
    if phase.penalty < np.inf:
        _append(lp, phase.penalty, 2.0, NO_SOURCE)


@routine
def build_master(tables: ColumnTables, work: Workspace) -> bool:
    """Builds the restricted master LP. Returns False if a product is infeasible at this node.

    Each offer's `units` and `value` are set to its compulsory purchases, which have no column.
    """
    lp, phase, sizes = work.lp, work.phase[0], work.lp.sizes[0]
    feasible = True
    sizes.rows = sizes.groups = sizes.columns = sizes.entries = phase.surplus_columns = 0
    phase.constant = 0.0
    phase.smallest_surplus = 1.0
    for index in range(len(tables.switches)):
        boxed = phase.boxed and work.switches[index].y > 0.0
        work.switches[index].box = surplus_dual_bound(tables, work, index) if boxed else np.inf
    for index in range(len(tables.rows)):
        work.rows[index].lp_row = -1
        if work.rows[index].active:
            _add_row(work, tables.rows[index], work.rows[index])
    clear_loads(work)
    for index in range(len(tables.offers)):
        work.offers[index].units, work.offers[index].value = 0.0, 0.0
    for product in range(len(tables.products)):
        group = lp.groups[product]
        group.first = sizes.columns
        if tables.products[product].patterned:
            _add_patterns(tables, work, product, group)
        else:
            feasible &= _add_lines(tables, work, product, group)
        group.end = sizes.columns
        sizes.groups += 1
    for index in range(len(tables.rows)):
        if work.rows[index].active:
            lp.rows[work.rows[index].lp_row].load = work.rows[index].load
    # The surplus columns are independent, so their group gets a free slack that never reaches a bound.
    surplus = lp.groups[len(tables.products)]
    surplus.first = len(lp.columns) - phase.surplus_columns - 1
    surplus.end = len(lp.columns)
    surplus.rhs = 1.0
    for index in range(surplus.first + 1, surplus.end):
        surplus.rhs += 2.0 * lp.columns[index].upper
    _add_column(lp, surplus.first, 0.0, 2.0 * surplus.rhs, NO_SOURCE)
    surplus.tolerance = 0.01 * sizes.tolerance * phase.smallest_surplus
    sizes.groups += 1
    return feasible or phase.penalty < np.inf
