"""Compiles the suppliers' terms: a switch and a row for each contract, and for each tier."""

from collections.abc import Iterator
from math import inf

import numpy as np

from stochtqd.core.form.tables import IDLE, ROUNDING, Contracts, Row, Switch, Tiers
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays

_TierFacts = tuple[int, int, float, float, Floats, Row]
"""The first fields of `Tiers`, for one tier."""


def compile_contracts(problem: Problem) -> Contracts:
    data = arrays(problem)
    rules = problem.rules
    ranges = zip(data.offers_of, data.min_units.tolist(), data.max_units.tolist(), strict=True)
    rows = [
        Row(offers, np.ones(len(offers)), False, least, most, Switch("contract", np.array([supplier])))
        for supplier, (offers, least, most) in enumerate(ranges)
    ]
    return Contracts(
        names=list(data.supplier_index),
        cost=data.activation_cost,
        forced=data.forced,
        rows=rows,
        min_units=data.min_units,
        max_units=data.max_units,
        min_count=rules.min_suppliers or 0,
        max_count=len(rows) if rules.max_suppliers is None else rules.max_suppliers,
    )


def compile_tiers(problem: Problem, contracts: Contracts) -> Tiers:
    facts = [
        tier for supplier, total in enumerate(contracts.rows) for tier in _ladder(problem, supplier, total)
    ]
    supplier, number, cost, surcharge = np.array([tier[:4] for tier in facts]).reshape(-1, 4).T
    supplier = supplier.astype(np.int64)
    rows = [tier[5]._replace(switch=Switch("tier", np.array([place]))) for place, tier in enumerate(facts)]
    by_value, lower, upper = np.array([(row.by_value, row.lower, row.upper) for row in rows]).reshape(-1, 3).T
    min_units = np.maximum(contracts.min_units[supplier], np.where(by_value, 0.0, lower))
    max_units = np.minimum(contracts.max_units[supplier], np.where(by_value, inf, upper))
    if problem.rules.integer:
        min_units = np.ceil(min_units / ROUNDING)
        max_units = np.floor(max_units * ROUNDING)
    return Tiers(
        supplier=supplier,
        number=number.astype(np.int64),
        cost=cost,
        surcharge=surcharge,
        factors=[tier[4] for tier in facts],
        rows=rows,
        min_units=min_units,
        max_units=max_units,
        min_value=np.where(by_value, lower, 0.0),
        max_value=np.where(by_value, upper, inf),
    )


def _ladder(problem: Problem, supplier: int, total: Row) -> Iterator[_TierFacts]:
    data = arrays(problem)
    ladder = data.ladders[supplier]
    by_value = bool(data.by_value[supplier])
    factors = _price_factors(problem, supplier)
    may_rest = problem.rules.recourse == "flexible" and not (total.lower or data.must_buy[total.offers].any())
    # Where the first tier asks nothing, it serves for selling nothing too.
    if may_rest and (ladder[0].min or ladder[0].rebate < 0):
        yield supplier, IDLE, 0.0, 0.0, factors[0], total._replace(upper=0.0)
    widths = np.diff([0.0, *(tier.min for tier in ladder[1:])])
    for place, (tier, end) in enumerate(zip(ladder, data.tier_max[supplier], strict=True)):
        # An incremental tier is an all-units tier, plus what the measure below it costs more.
        extra = 0.0
        if data.incremental[supplier] and factors.size:
            extra = float((factors[:place, 0] - factors[place, 0]) @ widths[:place])
        row = total._replace(by_value=by_value, lower=tier.min, upper=end)
        yield supplier, place + 1, extra * by_value - tier.rebate, extra * (not by_value), factors[place], row


def _price_factors(problem: Problem, supplier: int) -> Floats:
    """Tiers by offers."""
    data = arrays(problem)
    offers = data.offers_of[supplier]
    factors = np.repeat([[1 - tier.discount] for tier in data.ladders[supplier]], len(offers), axis=1)
    for column, index in enumerate(offers.tolist()):
        offer = problem.offers[index]
        if offer.tier_prices is not None:
            factors[:, column] = np.array(offer.tier_prices) / (offer.price or 1.0)
    return factors
