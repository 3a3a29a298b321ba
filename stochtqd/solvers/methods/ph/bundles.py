"""Deals the scenarios into bundles, and sets rho from the money at stake."""

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.problem import Problem, arrays

LINES_PER_BUNDLE = 500
"""HiGHS takes about as long for a bundle of this size as for its scenarios one by one."""
BUNDLES_PER_SECOND = 20
"""mpi-sppy's set-up cannot stop. This many bundles keep it within a tenth of the time limit."""


def bundle_count(problem: Problem, size: int | None, ranks: int, seconds: float = np.inf) -> int:
    data = arrays(problem)
    likely = int(np.count_nonzero(data.probability))
    if size is not None:
        return min(-(-data.scenarios.count // size), likely)
    lines = 1 + sum(
        len(offers) * len(ladder) for offers, ladder in zip(data.offers_of, data.ladders, strict=True)
    )
    if problem.rules.recourse == "flexible" or problem.rules.integer:
        lines *= 4
    most = ranks * int(np.clip(BUNDLES_PER_SECOND * seconds, 100, 1000))
    return min(max(-(-likely // max(LINES_PER_BUNDLE // lines, 1)), ranks, 2), likely, most)


def deal(problem: Problem, count: int) -> list[Ints]:
    """Each bundle gets low and high demands alike, so that it wants what the whole problem wants."""
    data = arrays(problem)
    volume = data.scenarios.demand.sum(axis=1) + np.zeros(data.scenarios.count)
    order = np.lexsort((volume, data.probability == 0))
    return [order[first::count] for first in range(count)]


def supplier_rho(problem: Problem) -> Floats:
    """A share of what a wrong contract would cost. It must be the same in every bundle, or no bound holds."""
    data = arrays(problem)
    scenarios, product = data.scenarios, data.offer_product
    share = scenarios.demand.mean(axis=0)[product] / np.sqrt(np.bincount(product)[product])
    value = data.price_base(scenarios).mean(axis=0) * np.minimum(scenarios.capacity.mean(axis=0), share)
    stakes = np.array(
        [
            value[offers] @ (np.ptp(factors, axis=0) + 0.01 * factors.max(axis=0))
            + max(abs(t.rebate) for t in ladder)
            for offers, factors, ladder in zip(data.offers_of, data.price_factors, data.ladders, strict=True)
        ]
    )
    rho = 0.3 * stakes + 0.1 * data.activation_cost
    return np.maximum(rho, 1e-3 * (rho.max(initial=0.0) or 1.0))
