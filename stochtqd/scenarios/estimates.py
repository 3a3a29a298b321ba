"""Means over a weighted sample, and their sampling errors.

Quantities with a known mean serve as control variates. As in Deville and Särndal, "Calibration Estimators
in Survey Sampling", the weights are adjusted until those means come out exactly. Every figure of the sample
then shares one set of probabilities, and sums of figures still add up.
"""

import math

import numpy as np

from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.scenarios import FIELDS

CONFIDENCE = 0.95
SCENARIOS_PER_CONTROL = 25
"""Each control variate costs a degree of freedom. Not measured."""


class Estimator:
    """`probability` is calibrated so that the columns of `controls` have a mean of 0.

    The first columns matter most. Later ones are dropped if the sample is too small for them. Unless the
    scenarios are `drawn`, they are all that can happen, and a mean has no error.
    """

    def __init__(self, weights: Floats, controls: Floats | None = None, drawn: bool = True) -> None:
        self._drawn = drawn
        self._weights = self.probability = weights / weights.sum()
        self._design = self._weights[:, None]
        if controls is None:
            return
        count = min(controls.shape[1], len(weights) // SCENARIOS_PER_CONTROL)
        while count and not self._calibrate(controls[:, :count]):
            count //= 2

    @classmethod
    def of(cls, problem: Problem) -> "Estimator":
        return cls(arrays(problem).probability, drawn=is_drawn(problem))

    def _calibrate(self, controls: Floats) -> bool:
        """Fails if a probability would not be positive, or the means are out of the sample's reach."""
        terms = np.column_stack([np.ones(len(controls)), controls])
        design = self._weights[:, None] * terms
        scale = np.sqrt((design**2).sum(axis=0))
        terms, design = (table / np.where(scale > 0, scale, 1.0) for table in (terms, design))
        missing = -design.sum(axis=0)
        missing[0] = 0.0
        factors = 1 + np.linalg.lstsq(design.T, missing, rcond=1e-10)[0]
        if factors.min() <= 0 or np.abs((self._weights * factors) @ terms[:, 1:]).max() > 1e-9:
            return False
        self.probability = self._weights * factors
        self._design = design
        return True

    def mean(self, values: Floats) -> float:
        """Over the scenarios whose value is not NaN."""
        known = ~np.isnan(values)
        return float(self.probability[known] @ values[known] / self.probability[known].sum())

    def margin(self, values: Floats, one_sided: bool = False) -> float:
        """How far the true mean may be from `mean`, with 95% confidence.

        The residuals are those of the jackknife, which do not flatter a scenario that the fit leans on.
        """
        if not self._drawn:
            return 0.0
        from scipy.special import stdtrit

        known = ~np.isnan(values)
        basis, sizes, _ = np.linalg.svd(self._design, full_matrices=False)
        basis = basis[:, sizes > 1e-10 * sizes[0]]
        freedom = np.count_nonzero(self._weights[known]) - basis.shape[1]
        if freedom < 1:
            return math.inf
        terms = self._weights * np.where(known, values - self.mean(values), 0.0)
        leverage = np.minimum((basis**2).sum(axis=1), 1 - 1e-9)
        residuals = (terms - basis @ (basis.T @ terms)) / (1 - leverage)
        error = math.sqrt(residuals @ residuals) / self.probability[known].sum()
        return float(stdtrit(freedom, CONFIDENCE if one_sided else (1 + CONFIDENCE) / 2) * error)

    def quantiles(self, values: Floats, levels: list[float]) -> list[float]:
        known = ~np.isnan(values)
        found = np.quantile(values[known], levels, weights=self.probability[known], method="inverted_cdf")
        return found.tolist()


def matched(values: Floats, probability: Floats, means: Floats) -> Floats:
    """Moment matching: bends each column until it has the given mean, unless that is NaN or out of reach.

    Each column keeps its order, its least value and its greatest, so no value leaves the range of its law.
    """
    low, high = values.min(axis=0), values.max(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        bend = (values - low) * (high - values) / (high - low)
        step = (means - probability @ values) / (probability @ bend)
    return np.where(np.abs(step) <= 1, values + np.nan_to_num(step) * bend, values)


def has_tails(problem: Problem) -> bool:
    """Whether rare scenarios were drawn on purpose, so that its extremes say little."""
    record = problem.origin.get("sample")
    return problem.scenarios is not None and isinstance(record, dict) and record.get("tails") is True


def is_drawn(problem: Problem) -> bool:
    """Whether its scenarios are a random sample, so that a mean over them has a sampling error."""
    record = problem.origin.get("sample")
    if problem.scenarios is None or not isinstance(record, dict):
        return False
    past = record.get("history")
    is_whole_history = isinstance(past, dict) and past.get("bootstrap") is False
    return not is_whole_history or bool(record.keys() & {*FIELDS, "spreads", "outage"})
