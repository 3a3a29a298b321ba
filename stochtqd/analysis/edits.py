"""The edited problems behind the what-ifs."""

from collections.abc import Mapping
from dataclasses import replace

from stochtqd.core.derived import filtered_scenarios
from stochtqd.core.problem import Problem, with_limits
from stochtqd.core.rows import Supplier, Tier


def without_supplier(problem: Problem, name: str) -> Problem:
    """A limit may name the supplier or its group, so it then stays in its table, with nothing to sell."""
    others = [row for row in problem.suppliers if row.supplier != name]
    groups = next(row.groups for row in problem.suppliers if row.supplier == name)
    return problem.replace(
        suppliers=[*others, Supplier(name, groups=groups)] if problem.limits else others,
        tiers=[row for row in problem.tiers if row.supplier != name],
        offers=[row for row in problem.offers if row.supplier != name],
        scenarios=filtered_scenarios(problem, lambda _, key: len(key) == 1 or key[0] != name),
    )


def without_limit(problem: Problem, name: str) -> Problem:
    return with_limits(problem, (row for row in problem.limits if row.limit != name))


def with_supplier(problem: Problem, name: str) -> Problem:
    return problem.replace(
        suppliers=[replace(s, required=s.required or s.supplier == name) for s in problem.suppliers]
    )


def with_spot_factor(problem: Problem, factor: float) -> Problem:
    products = [
        replace(row, spot_price=row.spot_price and row.spot_price * factor) for row in problem.products
    ]
    return problem.replace(products=products, scenarios=filtered_scenarios(problem, lambda *_: True, factor))


def with_spot_prices(problem: Problem, prices: Mapping[str, float]) -> Problem:
    products = [replace(row, spot_price=prices.get(row.product, row.spot_price)) for row in problem.products]
    scenarios = filtered_scenarios(problem, lambda field, key: field != "spot_price" or key[0] not in prices)
    return problem.replace(products=products, scenarios=scenarios)


def with_price_cut(problem: Problem, name: str, cut: float) -> Problem:
    """It comes off the prices paid.

    List prices stay, so that tiers on a value basis are reached as before.
    """
    own = [tier for tier in problem.tiers if tier.supplier == name] or [Tier(name)]
    tiers = [tier for tier in problem.tiers if tier.supplier != name]
    tiers += [replace(tier, discount=1 - (1 - tier.discount) * (1 - cut)) for tier in own]
    offers = [
        replace(row, tier_prices=[price * (1 - cut) for price in row.tier_prices])
        if row.supplier == name and row.tier_prices
        else row
        for row in problem.offers
    ]
    return problem.replace(tiers=tiers, offers=offers)
