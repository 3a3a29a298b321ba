"""Problems whose true costs are known, to hold `decide` to its own claims."""

import signal
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import stochtqd
from stochtqd import Offer, Problem, Product, Supplier, Tier

TODAY = 11


class Newsvendor:
    """Each tier is one fixed order at 4 a unit, and the rest costs 10 on the spot market."""

    def __init__(self, spread=0.6):
        self.orders = np.arange(400, 2001, 25)
        self.settings, self.today = {}, TODAY * 1000
        self.problem = Problem(
            products=[Product("paper", 1000, 10, spread=spread, baseline_price=TODAY)],
            offers=[Offer("Press", "paper", 4)],
            tiers=[Tier("Press", order, max=order) for order in self.orders.tolist()],
            rules={"recourse": "locked", "tier_ceilings": True},
        )

        def covered(shape):
            return np.diff(stats.gamma(shape, scale=1 / shape).cdf([1 - spread, 1 + spread]))[0]

        shape = optimize.brentq(lambda shape: covered(shape) - 0.9, 1, 1e4)
        above = [stats.gamma(shape + k, scale=1000 / shape).sf(self.orders) for k in (0, 1)]
        self.costs = 4 * self.orders + 10 * (1000 * above[1] - self.orders * above[0])
        self.optimum = self.costs.min()

    def true_cost(self, contracts):
        return self.costs[contracts[0].tier - 1]


class Sourcing:
    """Products with suppliers of their own, each (price, capacity, fee), bought in the order of their prices.

    `limited(c)` is the mean of min(demand, c). Each supplier is out with the chance `outage`.
    """

    def __init__(self, suppliers, spot, limited, copies=1, outage=0.0, fields=(), rules=None, **settings):
        self._suppliers, self._spot, self._limited, self._outage = suppliers, spot, limited, outage
        self._products = [f"part {k}" for k in range(copies)]
        self.settings = settings | ({"outage": outage} if outage else {})
        self.today = copies * TODAY * limited(np.inf)
        rows = [
            (f"{name} {k}", product, *own)
            for name, own in suppliers.items()
            for k, product in enumerate(self._products)
        ]
        self.problem = Problem(
            products=[
                Product(name, 1000, spot, baseline_price=TODAY, **dict(fields)) for name in self._products
            ],
            suppliers=[Supplier(name, fee) for name, _, _, _, fee in rows],
            offers=[Offer(*row[:4]) for row in rows],
            rules=rules,
        )
        self.optimum = copies * min(map(self._objective, subsets(suppliers)))

    def _signed(self, contracts):
        names = {contract.supplier for contract in contracts}
        return [[n for n in self._suppliers if f"{n} {k}" in names] for k in range(len(self._products))]

    def true_cost(self, contracts):
        return sum(self._mean(signed, self._limited) for signed in self._signed(contracts))

    def true_objective(self, contracts):
        return sum(map(self._objective, self._signed(contracts)))

    def _objective(self, signed):
        return self._mean(signed, self._limited)

    def _mean(self, signed, limited):
        cost = sum(self._suppliers[name][2] for name in signed)
        for working in subsets(signed):
            chance = (1 - self._outage) ** len(working) * self._outage ** (len(signed) - len(working))
            start = 0.0
            for price, capacity, _ in (*sorted(self._suppliers[n] for n in working), (self._spot, None, 0)):
                end = start + (capacity or np.inf)
                cost += chance * price * (limited(end) - limited(start))
                start = end
        return cost


class WarySourcing(Sourcing):
    """With a weight of 0.5 on CVaR at 95%. The cost rises with the demand, so they share their tail."""

    def __init__(self, suppliers, spot, law):
        self._threshold = law.ppf(0.95)
        super().__init__(suppliers, spot, limited_mean(law), rules={"risk_weight": 0.5}, demand=scaled(law))

    def _objective(self, signed):
        def in_the_tail(c):
            return min(c, self._threshold) + max(self._limited(c) - self._limited(self._threshold), 0) / 0.05

        return (self._mean(signed, self._limited) + self._mean(signed, in_the_tail)) / 2


def subsets(names):
    return [chosen for size in range(len(names) + 1) for chosen in combinations(names, size)]


def limited_mean(law):
    return cache(lambda c: law.mean() if c == np.inf else integrate.quad(law.sf, 0, c, limit=200)[0])


def scaled(law):
    """As a factor on the nominal demand of 1,000."""
    return law.dist(*law.args, scale=law.kwds["scale"] / 1000)


def weeks(copies=1, count=300, peak=6000):
    """An invented history near 1,000, in which each product has one week at the peak."""
    values = np.random.default_rng(1).normal(1000, 30, (count, copies)).round()
    values[np.arange(copies) * 7 + 100, np.arange(copies)] = peak
    return pd.DataFrame(values, columns=[f"part {k}" for k in range(copies)])


def limited_in(values):
    return lambda c: np.minimum(values, c).mean()


def rare_spike(**fields):
    """Leaving Backup out loses more than 3%, all of it in one week of 300."""
    suppliers = {"Main": (10, 1200, 0), "Backup": (12, None, 180)}
    return Sourcing(suppliers, 45, limited_in(weeks()["part 0"]), fields=fields, history=weeks())


def rare_spikes():
    """Five products, whose demand is the sum of two weeks."""
    own = weeks()["part 0"].to_numpy()
    history = pd.DataFrame({f"part {k}": np.roll(own, 7 * k) for k in range(5)})
    suppliers = {"Main": (10, 2400, 0), "Backup": (12, None, 400)}
    return Sourcing(suppliers, 45, limited_in(own[:, None] + own), copies=5, history=history, horizon=2)


def rare_outage():
    """Main is out once in 500, and the spot price is ruinous."""
    suppliers = {"Main": (10, None, 0), "Backup": (12, None, 300)}
    return Sourcing(suppliers, 300, lambda c: min(c, 1000), outage=0.002)


def rare_shortage():
    """The demand is above Main's capacity about once in 400."""
    law = stats.lognorm(0.3, scale=1000)
    suppliers = {"Main": (10, 2320, 0), "Backup": (12, None, 100)}
    return Sourcing(suppliers, 500, limited_mean(law), demand=scaled(law))


def heavy_tail():
    """The demand has no finite variance."""
    law = stats.pareto(1.8, scale=450)
    suppliers = {"Main": (10, 3000, 0), "Backup": (12, 10_000, 500), "Reserve": (14, None, 450)}
    return Sourcing(suppliers, 30, limited_mean(law), demand=scaled(law))


def near_tie():
    """Leaving Backup out loses 0.6%, just above the tolerance."""
    law = stats.lognorm(0.5, scale=1000)
    limited = limited_mean(law)
    gain = 13 * (limited(np.inf) - limited(1500))
    fee = gain - 0.006 * (10 * limited(1500) + 25 * (limited(np.inf) - limited(1500)))
    return Sourcing({"Main": (10, 1500, 0), "Backup": (12, None, fee)}, 25, limited, demand=scaled(law))


def wary():
    suppliers = {"Main": (10, 3000, 0), "Backup": (12, None, 1500)}
    return WarySourcing(suppliers, 30, stats.lognorm(0.5, scale=1000))


CASES = {
    "Rare spike": rare_spike,
    "Rare spike, uncertain prices": lambda: rare_spike(price_spread=0.1),
    "Rare spikes in five products": rare_spikes,
    "Rare outage": rare_outage,
    "Rare shortage": rare_shortage,
    "Heavy tail": heavy_tail,
    "Near tie": near_tie,
    "Weight on CVaR": wary,
    "Newsvendor": Newsvendor,
}


class Trial(NamedTuple):
    """Whether each claim held. A claim that was not made is None."""

    loss_holds: bool | None
    cost_holds: bool
    saving_holds: bool | None
    true_loss: float
    scenarios: int


def trial(case, seed):
    """The figures come before the guesses and the what-ifs, so those are cut short."""

    def progress(step, seconds):
        if step.startswith("Testing the plan if"):
            signal.raise_signal(signal.SIGINT)

    settings = {"seed": seed, "threads": 1, "time_limit": float("inf"), "progress": progress}
    found = stochtqd.decide(case.problem, **settings, **case.settings)
    contracts, fresh, today = found.result.contracts, found.out_of_sample, found.baseline
    cost = case.true_cost(contracts)
    objective = getattr(case, "true_objective", case.true_cost)(contracts)
    loss, noise = (objective - case.optimum) / objective, 1e-8 * cost
    return Trial(
        None if found.loss is None else bool(loss <= found.loss + 1e-8),
        bool(fresh.low - noise <= cost <= fresh.high + noise),
        today and bool(today.low - noise <= case.today - cost <= today.high + noise),
        loss,
        found.scenarios,
    )
