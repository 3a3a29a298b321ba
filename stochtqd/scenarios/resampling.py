"""Draws from a problem's own scenarios."""

from functools import cached_property

import numpy as np

from stochtqd.core.derived import in_each_scenario
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import subset
from stochtqd.scenarios.tails import Mixture, PickSource
from stochtqd.scenarios.uncertainty import unit_stakes


class Resampler:
    """Its draws are like those of `Uncertainty`. A scenario that is drawn twice has twice the weight."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._probability = arrays(problem).probability

    def draw(self, count: int, seed: int) -> Problem:
        return self._weighted(np.random.default_rng(seed).multinomial(count, self._probability) / count)

    def draw_with_tails(self, count: int, seed: int) -> tuple[Problem, float]:
        rng = np.random.default_rng(seed)
        mixture = Mixture(["scenario"], count, rng)
        levels = mixture.tilted("scenario", self._source, rng.random((count, 1)))
        weights = np.bincount(self._source.picks(levels)[:, 0], mixture.weights, len(self._probability))
        return self._weighted(weights / weights.sum()), float(weights.sum())

    def _weighted(self, probability: Floats) -> Problem:
        assert self._problem.scenarios is not None
        drawn = np.flatnonzero(probability)
        return with_scenarios(
            self._problem, subset(self._problem.scenarios, drawn.tolist(), probability[drawn])
        )

    @cached_property
    def _source(self) -> PickSource:
        """Amounts count by what a unit may cost, and prices by the mean demand."""
        problem, data = self._problem, arrays(self._problem)
        demand, prices = in_each_scenario(problem, "demand"), unit_stakes(problem)
        mean, product = self._probability @ demand, data.offer_product
        useful = np.minimum(data.scenarios.capacity, demand.max(axis=0)[product])
        spot = np.where(np.isfinite(data.scenarios.spot_price), data.scenarios.spot_price, 0.0)
        fields = [
            (demand, prices),
            (spot, mean),
            (data.scenarios.price, mean[product]),
            (useful, prices[product]),
        ]
        values, stakes = zip(*(field for field in fields if len(field[0]) == len(demand)), strict=True)
        return PickSource(self._probability, np.hstack(values), np.concatenate(stakes))
