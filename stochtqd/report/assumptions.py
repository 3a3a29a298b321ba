"""What a problem takes for granted, in a buyer's words."""

from collections import Counter
from collections.abc import Iterator

from stochtqd.core.frozen import Json
from stochtqd.core.problem import Problem
from stochtqd.report.wording import counted, named, share

_SUBJECTS = {"demand": "demand", "price": "offer's price", "spot_price": "spot price", "capacity": "capacity"}
_MOST_SPREADS = 4


def assumptions(problem: Problem) -> tuple[str, ...]:
    return (*uncertainty(problem), *_market(problem))


def uncertainty(problem: Problem) -> Iterator[str]:
    drawn = problem.origin.get("sample")
    if problem.scenarios is None:
        yield "Nothing is uncertain: the plan is for the nominal demand and prices, as they are given."
    elif isinstance(drawn, dict):
        try:
            yield from list(_drawn(problem, drawn))
        except (KeyError, TypeError, ValueError, AttributeError):
            # An origin is a free record, which may hold anything.
            yield f"The future is one of {counted(len(problem.scenarios), 'drawn scenario')}."
    else:
        reduced = problem.origin.get("reduce")
        more = f", which stand for {reduced.get('from')}" if isinstance(reduced, dict) else ""
        yield f"The future is one of the problem's own {counted(len(problem.scenarios), 'scenario')}{more}."


def _drawn(problem: Problem, drawn: Json) -> Iterator[str]:
    spreads = drawn.get("spreads", {"of": ()})
    if past := drawn.get("history"):
        source = f"{counted(past['periods'], 'period')} of history for {counted(past['products'], 'product')}"
        horizon = f"the sum of {past['horizon']} periods" if (past["horizon"] or 1) > 1 else "one period"
        yield f"Demand is like that of {horizon} from {source}, and products move together as they did then."
    if "spread" in spreads["of"]:
        others = "Without a history, demand" if past else "Demand"
        yield f"{others} averages the forecast, and 9 times in 10 is within {_spreads(problem, 'spread')}"
    if "price_spread" in spreads["of"]:
        which = "Spot prices" if "price" in drawn else "Offers' prices" if "spot_price" in drawn else "Prices"
        yield f"{which} average the quotes, and 9 times in 10 are within {_spreads(problem, 'price_spread')}"
    if spreads["of"] and len(problem.products) > 1:
        yield _together("Products", spreads["correlation"])
    for field in (name for name in _SUBJECTS if name in drawn):
        yield f"Each {_SUBJECTS[field]} is its nominal value times a factor {_law(drawn[field])}."
    if drawn.keys() & _SUBJECTS.keys() and len(problem.products) > 1:
        yield _together("Under these laws, products", drawn.get("product_correlation", 0))
    if "supplier_correlation" in drawn:
        yield _together("Suppliers", drawn["supplier_correlation"])
    if "outage" in drawn:
        yield f"Each supplier has a chance of {share(drawn['outage'])} that it can sell nothing."
    moving = {"demand": past or "spread" in spreads["of"], "price": "price_spread" in spreads["of"]}
    moving["capacity"] = "outage" in drawn
    words = {"demand": "demand", "price": "quoted prices", "capacity": "capacities"}
    if fixed := [word for field, word in words.items() if field not in drawn and not moving.get(field)]:
        yield f"Taken as certain: {', '.join(fixed)}."


def spreads_in_use(problem: Problem, field: str) -> dict[str, float]:
    """Of the products that follow theirs, or would. A law or a history takes a spread's place."""
    try:
        drawn = problem.origin["sample"]["spreads"]
        if field not in drawn["of"]:
            return {}
        recorded = set(drawn.get("history", ()) if field == "spread" else ())
    except (KeyError, TypeError, AttributeError):
        return {}
    return {
        row.product: getattr(row, field) or 0.0 for row in problem.products if row.product not in recorded
    }


def _spreads(problem: Problem, field: str) -> str:
    spreads = spreads_in_use(problem, field)
    counts = Counter(spreads.values())
    certain = counts.pop(0.0, 0)

    def products(spread: float) -> str:
        return named([name for name, own in spreads.items() if own == spread], 3)

    if len(counts) == 1 and not certain and len(spreads) == len(problem.products):
        return f"±{share(min(counts))} for every product."
    if len(counts) > _MOST_SPREADS:
        text = f"±{share(min(counts))} to ±{share(max(counts))}, by product."
    else:
        text = "; ".join(f"±{share(spread)} for {products(spread)}" for spread in sorted(counts)) + "."
    return text + f" There is no spread for {products(0.0)}." * bool(certain)


def _law(law: Json | str) -> str:
    if isinstance(law, str):
        return f"from the law {law}"
    centre = f", around {law['location']:g} with a scale of {law['scale']:g}" if "scale" in law else ""
    return f"from {law['low']:g} to {law['high']:g} ({law['law']}{centre})"


def _together(who: str, correlation: object) -> str:
    if not isinstance(correlation, int | float):
        return f"{who} move together as the given table of correlations says."
    if not correlation:
        return f"{who} move independently of each other."
    return f"{who} move together with a correlation of {correlation:g}, where 0 is alone and 1 is as one."


def _market(problem: Problem) -> Iterator[str]:
    without = [row.product for row in problem.products if row.spot_price is None]
    if len(without) == len(problem.products):
        yield "Nothing can be bought outside the contracts."
    else:
        rest = f" That does not hold for {named(without, 3)}." if without else ""
        yield f"What the contracts do not supply is bought at the spot price, in any amount.{rest}"
    yield "Contracts are signed first, and orders are placed once demand and prices are known."


def rules(problem: Problem) -> Iterator[str]:
    given = problem.rules
    if problem.tiers and given.recourse == "locked":
        top = " and no more than its maximum" * given.tier_ceilings
        yield f"A tier is a commitment: whatever the demand, at least its minimum is bought{top}."
    elif problem.tiers:
        yield "No tier is promised: each is earned by what is bought."
    yield (
        "More than the demand may be bought where that is cheaper."
        if given.surplus
        else "No surplus is bought."
    )
    if given.integer:
        yield "Suppliers sell whole units only."
    for word, number in (("least", given.min_suppliers), ("most", given.max_suppliers)):
        if number is not None:
            yield f"Contracts: at {word} {number:,}."
    if required := [row.supplier for row in problem.suppliers if row.required]:
        yield f"A contract must go to {named(required)}."
    if given.cover_nominal:
        yield "The contracts alone must be able to supply the forecast."
    if given.risk_weight:
        worst = share(1 - given.risk_level)
        yield f"The worst {worst} of outcomes have a weight of {share(given.risk_weight)} beside the average."
