"""Warns that the tiers may not mean what the buyer meant."""

from stochtqd.core.errors import how_often
from stochtqd.report.wording import rounded, share
from stochtqd.results.decision import Alternative, Decision
from stochtqd.results.margins import WITHIN

_MEANINGS = {
    '"recourse": "flexible"': (
        "Each tier is taken as a commitment, made when you sign",
        "tiers are rebates, earned by what you happen to buy",
        '"recourse": "locked"',
    ),
    '"tier_ceilings": false': (
        "The top of a tier is taken as the most that you may buy in it",
        "you may buy more than that",
        '"tier_ceilings": true',
    ),
}
"""By the rule that states a reading: the default, the other meaning, and the rule that keeps the default."""


def warnings(decision: Decision) -> list[str]:
    return [_warning(decision, row) for row in decision.readings if row.outcome == "differs"]


def _warning(decision: Decision, reading: Alternative) -> str:
    default, other, keeping = _MEANINGS[reading.name]
    if reading.difference is None or not decision.cost:
        effect = f"there is a plan, at about {rounded(reading.cost)}"
    else:
        part = share(round(abs(reading.difference / decision.cost), 3))
        change = f"{rounded(abs(reading.difference))} ({part}) {'less' if reading.difference < 0 else 'more'}"
        effect = f"you would pay about {rounded(reading.cost)}, which is {change}"
        if reading.within_margin:
            effect += f" but {WITHIN}"
        if decision.result.risk is not None:
            effect += ", on average and without the weight on the worst outcomes"
        if (reading.failure_chance or 0.0) < 0.5 * (decision.failure_chance or 0.0):
            chance = reading.failure_chance
            effect += f", and fall short in {how_often(chance) if chance else 'no outcome'}"
    return (
        f"{default}, since the file does not say. If {other}, {effect}. "
        f"To say so, add {reading.name} to the rules; or add {keeping} to keep this reading."
    )
