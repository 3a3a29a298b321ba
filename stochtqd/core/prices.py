"""What a unit costs in a given plan. Like the checker, this shares no logic with any model."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.problem import Problem, arrays

_BREAK_TOLERANCE = 1e-7


def unit_prices(
    problem: Problem, supplier: int, tiers: Ints, units: Floats, scenarios: ScenarioArrays
) -> tuple[Floats, Floats]:
    """The list price and the price paid for each of the supplier's offers, in each scenario.

    Under an incremental schedule the price paid is the average over the tiers.
    """
    listed = _list_prices(problem, supplier, units, scenarios)
    if not arrays(problem).incremental[supplier]:
        return listed, _in_tiers(problem, supplier, tiers, listed, scenarios)
    measure = (units * listed if problem.suppliers[supplier].basis == "value" else units).sum(axis=1)
    starts = [0.0, *(tier.min for tier in arrays(problem).ladders[supplier][1:]), np.inf]
    paid = np.where(measure[:, None] > 0, 0.0, _in_tiers(problem, supplier, tiers, listed, scenarios))
    for tier in range(1, len(starts)):
        end = np.where(tier < tiers, starts[tier], np.inf)
        part = np.maximum(np.minimum(measure, end) - starts[tier - 1], 0.0) * (tier <= tiers)
        share = part / np.where(measure > 0, measure, 1.0)
        paid += share[:, None] * _in_tiers(problem, supplier, np.full(len(tiers), tier), listed, scenarios)
    return listed, paid


def _list_prices(problem: Problem, supplier: int, units: Floats, scenarios: ScenarioArrays) -> Floats:
    data = arrays(problem)
    offers = data.offers_of[supplier]
    prices = scenarios.price[:, offers] + np.zeros(units.shape)
    for column in np.flatnonzero(data.has_terms[offers]).tolist():
        offer = problem.offers[offers[column]]
        scale = scenarios.price[:, offers[column]] / offer.price if offer.price else 1.0
        for step in offer.breaks or ():
            reached = units[:, column] >= step.min - _BREAK_TOLERANCE * (1 + step.min)
            prices[:, column] = np.where(reached, step.price * scale, prices[:, column])
    return prices


def _in_tiers(
    problem: Problem, supplier: int, tiers: Ints, listed: Floats, scenarios: ScenarioArrays
) -> Floats:
    data = arrays(problem)
    discount = np.array([0.0, *(tier.discount for tier in data.ladders[supplier])])[tiers]
    prices = listed * (1 - discount[:, None])
    for column, index in enumerate(data.offers_of[supplier].tolist()):
        offer = problem.offers[index]
        if offer.tier_prices is not None:
            scale = scenarios.price[:, index] / offer.price if offer.price else 1.0
            prices[:, column] = np.array([offer.price, *offer.tier_prices])[tiers] * scale
    return prices
