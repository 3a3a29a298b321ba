"""The Benders cut of a scenario: its Lagrangian bound at the current duals, which is linear in y.

    bill(y) ≥ Σ_r μ[r] bound[r] y[r] + Σ_k π[k] - Σ_l λ[l] y[j(l)]

A row's bound is its lower one if μ > 0, and else its upper. This holds for any μ and λ ≥ 0, as long as no
pattern of k costs less than π[k], its links included. Where pricing has not proved that, or there are no
patterns, the product's demand is dualised instead, and each line is minimised alone.

`cut` has a coefficient for each switch, and then the constant. The duals of closed switches do not change its
value at the point, so they are chosen to make it strong elsewhere.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import dual_range
from stochtqd.solvers.kernels.column_generation.lifting import lift_product, raise_convexity_dual
from stochtqd.solvers.kernels.column_generation.pieces import (
    TOLERANCE,
    list_price,
    piece_range,
    reduced_rate,
    spot_rate,
)
from stochtqd.solvers.kernels.column_generation.restricted_master import last_unit_price, surplus_dual_bound
from stochtqd.solvers.kernels.column_generation.rows import sum_duals
from stochtqd.solvers.kernels.compiling import Vector, helper, routine
from stochtqd.solvers.kernels.knapsack import knapsack


@helper
def _line_coefficient(tables: ColumnTables, work: Workspace, index: int, switch: int) -> float:
    """The least reduced cost of a line with the demand dualised, or inf if it has no valid units."""
    offer, offer_state = tables.offers[index], work.offers[index]
    product_state = work.products[offer.product]
    demand, demand_dual = product_state.units, product_state.demand_dual
    surcharge = work.phase[0].cost_weight * tables.switches[switch].surcharge
    best = np.inf
    for step in range(offer_state.first_step, offer_state.end_step):
        least, most = piece_range(offer, offer_state, tables.switches[switch], tables.steps[step], demand)
        if least <= most:
            price = list_price(tables.steps[step], offer_state)
            rate = reduced_rate(tables, work, index, switch, price)
            if rate < 0.0 and tables.surplus:
                units = most
            else:
                units = min(max(offer_state.serves, least), most) if rate < demand_dual else least
            reduced = rate * units - demand_dual * min(units, offer_state.serves)
            best = min(best, reduced + surcharge * (price + offer.unscaled))
    return best


@helper
def _choose_closed_dual(tables: ColumnTables, work: Workspace, index: int) -> None:
    """Chooses a dual for a closed switch, whose rows are not in the LP.

    One row gets it, by preference one with a positive lower bound. It is the dual of a continuous knapsack,
    in which the supplier's lines fill that row's range.
    """
    switch, switch_state, items = tables.switches[index], work.switches[index], work.items
    main, guess = -1, 0.0
    for place in range(switch.first_term, switch.end_term):
        row = tables.terms[place].row
        if main < 0 or work.rows[main].lower < 0.0 < work.rows[row].lower:
            main, guess = int(np.int64(row)), work.rows[row].dual
        work.rows[row].dual = 0.0
    switch_state.value_dual = switch_state.unit_dual = 0.0
    if main < 0:
        return
    by_value = tables.rows[main].by_value
    box = surplus_dual_bound(tables, work, index)
    least, most = max(work.rows[main].lower, 0.0), tables.rows[main].upper
    count = 0
    for place in range(switch.first_offer, switch.end_offer):
        offer_index = tables.by_supplier[place]
        offer, offer_state = tables.offers[offer_index], work.offers[offer_index]
        product_state = work.products[offer.product]
        step = offer_state.end_step - 1
        units = min(offer_state.most, offer_state.serves)
        while step > offer_state.first_step and tables.steps[step].least > units:
            step -= 1
        price = list_price(tables.steps[step], offer_state)
        rate = reduced_rate(tables, work, offer_index, index, price)
        weight = price if by_value else 1.0
        if weight > 0.0:
            items.cost[count] = (rate - product_state.demand_dual) / weight
            items.size[count] = units * weight
            count += 1
            # Units beyond the demand also fill the range, but earn no demand dual.
            if box == np.inf and offer_state.most > units:
                items.cost[count] = rate / weight
                items.size[count] = min((offer_state.most - units) * weight, least)
                count += 1
    dual = min(knapsack(items, count, least, most, guess)[1], box)
    if least == 0.0:
        dual = min(dual, 0.0)
    elif most == np.inf:
        dual = max(dual, 0.0)
    work.rows[main].dual = dual
    sum_duals(tables, work, switch, switch_state)


@helper
def _add_product_by_lines(tables: ColumnTables, work: Workspace, product: int, cut: Vector) -> None:
    """Adds a product's terms with its demand dualised, which makes its lines independent."""
    state, weight = work.products[product], work.phase[0].cost_weight
    fraction = state.demand - state.units
    cut[-1] += state.demand_dual * state.units
    if state.spot_price < np.inf and state.units > state.demand:
        cut[-1] += min(weight * last_unit_price(state) - state.demand_dual, 0.0)
    elif fraction > TOLERANCE * state.demand:
        # Only the spot market sells a fraction of a unit. Without one, any constant is valid.
        cut[-1] += weight * state.spot_price * fraction if state.spot_price < np.inf else 1.0
    for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
        offer, offer_state = tables.offers[index], work.offers[index]
        simple = offer.plain and offer_state.least == 0.0
        units = min(offer_state.most, offer_state.serves)
        for switch in range(offer.first_switch, offer.end_switch):
            if work.switches[switch].wanted:
                rate = reduced_rate(tables, work, index, switch, offer_state.price)
                if simple and rate >= 0.0:
                    most = min(units, tables.switches[switch].max_units)
                    cut[switch] += min(rate - state.demand_dual, 0.0) * most
                else:
                    # No plan has a switch with a line that has no valid units, so any coefficient holds.
                    reduced = _line_coefficient(tables, work, index, switch)
                    cut[switch] += reduced if reduced < np.inf else 1.0


@helper
def _choose_demand_dual(
    tables: ColumnTables, work: Workspace, product: int, budget: int, lifting: bool
) -> None:
    """Sets the product's `demand_dual`. With `lifting`, it is the optimal one nearest to the last."""
    lp, state = work.lp, work.products[product]
    if tables.products[product].patterned:
        state.convexity_dual = state.convexity_dual if state.convexity_dual < np.inf else 0.0
        if lifting and state.exact:
            raise_convexity_dual(tables, work, product, budget)
        dual = state.convexity_dual / state.units if state.units > 0.0 else 0.0
    else:
        low = high = dual = lp.groups[product].dual
        if lifting and work.phase[0].cost_weight > 0.0:
            low, high = dual_range(lp.columns, lp.rows, lp.entries, lp.groups[product])
        dual = min(max(state.last_demand_dual, min(low, dual)), max(high, dual))
        state.exact = False
    state.demand_dual = min(max(dual, 0.0) if tables.surplus else dual, spot_rate(work, state))


@routine
def write_cut(tables: ColumnTables, work: Workspace, budget: int, lifting: bool, cut: Vector) -> float:
    """Fills `cut` for the wanted switches, and returns its value at the point.

    Without `lifting` the point must be integral, and only its own switches wanted.
    """
    for column in range(len(cut)):
        cut[column] = 0.0
    for product in range(len(tables.products)):
        _choose_demand_dual(tables, work, product, budget, lifting)
    for index in range(len(tables.switches)):
        if work.switches[index].wanted and work.switches[index].y == 0.0:
            _choose_closed_dual(tables, work, index)
    for index in range(len(tables.rows)):
        row, state = tables.rows[index], work.rows[index]
        # The switch -1 of a row that always holds is the place of the cut's constant.
        if state.dual != 0.0 and (row.switch < 0 or work.switches[row.switch].wanted):
            cut[row.switch] += state.dual * (state.lower if state.dual > 0.0 else row.upper)
    for product in range(len(tables.products)):
        product_state = work.products[product]
        if lifting and tables.products[product].patterned:
            lift_product(tables, work, product, budget, cut)
        if product_state.exact:
            cut[-1] += product_state.convexity_dual
        else:
            _add_product_by_lines(tables, work, product, cut)
    value = cut[-1]
    for index in range(len(tables.switches)):
        value += cut[index] * work.switches[index].y
    return value
