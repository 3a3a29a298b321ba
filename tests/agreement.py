"""Whether a method's result agrees with a known optimum."""

import math

import stochtqd

GAP = 1e-7


def disagreement(problem, method, optimum):
    """What is wrong with the method's result, or None. An optimum of infinity means that there is no plan."""
    result = stochtqd.solve(problem, method=method, gap=GAP, threads=1, time_limit=60)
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
