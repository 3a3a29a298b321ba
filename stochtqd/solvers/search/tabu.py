"""Feeds a tree with the plans of a tabu search, where contracts differ only by their fees and prices."""

from collections.abc import Callable

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.solvers.features import Feature, features, is_uncapacitated

_FEWEST_SUPPLIERS, _FEWEST_OFFERS = 30, 200
"""A smaller tree ends before the search could help, and may need no compiled kernels. Not measured."""
_MOST_SUPPLIERS, _MOST_CELLS = 2000, 4_000_000
"""These keep each of its tables below 32 MB."""
_CELLS_FOR_A_TURN = 50_000_000
"""Moves × needs × suppliers. A turn takes 0.04 to 0.09 s on the hard files of runs/published.py."""
_PLAIN = {Feature.SCENARIOS, Feature.FLEXIBLE, Feature.COVER_NOMINAL, Feature.SKUS, Feature.WHOLE_UNITS}


def suits(form: Form) -> bool:
    """Whether the search's costs are the true ones."""
    suppliers, scenarios = len(form.contracts), form.scenarios
    if not _FEWEST_SUPPLIERS <= suppliers <= _MOST_SUPPLIERS or len(form.offers) < _FEWEST_OFFERS:
        return False
    cells = max(len(scenarios.price), len(scenarios.spot_price)) * len(form.products) * suppliers
    return cells <= _MOST_CELLS and features(form) <= _PLAIN and is_uncapacitated(form)


def load_tabu_search(form: Form) -> None:
    if suits(form):
        from stochtqd.solvers.kernels import loading, tabu

        loading.expect(False, [tabu.run_tabu])


def tabu_search(form: Form, seed: int, offer: Callable[[Ints], object]) -> Callable[[Ints], None] | None:
    """A tree's `primal_heuristic`. It hands each better set of contracts to `offer`, which prices it."""
    return _Turns(form, seed, offer) if suits(form) else None


class _Turns:
    """Turns with and without penalties alternate. Each goes on from where the last one ended."""

    def __init__(self, form: Form, seed: int, offer: Callable[[Ints], object]) -> None:
        from stochtqd.solvers.kernels import tabu

        self._rng, self._offer, self._turns = np.random.default_rng(seed), offer, 0
        count = form.contracts
        cost, ceiling = _costs(form)
        order = np.argsort(cost, axis=1, kind="stable")
        fee, sorted_cost = np.array(form.contracts.cost, float), np.take_along_axis(cost, order, axis=1)
        self._needs = tabu.Needs(sorted_cost, order.astype(np.uint32), ceiling, fee)
        penalty = np.full(len(cost), fee.mean() + 1e-9)
        self._walk = tabu.new_tabu_state(
            form.contracts.forced, int(count.min_count), int(count.max_count), penalty
        )
        self._run_tabu = tabu.run_tabu

    def __call__(self, best: Ints) -> None:
        walk, before = self._walk, self._walk.best_cost[0]
        if not self._turns:
            walk.is_open[:] = best > 0
        moves = max(_CELLS_FOR_A_TURN // max(self._needs.cost.size, walk.overlap.size), 10)
        self._run_tabu(self._needs, walk, self._rng.integers(2**40, size=moves), self._turns % 2 == 1)
        self._turns += 1
        if walk.best_cost[0] < before:
            self._offer(walk.best.astype(np.int64))


def _costs(form: Form) -> tuple[np.ndarray, np.ndarray]:
    """Each need's expected cost at each supplier, and without any. Scenarios with the same prices are one."""
    scenarios, shape = form.scenarios, (len(form.products), len(form.contracts))
    units = form.probability[:, None] * scenarios.demand
    if len(scenarios.price) == len(scenarios.spot_price) == 1:
        units = units.sum(axis=0, keepdims=True)
    price = np.full((len(units), *shape), np.inf)
    np.minimum.at(price.transpose(1, 2, 0), (form.offers.product, form.offers.supplier), scenarios.price.T)
    needed = units > 0
    cost = price[needed] * units[needed][:, None]
    out_of_reach = (
        2 * (form.contracts.cost.sum() + np.where(np.isfinite(cost), cost, 0.0).max(axis=1).sum()) + 1
    )
    ceiling = np.minimum(
        np.broadcast_to(scenarios.spot_price, units.shape)[needed] * units[needed], out_of_reach
    )
    return np.minimum(cost, ceiling[:, None]), ceiling
