"""Tries the likely reasons why the CTQD-AC paper's VSS under uncertain demand is far above ours.

It writes a CSV with a row for each of the paper's 24 instances with 5 suppliers, under each demand law.
"""

from argparse import ArgumentParser
from pathlib import Path

import pandas as pd

import stochtqd


def cost_with_fixed_purchases(problem: stochtqd.Problem, ev: stochtqd.Result) -> float:
    """EV's purchases stand in every scenario. The spot market fills the rest, and any excess is wasted."""
    bought = {row.product: sum(row.suppliers.values()) for row in ev.award.products}
    demand = pd.DataFrame([row["demand"] for row in problem.to_dict()["scenarios"]])
    spot = sum(
        row.spot_price * (demand[row.product] - bought[row.product]).clip(lower=0).mean()
        for row in problem.products
    )
    return ev.objective - ev.award.spot_spend + spot


def explanations(nominal: stochtqd.Problem, law: str, scenarios: int) -> dict[str, float]:
    problem = stochtqd.sample(nominal, demand=law, scenarios=scenarios)
    printed, uncovered = stochtqd.analyze(problem), stochtqd.analyze(problem.replace(cover_nominal=False))
    means = {"demand": {row.product: row.demand for row in printed.result.award.products}}
    at_mean, at_nominal = stochtqd.solve(nominal.replace(scenarios=[means])), stochtqd.solve(nominal)
    costs = {
        "vss_as_printed": printed.eev,
        "vss_ev_at_nominal": stochtqd.evaluate(problem, at_nominal).objective,
        "vss_purchases_fixed_at_mean": cost_with_fixed_purchases(problem, at_mean),
        "vss_purchases_fixed_at_nominal": cost_with_fixed_purchases(problem, at_nominal),
    }
    return {
        **{name: 100 * (cost / printed.rp - 1) for name, cost in costs.items()},
        "evpi_as_printed": printed.evpi_percent,
        "evpi_ws_without_cover": 100 * (1 - uncovered.ws / printed.rp),
    }


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--products", type=int, help="only the instances with so many")
    parser.add_argument("--scenarios", type=int, default=100)
    options = parser.parse_args()
    rows = [
        {"member": name, "demand": law, **explanations(nominal, law, options.scenarios)}
        for name, nominal in stochtqd.generate_set("ctqd-ac", suppliers=5, products=options.products).items()
        for law in ("uniform", "gumbel")
    ]
    pd.DataFrame(rows).round(4).to_csv(options.output, index=False)


if __name__ == "__main__":
    main()
