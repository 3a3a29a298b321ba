"""Problems whose true costs are known, to hold `decide` to its own claims."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import stochtqd
from stochtqd import Offer, Problem, Product, Tier


class Newsvendor:
    """Each tier is one fixed order at 4 a unit, and the rest costs 10 on the spot market."""

    def __init__(self, spread=0.6):
        self.orders = np.arange(400, 2001, 25)
        self.settings = {}
        self.problem = Problem(
            products=[Product("paper", 1000, 10, spread=spread)],
            offers=[Offer("Press", "paper", 4)],
            tiers=[Tier("Press", order, max=order) for order in self.orders.tolist()],
        )

        def covered(shape):
            return np.diff(stats.gamma(shape, scale=1 / shape).cdf([1 - spread, 1 + spread]))[0]

        shape = optimize.brentq(lambda shape: covered(shape) - 0.9, 1, 1e4)
        above = [stats.gamma(shape + k, scale=1000 / shape).sf(self.orders) for k in (0, 1)]
        self.costs = 4 * self.orders + 10 * (1000 * above[1] - self.orders * above[0])
        self.optimum = self.costs.min()

    def true_cost(self, contracts):
        return self.costs[contracts[0].tier - 1]


class FiniteLaw:
    """An invented history of 400 periods, solved whole."""

    def __init__(self):
        self.problem = stochtqd.generate(
            "ctqd-ac", suppliers=4, products=4, lambda_=0.8, spot_markup=1.0, seed=3
        )
        rng = np.random.default_rng(5)
        factors = rng.lognormal(0, 0.3, (400, 1)) * rng.lognormal(0, 0.3, (400, 4))
        demand = {row.product: row.demand * factors[:, k] for k, row in enumerate(self.problem.products)}
        self.settings = {"history": pd.DataFrame(demand)}
        self._whole = self.problem.replace(scenarios=stochtqd.Scenarios(demand=demand))
        self.optimum = stochtqd.solve(self._whole, gap=1e-7).objective

    def true_cost(self, contracts):
        return stochtqd.evaluate(self._whole, contracts).objective


class Trial(NamedTuple):
    covered: bool
    within: bool
    scenarios: int


def trial(case, seed):
    found = stochtqd.decide(case.problem, seed=seed, threads=1, time_limit=float("inf"), **case.settings)
    truth, fresh = case.true_cost(found.result.contracts), found.out_of_sample
    return Trial(fresh.low <= truth <= fresh.high, truth <= case.optimum * 1.005, found.scenarios)
