"""`sample`: scenarios from spreads, laws and a demand history."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from stochtqd.core import parameters
from stochtqd.core.history import History
from stochtqd.core.problem import Problem
from stochtqd.scenarios.laws import GivenLaw
from stochtqd.scenarios.reduction import reduce_scenarios
from stochtqd.scenarios.uncertainty import READERS, Uncertainty

if TYPE_CHECKING:
    import pandas as pd


def sample(
    problem: Problem,
    *,
    demand: GivenLaw | None = None,
    price: GivenLaw | None = None,
    capacity: GivenLaw | None = None,
    spot_price: GivenLaw | None = None,
    outage: float | None = None,
    history: "History | pd.DataFrame | None" = None,
    horizon: int | None = None,
    blanks: str | None = None,
    zero_periods: str | None = None,
    beta: float | None = None,
    product_correlation: ArrayLike | None = None,
    supplier_correlation: ArrayLike | None = None,
    sampler: str = "random",
    scenarios: int | None = None,
    reduce_to: int | None = None,
    seed: int = 0,
) -> Problem:
    """Give a problem new scenarios, drawn from its spreads, from laws or from a history of demand.

    A field that is given no law or history follows the products' `spread` or `price_spread`.

    A law is that of a factor on the nominal value, so 1 means "as nominal". It is a `Uniform`, `Normal`
    or `Gumbel`, text such as "gumbel:scale=0.3", or a one-dimensional scipy.stats law, which is truncated
    at 0. A doubtful setting, such as one that changes nothing, gives a warning.

    Args:
        problem: The tender. Its own scenarios are replaced.
        demand: The law of each product's demand. Its range is 0.5 to 2 by default.
        price: The law of each offer's price. Its range is 1 - `beta` to 1 + `beta` by default.
        capacity: The law of each capacity that an offer has. Its range is 0.5 to 1 by default.
        spot_price: The law of each product's spot price, with the default range of `price`.
        outage: The chance that a supplier can sell nothing in a scenario.
        history: Past demand from `read_history`, or a pandas table with a row for each period and a column
            for each product. Each period is a scenario, unless `horizon` or `scenarios` is given.
        horizon: With a history, each scenario is the sum of so many periods, drawn with replacement.
        blanks: A blank in the history counts as "zero" (the default) or as the product's "mean"; "drop"
            leaves out its period.
        zero_periods: Whether to "drop" or "keep" the periods in which nothing was sold. By default they are
            dropped if there is only one, or they are at most a tenth of all.
        beta: How far prices may move from the nominal ones, as a share below 1. 0.1 by default.
        product_correlation: The correlation of the products' draws within a field, by a Gaussian copula:
            one number for all pairs, a matrix in the problem's order, or a pandas table with names.
            By default it is 0 for laws, and 0.5 for spreads.
        supplier_correlation: The same for the suppliers' prices, capacities and outages.
        sampler: "random", "lhs" (Latin hypercube) or "sobol".
        scenarios: How many to draw. 100 by default.
        reduce_to: Then keep at most so many, as `reduce_scenarios` does.
        seed: The same seed gives the same scenarios.

    Returns:
        A new problem, whose `origin` records the laws and the seed.

    Raises:
        InputError: If nothing is uncertain, a value is bad, or the sample would be too large.
    """
    counts = parameters.checked(READERS, scenarios=scenarios, reduce_to=reduce_to, seed=seed)
    uncertainty = Uncertainty(
        problem,
        demand=demand,
        price=price,
        capacity=capacity,
        spot_price=spot_price,
        outage=outage,
        history=history,
        horizon=horizon,
        blanks=blanks,
        zero_periods=zero_periods,
        beta=beta,
        product_correlation=product_correlation,
        supplier_correlation=supplier_correlation,
        sampler=sampler,
    )
    each_period = history is not None and horizon is None and scenarios is None
    sampled = uncertainty.draw(None if each_period else counts["scenarios"] or 100, counts["seed"] or 0)
    return sampled if reduce_to is None else reduce_scenarios(sampled, reduce_to)
