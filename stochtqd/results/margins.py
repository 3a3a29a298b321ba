"""How far a difference between two plans' costs may be from the true one."""

import math

from stochtqd.core.frozen import Floats
from stochtqd.core.risk import Measure
from stochtqd.results.result import Result
from stochtqd.scenarios.estimates import Estimator

WITHIN = "within the margin of error"


def cost_of(result: Result) -> float | None:
    """What `solve` minimises."""
    return None if result._bill is None else result._bill.adjusted_cost


def bound_of(result: Result) -> float | None:
    return result.bound if result.risk is None else result.risk.adjusted_bound


def gap_of(result: Result) -> float | None:
    return result.gap if result.risk is None else result.risk.adjusted_gap


def unproved(result: Result) -> float:
    """By how much the best plan may be cheaper than this one. It is infinite without a bound."""
    cost, bound = cost_of(result), bound_of(result)
    return math.inf if cost is None or bound is None else cost - bound


def terms_of(result: Result) -> Floats:
    """One for each scenario. Their mean is what `solve` minimises."""
    assert result._bill is not None
    return Measure.of(result.problem).terms(result._bill.scenario_cost)


def margin_between(result: Result, other: Result) -> float:
    """For the difference of two optima on the same scenarios: the solver's gap and the sampling error."""
    sampling = Estimator.of(result.problem).margin(terms_of(result) - terms_of(other))
    return max(unproved(result), unproved(other)) + sampling


def is_within(difference: float | None, margin: float | None) -> bool | None:
    """Whether the true difference may be 0 or have the other sign. An exact 0 is no estimate."""
    if difference is None or margin is None:
        return None
    return margin > 0 and abs(difference) <= margin
