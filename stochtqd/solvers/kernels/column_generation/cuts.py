"""Turns prices into a cut: a bound on the scenario's bill, linear in the switches. Any prices will do."""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import price_range
from stochtqd.solvers.kernels.column_generation.lifting import lift_product, raise_price
from stochtqd.solvers.kernels.column_generation.pieces import (
    ROUNDING,
    list_price,
    net_rate,
    piece_range,
    spot_rate,
)
from stochtqd.solvers.kernels.column_generation.restricted_master import last_unit_price, surplus_price
from stochtqd.solvers.kernels.column_generation.rows import sum_duals
from stochtqd.solvers.kernels.compiling import Vector, helper, routine
from stochtqd.solvers.kernels.knapsack import knapsack


@helper
def _line_value(tables: ColumnTables, work: Workspace, index: int, switch: int) -> float:
    """The least net cost of a line, less what its units are worth."""
    offer, supply = tables.offers[index], work.supplies[index]
    need, surcharge = work.needs[offer.product], work.phase[0].cost_weight * tables.switches[switch].surcharge
    best = np.inf
    for step in range(supply.first_step, supply.end_step):
        least, most = piece_range(offer, supply, tables.switches[switch], tables.steps[step], need.units)
        if least <= most:
            price = list_price(tables.steps[step], supply)
            rate = net_rate(tables, work, index, switch, price)
            units = (
                most
                if rate < 0.0 and tables.surplus
                else min(max(supply.serves, least), most)
                if rate < need.worth
                else least
            )
            net = rate * units - need.worth * min(units, supply.serves) + surcharge * (price + offer.unscaled)
            best = min(best, net)
    return best


@helper
def _price_closed_switch(tables: ColumnTables, work: Workspace, index: int) -> None:
    """The LP has no row for it. A knapsack finds the price at which its best lines would fill its range."""
    switch, opening, items, count = tables.switches[index], work.openings[index], work.items, 0
    main, guess = -1, 0.0
    for place in range(switch.first_term, switch.end_term):
        row = tables.terms[place].row
        if main < 0 or work.rows[main].lower < 0.0 < work.rows[row].lower:
            main, guess = int(np.int64(row)), work.rows[row].dual
        work.rows[row].dual = 0.0
    opening.value_price = opening.unit_price = 0.0
    if main < 0:
        return
    by_value, box = tables.rows[main].by_value, surplus_price(tables, work, index)
    least, most = max(work.rows[main].lower, 0.0), tables.rows[main].upper
    for place in range(switch.first_offer, switch.end_offer):
        own = tables.by_supplier[place]
        offer, supply = tables.offers[own], work.supplies[own]
        need, step = work.needs[offer.product], supply.end_step - 1
        units = min(supply.most, supply.serves)
        while step > supply.first_step and tables.steps[step].least > units:
            step -= 1
        price = list_price(tables.steps[step], supply)
        rate, weight = net_rate(tables, work, own, index, price), price if by_value else 1.0
        if weight > 0.0:
            items.cost[count], items.size[count] = (rate - need.worth) / weight, units * weight
            count += 1
            if box == np.inf and supply.most > units:
                items.cost[count] = rate / weight
                items.size[count] = min((supply.most - units) * weight, least)
                count += 1
    level = min(knapsack(items, count, least, most, guess)[1], box)
    level = min(level, 0.0) if least == 0.0 else max(level, 0.0) if most == np.inf else level
    work.rows[main].dual = level
    sum_duals(tables, work, switch, opening)


@helper
def _add_product(tables: ColumnTables, work: Workspace, product: int, cut: Vector) -> None:
    """For a product whose demand has a price for each unit, so that its lines are independent."""
    need, weight = work.needs[product], work.phase[0].cost_weight
    cut[-1] += need.worth * need.units
    if need.spot_price < np.inf and need.units > need.demand:
        cut[-1] += min(weight * last_unit_price(need) - need.worth, 0.0)
    elif need.demand - need.units > ROUNDING * need.demand:
        cut[-1] += weight * need.spot_price * (need.demand - need.units) if need.spot_price < np.inf else 1.0
    for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
        offer, supply = tables.offers[index], work.supplies[index]
        simple, units = offer.plain and supply.least == 0.0, min(supply.most, supply.serves)
        for switch in range(offer.first_switch, offer.end_switch):
            if work.openings[switch].wanted:
                rate = net_rate(tables, work, index, switch, supply.price)
                if simple and rate >= 0.0:
                    cut[switch] += min(rate - need.worth, 0.0) * min(units, tables.switches[switch].max_units)
                else:
                    # No plan has a switch with a line that has no valid units, so any coefficient holds.
                    net = _line_value(tables, work, index, switch)
                    cut[switch] += net if net < np.inf else 1.0


@routine
def write_cut(tables: ColumnTables, work: Workspace, effort: int, lifting: bool, cut: Vector) -> float:
    """Fills `cut` for the wanted switches, and returns its value at the point.

    Without `lifting` the point must be whole, and only its own switches wanted.
    """
    for column in range(len(cut)):
        cut[column] = 0.0
    for product in range(len(tables.products)):
        need = work.needs[product]
        if tables.products[product].patterned:
            need.price = need.price if need.price < np.inf else 0.0
            if lifting and need.exact:
                raise_price(tables, work, product, effort)
            worth = need.price / need.units if need.units > 0.0 else 0.0
        else:
            low = high = worth = work.lp.groups[product].price
            if lifting and work.phase[0].cost_weight > 0.0:
                low, high = price_range(
                    work.lp.columns, work.lp.rows, work.lp.entries, work.lp.groups[product]
                )
            worth, need.exact = min(max(need.usual_worth, min(low, worth)), max(high, worth)), False
        need.worth = min(max(worth, 0.0) if tables.surplus else worth, spot_rate(work, need))
    for index in range(len(tables.switches)):
        if work.openings[index].wanted and work.openings[index].y == 0.0:
            _price_closed_switch(tables, work, index)
    for index in range(len(tables.rows)):
        row, state = tables.rows[index], work.rows[index]
        # The switch -1 of a row that always holds is the place of the cut's constant.
        if state.dual != 0.0 and (row.switch < 0 or work.openings[row.switch].wanted):
            cut[row.switch] += state.dual * (state.lower if state.dual > 0.0 else row.upper)
    for product in range(len(tables.products)):
        need = work.needs[product]
        if lifting and tables.products[product].patterned:
            lift_product(tables, work, product, effort, cut)
        if need.exact:
            cut[-1] += need.price
        else:
            _add_product(tables, work, product, cut)
    value = cut[-1]
    for index in range(len(tables.switches)):
        value += cut[index] * work.openings[index].y
    return value
