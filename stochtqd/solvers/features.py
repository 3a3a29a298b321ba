"""The features of a problem that some methods cannot handle."""

from enum import Enum

import numpy as np

from stochtqd.core.problem import Problem, arrays


class Feature(Enum):
    """A trait of a problem that a method must declare. Its value is its name in messages."""

    SCENARIOS = "more than one scenario"
    FLEXIBLE = "flexible tiers (rules, recourse)"
    COVER_NOMINAL = "covering the nominal data (rules, cover_nominal)"
    VALUE_BASIS = "tiers on a value basis (suppliers, basis)"
    WHOLE_UNITS = "whole units (rules, integer) with fractional amounts or a value basis"
    SKUS = "several offers of one product by one supplier (offers, sku)"
    PRICE_LIST = "price-list terms (offers, breaks, min_order or multiple; suppliers, schedule)"
    LIMITS = "award limits (the table limits)"
    CONSTRAINTS = "your own constraints (the keyword constraints)"


LUMPY = frozenset({Feature.WHOLE_UNITS, Feature.PRICE_LIST})
BEYOND_FLOWS = LUMPY | {Feature.VALUE_BASIS, Feature.LIMITS}
"""With any of these, a scenario in given tiers is no longer a min-cost flow."""


def features(problem: Problem) -> frozenset[Feature]:
    data = arrays(problem)
    stepped = any(len(data.ladders[supplier]) > 1 for supplier in np.flatnonzero(data.incremental))
    present = {
        Feature.LIMITS: problem.limits,
        Feature.SKUS: data.has_skus,
        Feature.PRICE_LIST: stepped or data.has_terms.any(),
        Feature.SCENARIOS: data.scenarios.count > 1,
        Feature.FLEXIBLE: problem.rules.recourse == "flexible",
        Feature.COVER_NOMINAL: problem.rules.cover_nominal,
        Feature.VALUE_BASIS: data.by_value.any(),
        Feature.WHOLE_UNITS: problem.rules.integer and not flows_are_whole(problem),
    }
    return frozenset(feature for feature, found in present.items() if found)


def flows_are_whole(problem: Problem) -> bool:
    """A min-cost flow has a whole optimum if all its bounds are whole."""
    data = arrays(problem)
    tiers = [end for row in problem.tiers for end in (row.min, row.max or 0.0)]
    scenario_sets = (
        data.scenarios.demand,
        data.scenarios.capacity,
        data.nominal.demand,
        data.nominal.capacity,
    )
    amounts = (*scenario_sets, data.must_buy, data.min_units, data.max_units, np.array(tiers))
    return not (data.by_value.any() or problem.limits) and all(
        (values == np.floor(values)).all() for values in amounts
    )
