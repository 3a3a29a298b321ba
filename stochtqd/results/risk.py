"""The figures of a plan that was chosen with risk on."""

from dataclasses import dataclass

from stochtqd.core.checker import Bill
from stochtqd.core.problem import Problem
from stochtqd.core.risk import Measure
from stochtqd.runtime.progress import relative_gap


@dataclass(frozen=True, slots=True)
class Risk:
    """`adjusted_cost` is (1 - weight) × `expected_cost` + weight × `cvar`.

    The bound and the gap are its own.
    """

    weight: float
    level: float
    expected_cost: float | None
    cvar: float | None
    value_at_risk: float | None
    adjusted_cost: float | None
    adjusted_bound: float | None
    adjusted_gap: float | None


FIGURES = ("cvar", "adjusted_cost", "adjusted_bound", "adjusted_gap")


def risk_figures(risk: Risk | None) -> dict[str, float | None]:
    return {} if risk is None else {name: getattr(risk, name) for name in FIGURES}


def tail_costs(problem: Problem, bill: Bill) -> tuple[float, float]:
    """The mean cost of the dearest outcomes, which is the CVaR, and the least of them."""
    tail = Measure.of(problem).tail(bill.scenario_cost)
    return float(tail @ bill.scenario_cost), float(bill.scenario_cost[tail > 0].min())


def make_risk(problem: Problem, bill: Bill | None, bound: float | None) -> Risk:
    weight, level = problem.rules.risk_weight, problem.rules.risk_level
    if bill is None:
        return Risk(weight, level, None, None, None, None, bound, None)
    cvar, least = tail_costs(problem, bill)
    cost = bill.adjusted_cost
    return Risk(weight, level, bill.expected_cost, cvar, least, cost, bound, relative_gap(cost, bound))
