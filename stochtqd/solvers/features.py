"""The features of a problem that some methods cannot handle."""

from enum import Enum

from stochtqd.core.problem import Problem, arrays


class Feature(Enum):
    FLEXIBLE = "flexible tiers (rules, recourse)"
    VALUE_BASIS = "tiers on a value basis (suppliers, basis)"
    WHOLE_UNITS = "whole units (rules, integer)"


BEYOND_FLOWS = frozenset({Feature.FLEXIBLE, Feature.VALUE_BASIS, Feature.WHOLE_UNITS})
"""With any of these, a scenario is no longer a min-cost flow."""


def features(problem: Problem) -> frozenset[Feature]:
    present = {
        Feature.FLEXIBLE: problem.rules.recourse == "flexible",
        Feature.VALUE_BASIS: arrays(problem).by_value.any(),
        Feature.WHOLE_UNITS: problem.rules.integer,
    }
    return frozenset(feature for feature, found in present.items() if found)
