"""Loads a scenario, and gives the range and the prices of each piece in it."""

import numpy as np

from stochtqd.solvers.kernels.compiling import Record, Vector, helper, routine
from stochtqd.solvers.kernels.data import row
from stochtqd.solvers.kernels.priced.data import Tender, TenderScenarios, Workspace

ROUNDING = 1e-12


@helper
def packed_up(units: float, pack: float) -> float:
    return pack * np.ceil(units / pack * (1.0 - 0.1 * ROUNDING)) if pack > 0.0 else units


@helper
def packed_down(units: float, pack: float) -> float:
    return pack * np.floor(units / pack * (1.0 + 0.1 * ROUNDING)) if pack > 0.0 else units


@helper
def line_of(offer: Record, option: int) -> int:
    return np.uint32(offer.first_line + (option - offer.first_option))  # type: ignore[return-value]


@helper
def list_price(step: Record, supply: Record) -> float:
    return step.scale * supply.price + step.offset


@helper
def is_required(offer: Record, supply: Record) -> bool:
    """Whether every pattern must buy from this offer, by a rule or by branching."""
    return supply.least > 0.0 or supply.first_step > offer.first_step


@helper
def piece_range(
    offer: Record, supply: Record, option: Record, step: Record, demand: float
) -> tuple[float, float]:
    """It ends where more would serve nothing: no demand, tier or limit. It is empty if upside down."""
    least, most = max(step.least, supply.least), min(step.most, supply.most, option.most)
    if option.surcharge != 0.0:
        least = max(least, packed_up(option.least, offer.pack))
    useful, price = max(demand, least, option.least, offer.useful_units), list_price(step, supply)
    if price * useful < max(option.least_value, offer.useful_value) and price > 0.0:
        useful = max(option.least_value, offer.useful_value) / price
    if most == option.most:
        most = packed_down(most, offer.pack)
    if useful < most:
        most = min(most, packed_up(useful, offer.pack))
    return least, max(least, most) if most >= least * (1.0 - ROUNDING) else most


@helper
def net_rate(tender: Tender, work: Workspace, index: int, option: int, price: float) -> float:
    """The cost of an offer's unit at this list price, less the prices of its option's rows and its limits."""
    offer, supply, opening = tender.offers[index], work.supplies[index], work.openings[option]
    cost = work.phase[0].cost_weight * tender.factor[line_of(offer, option)] * (price + offer.unscaled)
    return cost - (opening.value_price + supply.value_price) * price - opening.unit_price - supply.unit_price


@helper
def spot_rate(work: Workspace, need: Record) -> float:
    return np.inf if need.spot_price == np.inf else work.phase[0].cost_weight * need.spot_price


@helper
def _outlet(tender: Tender, work: Workspace, top_option: Record) -> int:
    """The cheapest offer that could reach the supplier's top tier alone, or -1."""
    best, best_price = -1, np.inf
    for place in range(top_option.first_offer, top_option.end_offer):
        index = tender.by_supplier[place]
        supply = work.supplies[index]
        step = tender.steps[supply.end_step - 1]
        price, most = list_price(step, supply), min(supply.most, step.most)
        by_value = top_option.least_value > 0.0
        reaches = (
            price > 0.0 and most * price >= top_option.least_value if by_value else most >= top_option.least
        )
        if reaches and price < best_price:
            best, best_price = int(index), price
    return best


@routine
def load_scenario(tender: Tender, work: Workspace, outcomes: TenderScenarios, scenario: int) -> None:
    demand, spot_price = row(outcomes.demand, scenario), row(outcomes.spot_price, scenario)
    price, capacity = row(outcomes.price, scenario), row(outcomes.capacity, scenario)
    must_buy, least = row(outcomes.must_buy, scenario), row(outcomes.least, scenario)
    serves = row(outcomes.serves, scenario)
    for index in range(len(tender.limits)):
        work.limits[index].least = least[index]
    for product in range(len(tender.products)):
        need = work.needs[product]
        need.demand = need.units = demand[product]
        need.spot_price = spot_price[product]
        if tender.whole:
            need.units = packed_up(need.demand, 1.0) if tender.surplus else packed_down(need.demand, 1.0)
    for index in range(len(tender.offers)):
        offer, supply = tender.offers[index], work.supplies[index]
        most = capacity[index] if tender.surplus else min(capacity[index], demand[offer.product])
        supply.price, supply.most = price[index], packed_down(most, offer.pack)
        packs = packed_up(must_buy[index] * (1.0 - ROUNDING), offer.pack)
        supply.least = supply.must_buy = packs if offer.pack > 0.0 else must_buy[index]
        supply.serves = min(serves[index], work.needs[offer.product].units)
        supply.first_step, supply.end_step = offer.first_step, offer.end_step
    outlet = -1
    for index in range(len(tender.options) - 1, -1, -1):
        option = tender.options[index]
        if index + 1 == len(tender.options) or tender.options[index + 1].first_offer != option.first_offer:
            # A limit may forbid the surplus, or pay for it.
            outlet = _outlet(tender, work, option) if tender.surplus and len(tender.limits) == 0 else -1
        work.openings[index].outlet = outlet if option.end_offer > option.first_offer else -1


@helper
def load_prices(work: Workspace, prices: Vector) -> None:
    for product in range(len(work.needs)):
        work.needs[product].usual_worth = prices[2 * len(work.openings) + product]
    for option in range(len(work.openings)):
        opening = work.openings[option]
        opening.value_price, opening.unit_price = prices[2 * option], prices[2 * option + 1]
    for index in range(len(work.limits)):
        work.limits[index].price = prices[len(prices) - 1 - index]
        work.limits[index].active = work.limits[index].price > 0.0


@helper
def store_prices(work: Workspace, prices: Vector) -> None:
    for product in range(len(work.needs)):
        prices[2 * len(work.openings) + product] = work.needs[product].worth
    for option in range(len(work.openings)):
        opening = work.openings[option]
        prices[2 * option], prices[2 * option + 1] = opening.value_price, opening.unit_price
    for index in range(len(work.limits)):
        prices[len(prices) - 1 - index] = work.limits[index].price


@helper
def open_options(tender: Tender, work: Workspace, point: Vector) -> None:
    """Moves to another point, which voids the patterns."""
    for option in range(len(tender.options)):
        work.openings[option].degree, work.openings[option].wanted = point[option], point[option] > 0.0
    for product in range(len(tender.products)):
        work.needs[product].patterns = 0


@helper
def _is_no_dearer(following: Record, piece: Record, surplus: bool) -> bool:
    """Whether all units beyond the piece are to be had in the following one, for the piece's rate."""
    adjoins = following.least <= piece.most + piece.pack
    bridges = surplus and following.rate * following.least <= piece.rate * piece.most
    return following.rate <= piece.rate and following.fixed <= piece.fixed and (adjoins or bridges)


@helper
def list_pieces(tender: Tender, work: Workspace, product: int, closed_too: bool) -> int:
    """Fills `pieces` with the product's, of the open options or of all the wanted ones, line by line."""
    need, count = work.needs[product], 0
    need.required = 0
    for index in range(tender.products[product].first_offer, tender.products[product].end_offer):
        offer, supply = tender.offers[index], work.supplies[index]
        need.required += is_required(offer, supply)
        for option in range(offer.first_option, offer.end_option):
            if not (work.openings[option].wanted if closed_too else work.openings[option].degree > 0.0):
                continue
            for step in range(supply.first_step, supply.end_step):
                least, most = piece_range(
                    offer, supply, tender.options[option], tender.steps[step], need.demand
                )
                if least > most or most <= 0.0:
                    continue
                piece, price = work.pieces[count], list_price(tender.steps[step], supply)
                piece.rate = net_rate(tender, work, index, option, price)
                piece.least = most if piece.rate < 0.0 and tender.surplus else max(least, offer.pack)
                piece.most = max(most, piece.least)
                piece.fixed = (
                    work.phase[0].cost_weight * tender.options[option].surcharge * (price + offer.unscaled)
                )
                piece.pack, piece.list_price = offer.pack, price
                piece.offer = index
                piece.option = option
                piece.line = line_of(offer, option)
                piece.step = step
                count += 1
    for place in range(count - 1, -1, -1):
        piece, following = work.pieces[place], work.pieces[place + 1]
        goes_on = place + 1 < count and following.line == piece.line and following.absorbs
        covers = piece.most >= need.demand or (
            not tender.surplus and piece.most + piece.pack > need.demand * (1.0 + ROUNDING)
        )
        piece.absorbs = piece.rate >= 0.0 and (
            covers or (goes_on and _is_no_dearer(following, piece, tender.surplus))
        )
    return count
