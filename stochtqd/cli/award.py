"""A result in words and tables."""

from stochtqd.cli.layout import say, table
from stochtqd.core.problem import arrays
from stochtqd.report.decision import failures, shaping
from stochtqd.report.limits import HEADS, limit_table
from stochtqd.report.wording import counted, money, percent, sentence, units
from stochtqd.results.award import Award
from stochtqd.results.result import Result

MOST_PRODUCTS = 20
"""A longer table would push the contracts off the screen."""


def show_result(result: Result) -> None:
    award, scenarios = result.award, arrays(result.problem).scenarios.count
    if shaped := shaping(result):
        say(shaped)
    if award is None:
        verdict = "Infeasible" if result.status == "infeasible" else "No plan"
        say(f"{verdict}: {result.message}.", style="bold")
        if often := failures(result):
            say(often)
        if result.bound is not None:
            say(f"No plan can cost less than {money(result.bound)}.")
        return
    cost = f"{'expected cost' if scenarios > 1 else 'cost'} {money(result.objective)}"
    if (risk := result.risk) is not None:
        cvar = f"CVaR at {100 * risk.level:g}% {money(risk.cvar)}"
        cost = f"risk-adjusted cost {money(risk.adjusted_cost)} ({cost}; {cvar}, with weight {risk.weight:g})"
    if result.method == "evaluate":
        say(f"These contracts are feasible: {cost}", style="bold")
    else:
        say(f"{result.status.capitalize()}: {cost}", style="bold")
        proof = f"Lower bound {money(result.bound)}, gap {percent(result.gap)}"
        if risk is not None:
            proof = f"Its lower bound is {money(risk.adjusted_bound)}, gap {percent(risk.adjusted_gap)}"
        say(f"{proof} ({result.method}, {result.seconds:.2f} s)")
    if result.message:
        say(sentence(result.message))
    show_suppliers(award)
    if len(award.products) <= MOST_PRODUCTS:
        _show_products(award)
    _show_limits(result)
    if scenarios > 1:
        _show_commitments(result)
    spot = percent(award.spot_share or 0.0)
    say("", f"Spot share: {spot} of demand. Surplus: {units(award.surplus)} units.")
    if scenarios > 1:
        say(f"Figures are expected values over {counted(scenarios, 'scenario')}.")


def show_suppliers(award: Award) -> None:
    rows = [
        (s.supplier, str(s.tier or "any"), s.units, s.spend, s.activation_cost, s.discount_saving)
        for s in award.suppliers
    ]
    if award.spot_units:
        rows.append(("(spot market)", "", award.spot_units, award.spot_spend, 0.0, 0.0))
    if not award.suppliers:
        say("", "No contract is signed.")
    if len(rows) > 1:
        _, _, bought, spend, fees, saving = zip(*rows, strict=True)
        rows.append(("(total)", "", sum(bought), sum(spend), sum(fees), sum(saving)))
    if rows:
        table(
            ("Supplier", "Tier", "Units", "Spend", "Activation", "Discount saving"),
            ((name, tier, units(bought), *map(money, amounts)) for name, tier, bought, *amounts in rows),
        )


def _show_limits(result: Result) -> None:
    if awards := [(c.supplier, _some(c.products)) for c in result.contracts if c.products]:
        table(("Supplier", "Is awarded"), awards, words=(0, 1))
    if result.limits:
        table(HEADS, limit_table(result), words=(0, 1, 2))


def _some(products: tuple[str, ...]) -> str:
    more = len(products) - MOST_PRODUCTS
    return ", ".join(products[:MOST_PRODUCTS]) + f" and {more:,} more" * (more > 0)


def _show_commitments(result: Result) -> None:
    rows = []
    for c in (c for c in result.commitments if c.surplus_chance or c.spot_chance):
        surplus = f"{c.surplus_chance:.0%}", money(c.surplus_cost)
        spot = f"{c.spot_chance:.0%}", money(c.spot_premium)
        rows.append((c.supplier, *surplus, *spot))
    if rows:
        table(("Commitment", "Forces surplus", "Its cost", "Runs out", "Spot premium"), rows)


def _show_products(award: Award) -> None:
    rows = []
    for row in award.products:
        sources = ", ".join(f"{name}: {units(bought)}" for name, bought in row.suppliers.items())
        rows.append((row.product, *map(units, (row.demand, row.spot_units, row.surplus)), sources))
    table(("Product", "Demand", "Spot", "Surplus", "From contracts"), rows, words=(0, 4))
