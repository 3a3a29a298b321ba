"""Whether a method's result agrees with a known optimum."""

import math

import stochtqd
from stochtqd.solvers.methods.benders import method as benders
from stochtqd.solvers.recourse import approximate, flows
from stochtqd.solvers.search import quadratic_tabu, sharing, tree

GAP = 1e-7


def optimum_by_model(problem):
    result = stochtqd.solve(problem, method="ef", gap=1e-9, threads=1)
    if result.objective is None:
        return math.inf
    return result.risk.adjusted_cost if result.risk else result.objective


def treat_all_as_hard(change=setattr):
    """Small problems then get approximate cuts, the search on a quadratic estimate, and a shared tree."""
    for module, values in [
        (approximate, {"FEWEST_SCENARIOS": 2, "FEWEST_LINES": 1}),
        (flows, {"MOST_LOSS": 1.0}),
        (quadratic_tabu, {"FEWEST_SUPPLIERS": 1}),
        (tree, {"FIRST_HEURISTIC": 1}),
        (benders, {"NODES_ALONE": 1}),
        (sharing, {"FIRST_SHIFT": 1, "LONGEST_SHIFT": 4}),
    ]:
        for name, value in values.items():
            change(module, name, value)


def disagreement(problem, method, optimum, threads=1, comm=None):
    """What is wrong with the method's result, or None. An optimum of infinity means that there is no plan."""
    result = stochtqd.solve(problem, method=method, gap=GAP, threads=threads, comm=comm, time_limit=60)
    cost, bound = result.objective, result.bound
    if result.risk is not None:
        cost, bound = result.risk.adjusted_cost, result.risk.adjusted_bound
    found = f"{result.status}, cost {cost}, bound {bound}" + (
        f" ({result.message})" if result.message else ""
    )
    if result.status != ("infeasible" if optimum == math.inf else "optimal"):
        return f"wrong status: {found}"
    if optimum == math.inf:
        return None
    slack = 1e-7 * abs(optimum) + 1e-6
    if not optimum - slack <= cost <= optimum + GAP * abs(cost) + slack:
        return f"wrong cost: {found}"
    highest = max([bound, *(step.bound for step in result.history if step.bound is not None)])
    return f"a bound of {highest} is above the optimum: {found}" if highest > optimum + slack else None
