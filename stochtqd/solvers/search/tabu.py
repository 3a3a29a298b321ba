"""Feeds a tree with the plans of a tabu search, where contracts differ only by their fees and prices."""

from collections.abc import Callable

import numpy as np

from stochtqd.core.frozen import Ints
from stochtqd.core.problem import Problem, arrays
from stochtqd.models.contract_count import ContractCount
from stochtqd.solvers.features import Feature, features

_FEWEST_SUPPLIERS, _FEWEST_OFFERS = 30, 200
"""A smaller tree ends before the search could help, and may need no compiled kernels. Not measured."""
_MOST_SUPPLIERS, _MOST_CELLS = 2000, 4_000_000
"""These keep each of its tables below 32 MB."""
_CELLS_FOR_A_TURN = 50_000_000
"""Moves × needs × suppliers. A turn takes 0.04 to 0.09 s on the hard files of runs/published.py."""
_PLAIN = {Feature.SCENARIOS, Feature.FLEXIBLE, Feature.COVER_NOMINAL, Feature.SKUS, Feature.WHOLE_UNITS}


def suits(problem: Problem) -> bool:
    """Whether any one offer can serve its product, so that the search's costs are the true ones."""
    data, suppliers = arrays(problem), len(problem.suppliers)
    if problem.tiers or not _FEWEST_SUPPLIERS <= suppliers <= _MOST_SUPPLIERS or features(problem) - _PLAIN:
        return False
    if len(problem.offers) < _FEWEST_OFFERS:
        return False
    scenarios, most = data.scenarios, data.scenarios.demand.max(axis=0)
    return bool(
        max(len(scenarios.price), len(scenarios.spot_price)) * len(most) * suppliers <= _MOST_CELLS
        and (scenarios.capacity >= most[data.offer_product]).all()
        and (data.max_units >= most.sum()).all()
    )


def load_local_search(problem: Problem) -> None:
    if suits(problem):
        from stochtqd.solvers.kernels import loading, tabu

        loading.expect(False, [tabu.run_tabu])


def local_search(
    problem: Problem, seed: int, offer: Callable[[Ints], object]
) -> Callable[[Ints], None] | None:
    """A tree's `aside`. It hands each better set of contracts to `offer`, which prices it."""
    return _Turns(problem, seed, offer) if suits(problem) else None


class _Turns:
    """Turns with and without penalties alternate. Each goes on from where the last one ended."""

    def __init__(self, problem: Problem, seed: int, offer: Callable[[Ints], object]) -> None:
        from stochtqd.solvers.kernels import tabu

        self._rng, self._offer, self._turns = np.random.default_rng(seed), offer, 0
        data, count = arrays(problem), ContractCount(problem)
        cost, ceiling = _costs(problem)
        order = np.argsort(cost, axis=1, kind="stable")
        fee, sorted_cost = np.array(data.activation_cost, float), np.take_along_axis(cost, order, axis=1)
        self._needs = tabu.Needs(sorted_cost, order.astype(np.uint32), ceiling, fee)
        penalty = np.full(len(cost), fee.mean() + 1e-9)
        self._walk = tabu.new_tabu_state(data.forced, int(count.fewest), int(count.most), penalty)
        self._wander = tabu.run_tabu

    def __call__(self, best: Ints) -> None:
        walk, before = self._walk, self._walk.best_cost[0]
        if not self._turns:
            walk.is_open[:] = best > 0
        moves = max(_CELLS_FOR_A_TURN // max(self._needs.cost.size, walk.overlap.size), 10)
        self._wander(self._needs, walk, self._rng.integers(2**40, size=moves), self._turns % 2 == 1)
        self._turns += 1
        if walk.best_cost[0] < before:
            self._offer(walk.best.astype(np.int64))


def _costs(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each need's expected cost at each supplier, and without any. Scenarios with the same prices are one."""
    data = arrays(problem)
    scenarios, shape = data.scenarios, (len(problem.products), len(problem.suppliers))
    units = data.probability[:, None] * scenarios.demand
    if len(scenarios.price) == len(scenarios.spot_price) == 1:
        units = units.sum(axis=0, keepdims=True)
    price = np.full((len(units), *shape), np.inf)
    np.minimum.at(price.transpose(1, 2, 0), (data.offer_product, data.offer_supplier), scenarios.price.T)
    needed = units > 0
    cost = price[needed] * units[needed][:, None]
    out_of_reach = (
        2 * (data.activation_cost.sum() + np.where(np.isfinite(cost), cost, 0.0).max(axis=1).sum()) + 1
    )
    ceiling = np.minimum(
        np.broadcast_to(scenarios.spot_price, units.shape)[needed] * units[needed], out_of_reach
    )
    return np.minimum(cost, ceiling[:, None]), ceiling
