"""The award limits as priced rows. Most never bind, so each enters the LP only when it is broken."""

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import NO_SOURCE
from stochtqd.solvers.kernels.column_generation.pricing import first_part
from stochtqd.solvers.kernels.compiling import Record, helper, routine


@routine
def spread_prices(tables: ColumnTables, work: Workspace) -> None:
    """Hands the limits' prices to the offers."""
    for index in range(len(tables.offers) if len(tables.limits) > 0 else 0):
        offer, supply = tables.offers[index], work.supplies[index]
        supply.value_price, supply.unit_price = 0.0, 0.0
        for place in range(offer.first_term, offer.end_term):
            term = tables.terms[place]
            if tables.limits[term.limit].by_value:
                supply.value_price += term.weight * work.limits[term.limit].price
            else:
                supply.unit_price += term.weight * work.limits[term.limit].price


@helper
def clear_loads(work: Workspace) -> None:
    for index in range(len(work.limits)):
        work.limits[index].load, work.limits[index].gains = 0.0, 0.0


@helper
def add_load(tables: ColumnTables, work: Workspace, offer: Record, units: float, value: float) -> None:
    for place in range(offer.first_term, offer.end_term):
        term = tables.terms[place]
        load = term.weight * (value if tables.limits[term.limit].by_value else units)
        work.limits[term.limit].load += load
        work.limits[term.limit].gains += max(load, 0.0)


@helper
def is_broken(limit: Record, tolerance: float) -> bool:
    return limit.load < limit.least - tolerance * (max(abs(limit.least), limit.gains) + 0.1)


@routine
def activate_broken(tables: ColumnTables, work: Workspace) -> bool:
    """Says whether the LP's solution breaks a limit that it lacks. Supplies hold what they must sell."""
    lp, found = work.lp, False
    if len(tables.limits) == 0:
        return False
    clear_loads(work)
    for index in range(len(tables.offers)):
        add_load(tables, work, tables.offers[index], work.supplies[index].units, work.supplies[index].value)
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
    for index in range(len(work.limits)):
        limit = work.limits[index]
        if not limit.active and is_broken(limit, lp.sizes[0].tolerance):
            limit.active = found = True
    return found
