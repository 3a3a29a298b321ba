"""Problems that are derived from another: one scenario, the mean, or only the priced products."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stochtqd.core.errors import quoted
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.notices import notice
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import FIELDS, PRODUCT_FIELDS, Columns, Key, Scenarios, subset


def one_scenario(problem: Problem, index: int) -> Problem:
    """The problem with this scenario alone. The nominal data, and so `cover_nominal`, stay as they are."""
    if problem.scenarios is None:
        return problem
    return with_scenarios(problem, subset(problem.scenarios, [index], np.ones(1)))


def some_scenarios(problem: Problem, rows: Ints) -> Problem:
    """The problem, given that one of these scenarios comes about. `rows` must ascend."""
    if problem.scenarios is None or len(rows) == len(problem.scenarios):
        return problem
    shares = problem.scenarios.probability[rows]
    shares = shares / shares.sum() if shares.any() else np.full(len(rows), 1 / len(rows))
    return with_scenarios(problem, subset(problem.scenarios, rows.tolist(), shares))


def reweighted(problem: Problem, probability: Floats) -> Problem:
    """The same scenarios with other probabilities."""
    assert problem.scenarios is not None
    return with_scenarios(problem, Scenarios._of(probability, problem.scenarios._columns()))


def with_demand(problem: Problem, demand: Floats) -> Problem:
    """The same scenarios with this demand, which has a row for each."""
    assert problem.scenarios is not None
    data = arrays(problem)
    kept = np.flatnonzero((demand != data.nominal.demand).any(axis=0))
    columns = problem.scenarios._columns()
    columns["demand"] = Columns(tuple(data.product_keys[k] for k in kept), demand[:, kept])
    return with_scenarios(problem, Scenarios._of(problem.scenarios.probability, columns))


def mean_scenario(problem: Problem) -> Problem:
    """The problem with the one scenario of probability-weighted means.

    A capacity that is unlimited in some scenario has an unlimited mean, and likewise a missing spot market.
    """
    if problem.scenarios is None:
        return problem
    data = arrays(problem)
    columns = {}
    for field in FIELDS:
        if getattr(problem.scenarios, field).keys:
            mean = _mean(getattr(data.scenarios, field), data.probability)
            keys = data.product_keys if field in PRODUCT_FIELDS else data.offer_keys
            kept = np.flatnonzero(np.isfinite(mean) & (mean != getattr(data.nominal, field)[0]))
            columns[field] = Columns(tuple(keys[index] for index in kept), mean[None, kept])
    return with_scenarios(problem, Scenarios._of(np.ones(1), columns))


def in_each_scenario(problem: Problem, field: str) -> Floats:
    """A row for each scenario, even if the field is the same in all."""
    scenarios = arrays(problem).scenarios
    return np.broadcast_to(values := getattr(scenarios, field), (scenarios.count, values.shape[1]))


def _mean(values: Floats, probability: Floats) -> Floats:
    likely = values[probability > 0]
    # The clip keeps a constant column exact, so that rounding cannot push it past a capacity.
    return np.clip(probability[probability > 0] @ likely, likely.min(axis=0), likely.max(axis=0))


def without_unpriced(problem: Problem) -> Problem:
    """Leaves out the products that have no offer, also from the scenarios and the limits."""
    offered = {offer.product for offer in problem.offers}
    if not (gone := [row.product for row in problem.products if row.product not in offered]) or not offered:
        return problem
    notice(
        "Left out for want of an offer, so not in the cost: "
        f"{', '.join(map(quoted, gone[:50]))}{' and more' * (len(gone) > 50)}."
    )
    products = [row for row in problem.products if row.product in offered]
    known, limits = offered.union(*(row.groups or () for row in products)), []
    for limit in problem.limits:
        if (names := [name for name in limit.products or () if name in known]) or not limit.products:
            limits.append(replace(limit, products=names or None))
    scenarios = filtered_scenarios(problem, lambda _, key: len(key) > 1 or key[0] in offered)
    return problem.replace(products=products, limits=limits, scenarios=scenarios)


def filtered_scenarios(
    problem: Problem, keeps: Callable[[str, Key], bool], spot_factor: float = 1.0
) -> Scenarios | None:
    if problem.scenarios is None:
        return None
    columns = {}
    for field, table in problem.scenarios._columns().items():
        kept = [column for column, key in enumerate(table.keys) if keeps(field, key)]
        factor = spot_factor if field == "spot_price" else 1.0
        columns[field] = Columns(tuple(table.keys[column] for column in kept), table.values[:, kept] * factor)
    return Scenarios._of(problem.scenarios.probability, columns)
