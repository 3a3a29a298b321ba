"""An offer's units as ranges that each have one list price. The models and the kernels share them."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays

SHORT_OF_A_BREAK = 1e-5
"""A range cannot be open at its end, so it ends this share below a break that it must not reach."""
_SHORT_IN_PACKS = 2e-7


class Step(NamedTuple):
    """From `least` to `most` units, the list price is `scale` times the scenario's, plus `offset`."""

    least: float
    most: float
    scale: float
    offset: float


def pack_of(problem: Problem, index: int) -> float:
    """The step in which an offer sells, or 0 if it has none."""
    multiple = problem.offers[index].multiple
    if not problem.rules.integer:
        return multiple or 0.0
    return float(Fraction(multiple).limit_denominator(10**9).numerator) if multiple else 1.0


def steps_of(problem: Problem, index: int) -> list[Step]:
    """Those that hold valid units, in order. Under a minimum order, none holds 0."""
    data, offer, pack = arrays(problem), problem.offers[index], pack_of(problem, index)
    starts = [0.0, *(step.min for step in offer.breaks or ())]
    prices = [(1.0, 0.0)]
    prices += [
        (step.price / offer.price, 0.0) if offer.price else (0.0, step.price) for step in offer.breaks or ()
    ]
    steps = []
    for start, end, price, following in zip(
        starts, [*starts[1:], math.inf], prices, [*prices[1:], (0.0, 0.0)], strict=True
    ):
        falls = following[0] <= price[0] and following[1] <= price[1]
        if end < math.inf and (data.valued[index] or not falls or end == start):
            end -= _SHORT_IN_PACKS * (1 + end) if pack else SHORT_OF_A_BREAK * max(end, 1.0)
        least = max(start, offer.min_order)
        if pack:
            least = pack * math.ceil(least / pack - 1e-9)
            end = pack * math.floor(end / pack + 1e-9) if end < math.inf else end
        if least <= end:
            steps.append(Step(float(least), float(end), *price))
    return steps


def highest_prices(problem: Problem, scenarios: ScenarioArrays) -> Floats:
    prices = scenarios.price.copy()
    for index in np.flatnonzero(arrays(problem).has_terms).tolist():
        for step in steps_of(problem, index):
            prices[:, index] = np.maximum(
                prices[:, index], step.scale * scenarios.price[:, index] + step.offset
            )
    return prices


def lower_tiers_surcharge(problem: Problem, supplier: int, tier: int) -> float:
    """What the measure below an incremental tier costs more than at its price, for a list price of 1."""
    data = arrays(problem)
    factors = data.price_factors[supplier][:tier]
    if not data.incremental[supplier] or not factors.size:
        return 0.0
    widths = np.diff([0.0, *(step.min for step in data.ladders[supplier][1:tier])])
    return float((factors[:-1, 0] - factors[-1, 0]) @ widths)
