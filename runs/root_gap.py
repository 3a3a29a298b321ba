"""Where the gap at the root comes from, and how much of it other bounds would close."""

import time
from argparse import ArgumentParser
from dataclasses import replace

import highspy
import numpy as np
from cases import case
from measuring import GAP, print_heading, print_row

import stochtqd
from stochtqd import Problem, Scenarios
from stochtqd.core.problem import arrays, with_scenarios
from stochtqd.core.scenarios import subset
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.recourse.flows import FlowForm
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.branch_and_cut import Effort, Search
from stochtqd.solvers.search.oracle import Oracle

SOURCES = [f"{kind}-50x100x100-lambda0.8-seed{seed}" for kind in ("demand", "price") for seed in (10, 11)]
BOUNDS = [f"price-20x30x100-lambda0.8-seed{seed}" for seed in (10, 14)]
THOROUGH = Effort(root_rounds=200, node_rounds=30, tail=0.0, hopeless=np.inf)


def oracle_of(form: FlowForm) -> Oracle:
    return Oracle(Recourse(form, 1, ThreadPool(1)), Monitor(), GAP)


def searched(oracle: Oracle, nodes: float, allowed: np.ndarray | None = None) -> Search:
    search = Search(oracle, GAP, allowed, THOROUGH)
    search.run(nodes)
    return search


def root_bound(problem: Problem) -> float:
    return searched(oracle_of(FlowForm(problem)), 1).tree.bound


def gap_left(name: str, bound: float, cost: float) -> str:
    if (gap := 1 - bound / cost) < -1e-6:
        raise SystemExit(f"{name}: a bound of {bound} is above a plan's cost of {cost}")
    return f"{max(gap, 0):.2%}"


def sources(limit: float) -> None:
    print_heading("Case", "As it is", "Without tiers", "Without fees", "Without tiers and capacities")
    for name in SOURCES:
        problem = case(name)
        plain = problem.replace(tiers=[])
        variants = (
            problem,
            plain,
            problem.replace(suppliers=[replace(row, activation_cost=0) for row in problem.suppliers]),
            plain.replace(offers=[replace(row, capacity=None) for row in problem.offers]),
        )
        costs = (stochtqd.solve(own, threads=1, time_limit=limit).objective for own in variants)
        gaps = (gap_left(name, root_bound(own), cost) for own, cost in zip(variants, costs, strict=True))
        print_row([name, *gaps])


def by_probing(problem: Problem) -> float:
    """The best bound from fixing one contract both ways, with cuts on each side."""
    oracle = oracle_of(FlowForm(problem))
    choices, bound = oracle.choices, searched(oracle, 1).tree.bound
    for supplier in range(choices.suppliers):
        closed, signed = choices.root(), choices.root()
        closed[: choices.options] &= choices.supplier != supplier
        signed[choices.options + supplier] = False
        bound = max(bound, min(searched(oracle, 1, side).tree.bound for side in (closed, signed)))
    return bound


def by_groups(problem: Problem, size: int = 10) -> float:
    """Each group of scenarios has whole contracts of its own, priced so that all slope alike at the root."""
    whole = FlowForm(problem)
    centre = searched(oracle_of(whole), 1).centre
    groups = np.arange(len(problem.scenarios)).reshape(-1, size).tolist()
    forms = [
        whole.with_scenarios_of(
            with_scenarios(problem, subset(problem.scenarios, rows, np.full(size, 1 / size)))
        )
        for rows in groups
    ]
    slopes = np.array([oracle_of(form).slopes(centre)[1] for form in forms])
    for form, own in zip(forms, slopes, strict=True):
        form.choices.fixed_cost = form.choices.fixed_cost + slopes.mean(axis=0) - own
    return float(np.mean([searched(oracle_of(form), np.inf).tree.bound for form in forms]))


def product_alone(problem: Problem, name: str) -> Problem:
    """It needs a problem in which only the prices vary."""
    keys, values = problem.scenarios.price.keys, problem.scenarios.price.values.T
    price = {key[0]: {name: column} for key, column in zip(keys, values, strict=True) if key[1] == name}
    return problem.replace(
        products=[row for row in problem.products if row.product == name],
        offers=[row for row in problem.offers if row.product == name],
        scenarios=Scenarios(price=price),
    )


def by_product(problem: Problem) -> float:
    """Each product signs whole contracts of its own, for shares of the fees that column generation finds."""
    fees, lp = arrays(problem).activation_cost, highspy.Highs()
    lp.silent()
    signed, bound = [lp.addVariable(0, 1, fee) for fee in fees], -np.inf
    parts = [product_alone(problem, row.product) for row in problem.products]
    rows = np.arange(len(parts) * (len(fees) + 1)).reshape(len(parts), -1)
    for _ in parts:
        for contract in signed:
            lp.addRow(-np.inf, 0, 1, [contract.index], [-1])
        lp.addRow(1, 1, 0, [], [])
    shares = np.tile(fees / len(parts), (len(parts), 1))
    while True:
        total = np.minimum(fees - shares.sum(axis=0), 0).sum()
        for part, own, paid in zip(parts, rows, shares, strict=True):
            priced = [replace(row, activation_cost=x) for row, x in zip(part.suppliers, paid, strict=True)]
            result = stochtqd.solve(part.replace(suppliers=priced), gap=1e-5, threads=1)
            used = np.isin([row.supplier for row in priced], [c.supplier for c in result.contracts])
            entries, total = own[np.append(used, True)], total + result.bound
            lp.addCol(result.objective - paid @ used, 0, np.inf, len(entries), entries, np.ones(len(entries)))
        lp.run()
        if (bound := max(bound, total)) >= (1 - 5e-4) * lp.getObjectiveValue():
            return bound
        shares = (shares + np.maximum(-np.array(lp.getSolution().row_dual)[rows[:, :-1]], 0)) / 2


def bounds() -> None:
    """A cell has the gap that is left, and the time."""
    print_heading("Without tiers", "Root", "Probing", "Groups of 10 scenarios", "By product", "The tree")
    for name in BOUNDS:
        problem, cells = case(name).replace(tiers=[]), []
        result = stochtqd.solve(problem, threads=1)
        for method in (root_bound, by_probing, by_groups, by_product):
            began = time.perf_counter()
            gap = gap_left(f"{name}, {method.__name__}", method(problem), result.objective)
            cells.append(f"{gap}, {time.perf_counter() - began:.2g} s")
        print_row([name, *cells, f"{result.gap:.2%}, {result.seconds:.2g} s"])


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["sources", "bounds"])
    parser.add_argument("--limit", type=float, default=8, help="seconds for each best plan of `sources`")
    options = parser.parse_args()
    for part in options.parts:
        sources(options.limit) if part == "sources" else bounds()
