"""The samples that `decide` draws, each from a stream of its own."""

import numpy as np

from stochtqd.analysis.batches import seed_for
from stochtqd.core.derived import in_each_scenario, mean_scenario, reweighted, with_demand
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.sizes import MAX_ROWS
from stochtqd.scenarios.estimates import Estimator, matched
from stochtqd.scenarios.uncertainty import Uncertainty, unit_stakes
from stochtqd.solvers.options import Options

CHOOSING, PRICING, GUESSING, TESTING, RANKING, FORECAST = range(6)
MOST_CELLS = 20_000_000
"""Scenarios times offers in one sample. Each array of that shape takes 160 MB."""
_FOR_THE_MEANS = 400
"""Only a plan to start from depends on the means of prices and capacities. Not measured."""


class Samples:
    def __init__(self, uncertainty: Uncertainty, options: Options) -> None:
        self._uncertainty = uncertainty
        self._options = options
        tables = uncertainty.problem
        cells = len(tables.offers) + len(tables.products)
        self.most = max(min(MOST_CELLS // cells, MAX_ROWS["scenarios"]), 2)
        """The most scenarios in a sample."""

    def forecast(self) -> Problem:
        """The one scenario of means."""
        uncertainty = self._uncertainty
        if uncertainty.centred:
            return with_scenarios(uncertainty.problem, None)
        seed = seed_for(self._options, FORECAST)
        mean = mean_scenario(uncertainty.draw(min(_FOR_THE_MEANS, self.most), seed, "lhs"))
        exact = uncertainty.mean_demand
        return with_demand(mean, np.where(np.isnan(exact), arrays(mean).scenarios.demand, exact))

    def whole(self, most: float) -> Problem | None:
        """All that can happen, if that is a history of at most so many periods."""
        periods = self._uncertainty.periods
        fits = periods is not None and periods <= min(most, self.most)
        return self._uncertainty.draw(None, 0) if fits else None

    def plain(self, count: int, *purpose: int) -> Problem:
        """Equally likely scenarios, by the user's sampler."""
        return self._matched(self._uncertainty.draw(count, seed_for(self._options, *purpose)))

    def with_tails(self, count: int, *purpose: int) -> Problem:
        """Scenarios by the user's sampler, of which many are rare."""
        sample, _ = self._uncertainty.draw_with_tails(count, seed_for(self._options, *purpose))
        return self._matched(sample)

    def independent(self, count: int, *purpose: int) -> tuple[Problem, float]:
        """Independent scenarios with tails, and the factor that makes a mean over them unbiased."""
        return self._uncertainty.draw_with_tails(count, seed_for(self._options, *purpose), "random")

    def calibrated(self, count: int, *purpose: int) -> tuple[Problem, Estimator]:
        """Independent scenarios with tails, weighted so that the mean demand is the true one."""
        sample, _ = self.independent(count, *purpose)
        estimator = Estimator(arrays(sample).probability, self._controls(sample))
        return self._matched(reweighted(sample, estimator.probability)), estimator

    def _controls(self, sample: Problem) -> Floats:
        """Deviations from the mean demand: in money, and then for each product, the weightiest first."""
        demand, stakes = in_each_scenario(sample, "demand"), unit_stakes(sample)
        varies = np.isfinite(self._uncertainty.mean_demand) & (np.ptp(demand, axis=0) > 0)
        deviations = np.where(varies, demand - self._uncertainty.mean_demand, 0.0)
        weight = (arrays(sample).probability @ deviations**2) * (stakes**2 + 1e-12)
        each = deviations[:, np.argsort(-weight, kind="stable")[: np.count_nonzero(varies)]]
        if each.shape[1] < 2:
            return each
        today = np.array([row.baseline_price or 0.0 for row in sample.products])
        totals = [deviations @ prices for prices in (today, stakes) if prices.any()]
        return np.column_stack([*totals, each])

    def _matched(self, sample: Problem) -> Problem:
        """A demand from a history stays as it was recorded."""
        means = np.where(self._uncertainty.has_history, np.nan, self._uncertainty.mean_demand)
        demand = matched(in_each_scenario(sample, "demand"), arrays(sample).probability, means)
        return with_demand(sample, demand)
