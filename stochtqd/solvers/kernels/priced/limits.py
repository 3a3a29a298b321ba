"""The award limits as priced rows. Most never bind, so each enters the LP only when it is broken."""

from stochtqd.solvers.kernels.compiling import Record, helper, routine
from stochtqd.solvers.kernels.priced.data import Tender, Workspace
from stochtqd.solvers.kernels.priced.groups import NO_SOURCE
from stochtqd.solvers.kernels.priced.patterns import first_part


@routine
def spread_prices(tender: Tender, work: Workspace) -> None:
    """Hands the limits' prices to the offers."""
    for index in range(len(tender.offers) if len(tender.limits) > 0 else 0):
        offer, supply = tender.offers[index], work.supplies[index]
        supply.value_price, supply.unit_price = 0.0, 0.0
        for place in range(offer.first_term, offer.end_term):
            term = tender.terms[place]
            if tender.limits[term.limit].by_value:
                supply.value_price += term.weight * work.limits[term.limit].price
            else:
                supply.unit_price += term.weight * work.limits[term.limit].price


@helper
def clear_loads(work: Workspace) -> None:
    for index in range(len(work.limits)):
        work.limits[index].load, work.limits[index].gains = 0.0, 0.0


@helper
def add_load(tender: Tender, work: Workspace, offer: Record, units: float, value: float) -> None:
    for place in range(offer.first_term, offer.end_term):
        term = tender.terms[place]
        load = term.weight * (value if tender.limits[term.limit].by_value else units)
        work.limits[term.limit].load += load
        work.limits[term.limit].gains += max(load, 0.0)


@helper
def is_broken(limit: Record, tolerance: float) -> bool:
    return limit.load < limit.least - tolerance * (max(abs(limit.least), limit.gains) + 0.1)


@routine
def activate_broken(tender: Tender, work: Workspace) -> bool:
    """Says whether the LP's solution breaks a limit that it lacks. Supplies hold what they must sell."""
    lp, found = work.lp, False
    if len(tender.limits) == 0:
        return False
    clear_loads(work)
    for index in range(len(tender.offers)):
        add_load(tender, work, tender.offers[index], work.supplies[index].units, work.supplies[index].value)
    for product in range(lp.sizes[0].groups):
        patterned = product < len(tender.products) and tender.products[product].patterned
        for place in range(lp.groups[product].first, lp.groups[product].end):
            column = lp.columns[place]
            if column.source == NO_SOURCE or column.amount <= 0.0:
                continue
            if not patterned:
                value = column.amount * column.list_price
                add_load(tender, work, tender.offers[column.source], column.amount, value)
                continue
            first = first_part(tender, product, column.source)
            for index in range(first, first + work.patterns[column.source].parts):
                part = work.parts[index]
                units, value = column.amount * part.units, column.amount * part.value
                add_load(tender, work, tender.offers[part.offer], units, value)
    for index in range(len(work.limits)):
        limit = work.limits[index]
        if not limit.active and is_broken(limit, lp.sizes[0].tolerance):
            limit.active = found = True
    return found
