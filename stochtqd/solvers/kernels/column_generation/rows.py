"""The coupling rows: their loads, their duals by switch and by offer, and their lazy activation.

A row's terms belong to a switch or to an offer, and a line has those of both. A row with a switch, such as a
tier's range, is in the LP whenever that switch is open. The others are limits. Most never bind, so each
enters only once it is violated.
"""

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import NO_SOURCE
from stochtqd.solvers.kernels.column_generation.pieces import has_limits
from stochtqd.solvers.kernels.column_generation.pricing import first_part
from stochtqd.solvers.kernels.compiling import Record, helper, routine


@helper
def sum_duals(tables: ColumnTables, work: Workspace, owner: Record, state: Record) -> None:
    """Sums weight × dual over the terms of a switch or an offer, per unit and per unit of list value."""
    state.value_dual = state.unit_dual = 0.0
    for place in range(owner.first_term, owner.end_term):
        term = tables.terms[place]
        if tables.rows[term.row].by_value:
            state.value_dual += term.weight * work.rows[term.row].dual
        else:
            state.unit_dual += term.weight * work.rows[term.row].dual


@routine
def spread_duals(tables: ColumnTables, work: Workspace) -> None:
    """Updates the sums of duals of all switches and offers. It must follow any change of the rows' duals."""
    for index in range(len(tables.switches)):
        sum_duals(tables, work, tables.switches[index], work.switches[index])
    if has_limits(tables):
        for index in range(len(tables.offers)):
            sum_duals(tables, work, tables.offers[index], work.offers[index])


@helper
def clear_loads(work: Workspace) -> None:
    for index in range(len(work.rows)):
        work.rows[index].load = work.rows[index].positive_load = 0.0


@helper
def add_load(tables: ColumnTables, work: Workspace, owner: Record, units: float, value: float) -> None:
    """Counts a purchase in the rows of a switch or an offer."""
    for place in range(owner.first_term, owner.end_term):
        term = tables.terms[place]
        load = term.weight * (value if tables.rows[term.row].by_value else units)
        work.rows[term.row].load += load
        work.rows[term.row].positive_load += max(load, 0.0)


@helper
def violation(row: Record, state: Record, tolerance: float) -> float:
    """At an integral point, how far the load is above the row's range, or below it if negative."""
    if state.y > 0.0 and state.load < state.lower - tolerance * (
        max(abs(state.lower), state.positive_load) + 0.1
    ):
        return state.load - state.lower
    return state.load - row.upper if state.load > row.upper + tolerance * (row.upper + 0.1) else 0.0


@routine
def activate_violated(tables: ColumnTables, work: Workspace) -> bool:
    """Activates the rows that the LP's solution violates, and returns whether there are any.

    The offers' `units` and `value` must still be the compulsory purchases, as `build_master` left them.
    """
    if not has_limits(tables):
        return False
    lp = work.lp
    clear_loads(work)
    for index in range(len(tables.offers)):
        add_load(tables, work, tables.offers[index], work.offers[index].units, work.offers[index].value)
    for product in range(lp.sizes[0].groups):
        patterned = product < len(tables.products) and tables.products[product].patterned
        for place in range(lp.groups[product].first, lp.groups[product].end):
            column = lp.columns[place]
            if column.source == NO_SOURCE or column.amount <= 0.0:
                continue
            if not patterned:
                value = column.amount * column.list_price
                add_load(tables, work, tables.offers[column.source], column.amount, value)
                continue
            first = first_part(tables, product, column.source)
            for index in range(first, first + work.patterns[column.source].parts):
                part = work.parts[index]
                units, value = column.amount * part.units, column.amount * part.value
                add_load(tables, work, tables.offers[part.offer], units, value)
    found = False
    for index in range(len(work.rows)):
        state = work.rows[index]
        if not state.active and violation(tables.rows[index], state, lp.sizes[0].tolerance) != 0.0:
            state.active = found = True
    return found
