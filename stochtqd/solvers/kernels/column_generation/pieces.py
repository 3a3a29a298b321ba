"""Loads a scenario, a point and duals into the workspace, and lists a product's pieces for pricing.

A piece sells 0 units, or q in [least, most] in whole packs at the reduced cost fixed + rate × q. Known
patterns stay valid while the duals and the branches change. `set_point` discards them, and must follow
`load_scenario`.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios, ColumnTables, Workspace
from stochtqd.solvers.kernels.compiling import Record, Vector, helper, routine
from stochtqd.solvers.kernels.vectors import of_scenario

TOLERANCE = 1e-12


@helper
def packed_up(units: float, pack: float) -> float:
    return pack * np.ceil(units / pack * (1.0 - 0.1 * TOLERANCE)) if pack > 0.0 else units


@helper
def packed_down(units: float, pack: float) -> float:
    return pack * np.floor(units / pack * (1.0 + 0.1 * TOLERANCE)) if pack > 0.0 else units


@helper
def line_of(offer: Record, switch: int) -> int:
    return np.uint32(offer.first_line + (switch - offer.first_switch))  # type: ignore[return-value]


@helper
def list_price(step: Record, offer_state: Record) -> float:
    return step.scale * offer_state.price + step.offset


@helper
def is_required(offer: Record, offer_state: Record) -> bool:
    """Whether every pattern must buy from this offer, by a rule or by branching."""
    return offer_state.least > 0.0 or offer_state.first_step > offer.first_step


@helper
def piece_range(
    offer: Record, offer_state: Record, switch: Record, step: Record, demand: float
) -> tuple[float, float]:
    """The piece's least and most units, cut off where more serve no demand, tier or limit.

    The range is empty if least > most.
    """
    least, most = max(step.least, offer_state.least), min(step.most, offer_state.most, switch.max_units)
    if switch.surcharge != 0.0:
        least = max(least, packed_up(switch.min_units, offer.pack))
    useful = max(demand, least, switch.min_units, offer.useful_units)
    price = list_price(step, offer_state)
    if price * useful < max(switch.min_value, offer.useful_value) and price > 0.0:
        useful = max(switch.min_value, offer.useful_value) / price
    if most == switch.max_units:
        most = packed_down(most, offer.pack)
    if useful < most:
        most = min(most, packed_up(useful, offer.pack))
    return least, max(least, most) if most >= least * (1.0 - TOLERANCE) else most


@helper
def reduced_rate(tables: ColumnTables, work: Workspace, index: int, switch: int, price: float) -> float:
    """The cost of a line's unit at this list price, less the duals of its switch's and its offer's rows."""
    offer, offer_state, switch_state = tables.offers[index], work.offers[index], work.switches[switch]
    cost = work.phase[0].cost_weight * tables.factor[line_of(offer, switch)] * (price + offer.unscaled)
    cost -= (switch_state.value_dual + offer_state.value_dual) * price
    return cost - switch_state.unit_dual - offer_state.unit_dual


@helper
def has_limits(tables: ColumnTables) -> bool:
    """Whether some row has no switch."""
    return len(tables.rows) > 0 and tables.rows[-1].switch < 0


@helper
def spot_rate(work: Workspace, product_state: Record) -> float:
    """The spot price in this phase. Without a spot market it is infinite, even in phase one."""
    price = product_state.spot_price
    return np.inf if price == np.inf else work.phase[0].cost_weight * price


@helper
def _outlet(tables: ColumnTables, work: Workspace, top_switch: Record) -> int:
    """The cheapest offer that could reach the supplier's top tier alone, or -1."""
    best, best_price = -1, np.inf
    for place in range(top_switch.first_offer, top_switch.end_offer):
        index = tables.by_supplier[place]
        state = work.offers[index]
        step = tables.steps[state.end_step - 1]
        price, most = list_price(step, state), min(state.most, step.most)
        if top_switch.min_value > 0.0:
            reaches = price > 0.0 and most * price >= top_switch.min_value
        else:
            reaches = most >= top_switch.min_units
        if reaches and price < best_price:
            best, best_price = int(index), price
    return best


@routine
def load_scenario(tables: ColumnTables, work: Workspace, scenarios: ColumnScenarios, scenario: int) -> None:
    demand = of_scenario(scenarios.demand, scenario)
    spot_price = of_scenario(scenarios.spot_price, scenario)
    price = of_scenario(scenarios.price, scenario)
    capacity = of_scenario(scenarios.capacity, scenario)
    must_buy = of_scenario(scenarios.must_buy, scenario)
    lower = of_scenario(scenarios.lower, scenario)
    serves = of_scenario(scenarios.serves, scenario)
    for index in range(len(tables.rows)):
        work.rows[index].lower = lower[index]
    for product in range(len(tables.products)):
        state = work.products[product]
        state.demand = state.units = demand[product]
        state.spot_price = spot_price[product]
        if tables.integer:
            state.units = packed_up(state.demand, 1.0) if tables.surplus else packed_down(state.demand, 1.0)
    for index in range(len(tables.offers)):
        offer, offer_state = tables.offers[index], work.offers[index]
        most = capacity[index] if tables.surplus else min(capacity[index], demand[offer.product])
        offer_state.price = price[index]
        offer_state.most = packed_down(most, offer.pack)
        packs = packed_up(must_buy[index] * (1.0 - TOLERANCE), offer.pack)
        offer_state.least = offer_state.must_buy = packs if offer.pack > 0.0 else must_buy[index]
        offer_state.serves = min(serves[index], work.products[offer.product].units)
        offer_state.first_step, offer_state.end_step = offer.first_step, offer.end_step
    # Backwards, so that each supplier's top tier comes first and its outlet serves the lower ones.
    outlet = -1
    for index in range(len(tables.switches) - 1, -1, -1):
        switch = tables.switches[index]
        if index + 1 == len(tables.switches) or tables.switches[index + 1].first_offer != switch.first_offer:
            # A limit may forbid the surplus, or pay for it.
            outlet = _outlet(tables, work, switch) if tables.surplus and not has_limits(tables) else -1
        work.switches[index].outlet = outlet if switch.end_offer > switch.first_offer else -1


@helper
def load_duals(work: Workspace, duals: Vector) -> None:
    """Warm start from `store_duals`: the rows' duals, and then the products'. Binding limits start active."""
    for index in range(len(work.rows)):
        work.rows[index].dual = duals[index]
        work.rows[index].active = duals[index] > 0.0
    for product in range(len(work.products)):
        work.products[product].last_demand_dual = duals[len(work.rows) + product]


@helper
def store_duals(work: Workspace, duals: Vector) -> None:
    for index in range(len(work.rows)):
        duals[index] = work.rows[index].dual
    for product in range(len(work.products)):
        duals[len(work.rows) + product] = work.products[product].demand_dual


@helper
def set_point(tables: ColumnTables, work: Workspace, point: Vector) -> None:
    """Sets y, activates the rows of the open switches, and discards all patterns."""
    for switch in range(len(tables.switches)):
        work.switches[switch].y = point[switch]
        work.switches[switch].wanted = point[switch] > 0.0
    for index in range(len(tables.rows)):
        switch, state = tables.rows[index].switch, work.rows[index]
        state.y = 1.0 if switch < 0 else point[switch]
        if switch >= 0:
            state.active = state.y > 0.0
    for product in range(len(tables.products)):
        work.products[product].patterns = 0


@helper
def _is_no_dearer(following: Record, piece: Record, surplus: bool) -> bool:
    """Whether the following piece supplies any amount beyond this one at no higher rate."""
    adjoins = following.least <= piece.most + piece.pack
    bridges = surplus and following.rate * following.least <= piece.rate * piece.most
    return following.rate <= piece.rate and following.fixed <= piece.fixed and (adjoins or bridges)


@helper
def list_pieces(tables: ColumnTables, work: Workspace, product: int, closed_too: bool) -> int:
    """Fills `pieces` line by line, for the open switches or all wanted ones. Returns their count."""
    product_state = work.products[product]
    demand, cost_weight = product_state.demand, work.phase[0].cost_weight
    count = 0
    product_state.required = 0
    for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
        offer, offer_state = tables.offers[index], work.offers[index]
        product_state.required += is_required(offer, offer_state)
        for switch in range(offer.first_switch, offer.end_switch):
            if not (work.switches[switch].wanted if closed_too else work.switches[switch].y > 0.0):
                continue
            for step in range(offer_state.first_step, offer_state.end_step):
                least, most = piece_range(
                    offer, offer_state, tables.switches[switch], tables.steps[step], demand
                )
                if least > most or most <= 0.0:
                    continue
                piece = work.pieces[count]
                price = list_price(tables.steps[step], offer_state)
                piece.rate = reduced_rate(tables, work, index, switch, price)
                # At a negative rate, a surplus pays, so only the largest amount can be optimal.
                piece.least = most if piece.rate < 0.0 and tables.surplus else max(least, offer.pack)
                piece.most = max(most, piece.least)
                piece.fixed = cost_weight * tables.switches[switch].surcharge * (price + offer.unscaled)
                piece.pack = offer.pack
                piece.list_price = price
                piece.offer = index
                piece.switch = switch
                piece.line = line_of(offer, switch)
                piece.step = step
                count += 1
    for place in range(count - 1, -1, -1):
        piece, following = work.pieces[place], work.pieces[place + 1]
        goes_on = place + 1 < count and following.line == piece.line and following.absorbs
        takes_last_pack = not tables.surplus and piece.most + piece.pack > demand * (1.0 + TOLERANCE)
        covers = piece.most >= demand or takes_last_pack
        piece.absorbs = piece.rate >= 0.0 and (
            covers or (goes_on and _is_no_dearer(following, piece, tables.surplus))
        )
    return count
