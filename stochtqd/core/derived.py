"""Deterministic problems that are derived from a stochastic one."""

import numpy as np

from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import FIELDS, PRODUCT_FIELDS, Columns, Scenarios, subset


def one_scenario(problem: Problem, index: int) -> Problem:
    """The problem with this scenario alone. The nominal data, and so `cover_nominal`, stay as they are."""
    if problem.scenarios is None:
        return problem
    return with_scenarios(problem, subset(problem.scenarios, [index], np.ones(1)))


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
            mean = _mean(getattr(data.market, field), data.probability)
            keys = data.product_keys if field in PRODUCT_FIELDS else data.offer_keys
            kept = np.flatnonzero(np.isfinite(mean) & (mean != getattr(data.nominal, field)[0]))
            columns[field] = Columns(tuple(keys[index] for index in kept), mean[None, kept])
    return with_scenarios(problem, Scenarios._of(np.ones(1), columns))


def _mean(values: Floats, probability: Floats) -> Floats:
    likely = values[probability > 0]
    # The clip keeps a constant column exact, so that rounding cannot push it past a capacity.
    return np.clip(probability[probability > 0] @ likely, likely.min(axis=0), likely.max(axis=0))
