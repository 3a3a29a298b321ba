"""Feeds a tree with the plans of a tabu search, where contracts differ only by their fees and prices.

That is uncapacitated facility location, and set covering is a special case. Among many suppliers the search
keeps to a core, those of least Lagrangean reduced cost, as in Caprara, Fischetti and Toth, "A heuristic
method for the set covering problem".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.features import Feature, features, is_uncapacitated

_FEWEST_SUPPLIERS, _FEWEST_OFFERS = 30, 200
"""A smaller tree ends before the search could help, and may need no compiled kernels. Not measured."""
_MOST_CELLS = 4_000_000
"""This keeps each of its tables below 32 MB."""
_WORK_FOR_A_TURN = 50_000_000
"""Moves × entries. A turn takes 0.04 to 0.09 s on the hard files of runs/published.py."""
SMALLEST_CORE, CORE_PER_CONTRACT = 300, 5
"""The core has at least so many suppliers, and so many for each contract of the first plan. Both are the
first values tried, and reach the optima of the set covers in runs/lumpy.py."""
_SUBGRADIENT_STEPS = 300
_PLAIN = {Feature.SCENARIOS, Feature.FLEXIBLE, Feature.COVER_NOMINAL, Feature.SKUS, Feature.WHOLE_UNITS}


def suits(form: Form) -> bool:
    """Whether the search's costs are the true ones."""
    suppliers, scenarios = len(form.contracts), form.scenarios
    if suppliers < _FEWEST_SUPPLIERS or len(form.offers) < _FEWEST_OFFERS:
        return False
    price_lists = max(len(scenarios.price), len(scenarios.spot_price))
    cells = price_lists * max(len(form.products) * min(suppliers, SMALLEST_CORE), len(form.offers))
    return cells <= _MOST_CELLS and features(form) <= _PLAIN and is_uncapacitated(form)


def load_tabu_search(form: Form) -> None:
    if suits(form):
        from stochtqd.solvers.kernels import loading, tabu

        loading.expect(False, [tabu.run_tabu])


def tabu_search(form: Form, seed: int, offer: Callable[[Ints], object]) -> Callable[[Ints], None] | None:
    """A tree's `primal_heuristic`. It hands each better set of contracts to `offer`, which prices it."""
    return _Turns(form, seed, offer) if suits(form) else None


class _Costs(NamedTuple):
    """Entry e says that `supplier[e]` serves `need[e]` at the expected `cost[e]`, less than its `ceiling`."""

    need: Ints
    supplier: Ints
    cost: Floats
    ceiling: Floats


class _Turns:
    """Turns with and without penalties alternate. Each goes on from where the last one ended."""

    def __init__(self, form: Form, seed: int, offer: Callable[[Ints], object]) -> None:
        from stochtqd.solvers.kernels import tabu

        self._form = form
        self._offer = offer
        self._tabu = tabu
        self._rng = np.random.default_rng(seed)
        self._turns = 0

    def _start(self, best: Ints) -> None:
        contracts, costs = self._form.contracts, _costs(self._form)
        penalty = np.full(len(costs.ceiling), contracts.cost.mean() + 1e-9)
        self._core = core = np.arange(len(contracts))
        size = min(
            max(SMALLEST_CORE, CORE_PER_CONTRACT * best.sum()), _MOST_CELLS // (len(penalty) + 1), 2000
        )
        if len(contracts) > size:
            reduced = _reduced_costs(self._form, costs, best > 0)
            reduced[best > 0] = -np.inf
            self._core = core = np.sort(np.argsort(reduced, kind="stable")[: max(size, best.sum())])
            penalty[:] = contracts.cost[core].mean() + 1e-9
        inside = np.isin(costs.supplier, core)
        cost = np.repeat(costs.ceiling[:, None], len(core), axis=1)
        place = costs.need[inside], np.searchsorted(core, costs.supplier[inside])
        np.minimum.at(cost, place, costs.cost[inside])
        order = np.argsort(cost, axis=1, kind="stable")
        fee = np.array(contracts.cost[core], float)
        sorted_cost = np.take_along_axis(cost, order, axis=1)
        self._needs = self._tabu.Needs(sorted_cost, order.astype(np.uint32), costs.ceiling, fee)
        counts = int(contracts.min_count), int(contracts.max_count)
        self._state = self._tabu.new_tabu_state(contracts.forced[core], *counts, penalty)
        self._state.is_open[:] = best[core] > 0
        work = max(inside.sum(), len(core) * (best.sum() + 1), 10_000)
        self._moves = max(_WORK_FOR_A_TURN // work, 10)

    def __call__(self, best: Ints) -> None:
        if not self._turns:
            self._start(best)
        state = self._state
        before = state.best_cost[0]
        self._tabu.run_tabu(
            self._needs, state, self._rng.integers(2**40, size=self._moves), self._turns % 2 == 1
        )
        self._turns += 1
        if state.best_cost[0] < before:
            choice = np.zeros(len(best), np.int64)
            choice[self._core] = state.best
            self._offer(choice)


def _costs(form: Form) -> _Costs:
    """Scenarios with the same prices are one need."""
    scenarios, offers = form.scenarios, form.offers
    units = form.probability[:, None] * scenarios.demand
    if len(scenarios.price) == len(scenarios.spot_price) == 1:
        units = units.sum(axis=0, keepdims=True)
    needed = units > 0
    numbers = np.cumsum(needed).reshape(needed.shape) - 1
    scenario, offer = np.nonzero(needed[:, offers.product])
    need = numbers[scenario, offers.product[offer]]
    cost = (scenarios.price * units[:, offers.product])[scenario, offer]
    dearest = np.zeros(needed.sum())
    np.maximum.at(dearest, need, cost)
    out_of_reach = 2 * (form.contracts.cost.sum() + dearest.sum()) + 1
    spot_cost = np.broadcast_to(scenarios.spot_price, units.shape)[needed] * units[needed]
    ceiling = np.minimum(spot_cost, out_of_reach)
    helps = cost < ceiling[need]
    return _Costs(need[helps], offers.supplier[offer][helps], cost[helps], ceiling)


def _reduced_costs(form: Form, costs: _Costs, signed: Bools) -> Floats:
    """Each supplier's fee less what it saves on the needs' duals, which subgradient steps find.

    Polyak's steps aim at the cost of the `signed` contracts.
    """
    contracts = form.contracts
    need, supplier, cost, ceiling = costs
    paid = ceiling.copy()
    np.minimum.at(paid, need[signed[supplier]], cost[signed[supplier]])
    target = contracts.cost[signed].sum() + paid.sum()
    duals = ceiling.copy()
    np.minimum.at(duals, need, cost + contracts.cost[supplier] / np.bincount(supplier)[supplier])
    best_bound = -np.inf
    best_reduced = contracts.cost.astype(float)
    step_size = 1.0
    for _ in range(_SUBGRADIENT_STEPS):
        saving = np.maximum(duals[need] - cost, 0.0)
        reduced = contracts.cost - np.bincount(supplier, saving, len(contracts))
        count = int(np.clip((reduced < 0).sum(), contracts.min_count, contracts.max_count))
        is_open = np.array(contracts.forced)
        is_open[np.argsort(reduced)[:count]] = True
        bound = duals.sum() + reduced[is_open].sum()
        if bound > best_bound:
            best_bound, best_reduced = bound, reduced
        else:
            step_size *= 0.97
        unserved = 1.0 - np.bincount(need, is_open[supplier] & (saving > 0), len(duals))
        unserved[(duals >= ceiling) & (unserved > 0)] = 0.0
        step = step_size * max(target - bound, 0.0) / max(float(unserved @ unserved), 1.0)
        duals = np.clip(duals + step * unserved, 0.0, ceiling)
    return best_reduced
