"""Contracts from which an exact method starts. Pyomo is imported only for a start that needs it."""

from contextlib import suppress

import numpy as np

from stochtqd.core.constraints import Constraints
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.options import Options


def first_contracts(form: Form, options: Options, monitor: Monitor) -> Ints | None:
    """The contracts to try first: the caller's hint, or those of `start`."""
    return options.hint if options.start is None else vnds_contracts(form, options, monitor.part(0.25))


def lowest_tiers(form: Form, lowest: Ints | None = None) -> Ints:
    """As many contracts as the rules allow, each in its `lowest` tier, or else in its first.

    Under a limit it keeps the forced ones, and then those that save most on the mean demand, one by one.
    """
    most = form.contracts.max_count
    choice = np.ones(len(form.contracts), np.int64) if lowest is None else lowest
    if np.count_nonzero(choice) <= most:
        return choice
    scenarios, product, supplier = form.scenarios, form.offers.product, form.offers.supplier
    demand = scenarios.demand.mean(axis=0)
    price = form.offers.price_base(scenarios).mean(axis=0)
    units = np.minimum(scenarios.capacity.min(axis=0), demand[product])
    dear = 1e3 * (demand[product] * price).sum() / np.maximum(demand, 1e-9)
    paid = np.minimum(scenarios.spot_price.mean(axis=0), dear)
    kept = np.zeros(len(choice), bool)
    for _ in range(most):
        saving = units * np.maximum(paid[product] - price, 0.0)
        gain = np.where(
            form.contracts.forced, np.inf, np.bincount(supplier, saving, len(choice)) - form.contracts.cost
        )
        best = np.argmax(np.where(kept | (choice == 0), -np.inf, gain))
        kept[best], own = True, supplier == best
        np.subtract.at(paid, product[own], saving[own] / np.maximum(demand[product[own]], 1e-9))
    return choice * kept


def vnds_contracts(form: Form, options: Options, clock: Monitor) -> Ints | None:
    """Good contracts, or None. With several scenarios they suit the mean, and may fail in some."""
    from stochtqd.solvers.search.vnds import run_vnds

    # On a clock of its own, the mean's cost and bound do not show up as the problem's.
    plan = run_vnds(form.mean(), options, clock.part(1.0)).plan
    return None if plan is None else plan.choice


def contracts_for_means(
    form: Form, gap: float, clock: Monitor, constraints: Constraints | None = None
) -> Ints | None:
    """Contracts that suit the mean scenario, or None if HiGHS finds none in time."""
    from stochtqd.models.columns import ModelMatrix
    from stochtqd.models.extensive import Builder
    from stochtqd.solvers.highs.running import SMALL_MIP, run_highs

    with suppress(Stopped):
        builder = Builder(form.mean(), "strong", constraints=constraints)
        compiled = ModelMatrix(builder.whole(clock.check), clock.check)
        answer = run_highs(compiled.matrix, clock, SMALL_MIP | {"mip_rel_gap": gap, "mip_max_nodes": 500})
        if answer.solutions:
            return compiled.choice(answer.solutions[-1])
    return None
