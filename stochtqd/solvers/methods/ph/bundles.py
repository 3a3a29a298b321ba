"""Deals the scenarios into bundles, and sets rho from the money at stake."""

from math import ceil

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints

LINES_PER_BUNDLE = 500
"""HiGHS takes about as long for a bundle of this size as for its scenarios one by one."""
BUNDLES_PER_SECOND = 20
"""mpi-sppy's set-up cannot stop. This many bundles keep it within a tenth of the time limit."""


def bundle_count(form: Form, size: int | None, ranks: int, seconds: float = np.inf) -> int:
    """Each bundle needs a scenario with a positive probability."""
    likely = int(np.count_nonzero(form.probability))
    if size is not None:
        return min(ceil(form.scenarios.count / size), likely)
    lines = 1 + sum(len(form.tiers.factors[tier]) for ladder in form.tiers.ladders for tier in ladder)
    if form.flexible or form.integer:
        lines *= 4
    size = max(LINES_PER_BUNDLE // lines, 1)
    most = ranks * int(np.clip(BUNDLES_PER_SECOND * seconds, 100, 1000))
    return min(max(ceil(likely / size), ranks, 2), likely, most)


def deal(form: Form, count: int) -> list[Ints]:
    """Each bundle gets low and high demands alike, so that it wants what the whole problem wants."""
    volume = form.scenarios.demand.sum(axis=1) + np.zeros(form.scenarios.count)
    order = np.lexsort((volume, form.probability == 0))
    return [order[first::count] for first in range(count)]


def supplier_rho(form: Form) -> Floats:
    """A share of what a wrong contract would cost. It must be the same in every bundle, or no bound holds."""
    scenarios, product = form.scenarios, form.offers.product
    share = scenarios.demand.mean(axis=0)[product] / np.sqrt(np.bincount(product)[product])
    units = np.minimum(scenarios.capacity.mean(axis=0), share)
    value = form.offers.price_base(scenarios).mean(axis=0) * units
    stakes = form.tiers.highest(np.abs(form.tiers.cost))
    for supplier, ladder in enumerate(form.tiers.ladders):
        factors = np.array([form.tiers.factors[tier] for tier in ladder])
        spread = np.ptp(factors, axis=0) + 0.01 * factors.max(axis=0)
        stakes[supplier] += value[form.offers.of_supplier[supplier]] @ spread
    rho = 0.3 * stakes + 0.1 * form.contracts.cost
    return np.maximum(rho, 1e-3 * (rho.max(initial=0.0) or 1.0))
