"""`sample`: scenarios from spreads, laws and a demand history."""

import warnings
from copy import copy
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from stochtqd.core import cells, parameters
from stochtqd.core.errors import FAR_MEAN, InputError
from stochtqd.core.frozen import Floats, Json
from stochtqd.core.history import History, few
from stochtqd.core.problem import Problem, arrays, require_problem, with_notices, with_origin, with_scenarios
from stochtqd.core.scenarios import FIELDS, PRODUCT_FIELDS, Columns, Scenarios
from stochtqd.core.sizes import MAX_NUMBER, check_cells
from stochtqd.scenarios.history import READERS as HISTORY_READERS
from stochtqd.scenarios.history import Periods
from stochtqd.scenarios.laws import GivenLaw, TruncatedLaw
from stochtqd.scenarios.levels import SAMPLERS, Correlation, correlated, draw_levels
from stochtqd.scenarios.offer_levels import offer_levels
from stochtqd.scenarios.reduction import reduce_scenarios
from stochtqd.scenarios.spreads import DEFAULT_CORRELATION, factors, spreads_of

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_BETA = 0.1
"""The narrower of the two price ranges in the CTQD-AC paper."""
_STREAMS = (*FIELDS, "outage", "history", "spread", "price_spread")
_PLAUSIBLE_MEANS = (0.6, 1.5)
"""The default laws have means from 0.75 to 1.25."""
_READERS = {
    "scenarios": parameters.at_least(1),
    "reduce_to": parameters.at_least(1),
    "seed": parameters.seed,
    "beta": cells.fraction(zero=True),
    "outage": cells.fraction(zero=True, one=True),
    "sampler": cells.one_of(*SAMPLERS),
}


class UncertaintySettings(TypedDict, total=False):
    """The keywords that say what is uncertain, and how. `sample` explains each."""

    demand: GivenLaw | None
    spot_price: GivenLaw | None
    price: GivenLaw | None
    capacity: GivenLaw | None
    outage: float | None
    beta: float | None
    product_correlation: ArrayLike | None
    supplier_correlation: ArrayLike | None
    sampler: str
    history: "History | pd.DataFrame | None"
    horizon: int | None
    blanks: str | None
    zero_periods: str | None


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
    counts = parameters.checked(_READERS, scenarios=scenarios, reduce_to=reduce_to, seed=seed)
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


def _stream(name: str, seed: int) -> np.random.Generator:
    """Each field has its own stream, so a law for one leaves the draws of the others as they are."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAMS.index(name),)))


class Uncertainty:
    """The checked laws of one problem, from which any number of samples can be drawn."""

    def __init__(self, problem: Problem, **given: object) -> None:
        require_problem(problem)
        self.problem, self._data = problem, arrays(problem)
        plain = parameters.checked(
            _READERS, **{name: given.get(name) for name in ("beta", "outage", "sampler")}
        )
        self._outage, self._sampler = plain["outage"], plain["sampler"] or "random"
        beta = DEFAULT_BETA if plain["beta"] is None else plain["beta"]
        ranges = {"demand": (0.5, 2.0), "capacity": (0.5, 1.0)}
        self._factors = {
            field: TruncatedLaw(field, given[field], *ranges.get(field, (1 - beta, 1 + beta)))
            for field in FIELDS
            if given.get(field) is not None
        }
        rules = {name: given.get(name) for name in HISTORY_READERS}
        self._past = None if given.get("history") is None else Periods(problem, given["history"], **rules)
        if self._past is None and (idle := [name for name, rule in rules.items() if rule is not None]):
            raise InputError(f"{parameters.place(idle[0])}: it needs a history. Give --history FILE.")
        self._spreads = self._spreads_in_use()
        if not (self._factors or self._spreads) and self._outage is None and self._past is None:
            raise InputError(
                "options: nothing is uncertain. Give products a spread, or give a law for --demand, --price, "
                "--spot-price or --capacity, a chance of --outage, or a --history."
            )
        products, suppliers = list(self._data.product_index), list(self._data.supplier_index)
        self._products = Correlation("product_correlation", given.get("product_correlation"), products)
        self._suppliers = Correlation("supplier_correlation", given.get("supplier_correlation"), suppliers)
        self._together = self._products
        if given.get("product_correlation") is None:
            self._together = Correlation("product_correlation", DEFAULT_CORRELATION, products)
        cautions = self._cautions(plain["beta"] is not None)
        said = getattr(given.get("history"), "notices", ())
        for message in (text for text in cautions if text not in said):
            warnings.warn(message, stacklevel=3)
        self.problem = with_notices(problem, (*problem.notices, *cautions))

    @property
    def centred(self) -> bool:
        """Whether the nominal data are the means."""
        return not self._factors and self._past is None and not self._outage

    def _spreads_in_use(self) -> dict[str, Floats]:
        spreads = {name: spreads_of(self.problem, name) for name in ("spread", "price_spread")}
        if self._past is not None:
            spreads["spread"][self._past.columns] = 0.0
        taken = {"spread": {"demand"}, "price_spread": {"price", "spot_price"}}
        return {n: values for n, values in spreads.items() if values.any() and taken[n] - set(self._factors)}

    def _law_cautions(self) -> list[str]:
        cautions = []
        for field, law in self._factors.items():
            if not _PLAUSIBLE_MEANS[0] <= law.mean <= _PLAUSIBLE_MEANS[1]:
                cautions.append(
                    f"The {field} law {FAR_MEAN}, and its mean is {law.mean:,.4g}. Is that meant? "
                    "A law around 1, such as uniform:low=0.7,high=1.3, keeps the size."
                )
            spread = "spread" if field == "demand" else "price_spread"
            if field != "capacity" and spreads_of(self.problem, spread).any():
                cautions.append(f"The {field} law takes the place of the products' {spread}.")
        return cautions

    def _cautions(self, has_beta: bool) -> list[str]:
        varied, nominal, cautions = set(self._factors), self._data.nominal, self._law_cautions()
        varied |= {"demand"} if "spread" in self._spreads else set()
        exposed = [row.product for row in self.problem.products if row.spot_price is None and row.demand]
        if self._past is not None:
            cautions += self._history_cautions(self._past)
            varied.add("demand")
        if exposed and (varied & {"demand", "capacity"} or self._outage):
            names = few(exposed)
            draw = "one large draw of demand" if "demand" in varied else "one low draw of capacity"
            cautions.append(f"Without a spot price for {names}, {draw} can make the problem infeasible.")
        cautions += [
            f"No {field} is set in this problem, so its law changes nothing."
            for field in sorted(varied)
            if not np.isfinite(getattr(nominal, field)).any()
        ]
        if has_beta and not varied & {"price", "spot_price"}:
            cautions.append("beta is the range of prices, so without a price law it changes nothing.")
        if self._suppliers and not (varied & {"price", "capacity"} or self._outage):
            cautions.append("Nothing of the suppliers is uncertain, so their correlation changes nothing.")
        if self.problem.scenarios is not None:
            cautions.append("The problem's own scenarios are replaced.")
        return cautions

    def _history_cautions(self, past: Periods) -> list[str]:
        cautions, has_law = list(past.notes), "demand" in self._factors
        if past.missing:
            rule = "follows the demand law" if has_law else "stays nominal"
            rule = "follows its spread, if it has one" if "spread" in self._spreads else rule
            cautions.append(f"There is no history for {few(past.missing)}, so that demand {rule}.")
        elif has_law:
            cautions.append("Every product has a history, so the demand law changes nothing.")
        if self._products and not (self._factors or self._spreads):
            cautions.append("The history has its own correlation, so the products' changes nothing.")
        return cautions

    def draw(self, count: int | None, seed: int, sampler: str | None = None) -> Problem:
        """Without a count, each period of the history is a scenario."""
        if sampler not in (None, self._sampler):
            other = copy(self)
            other._sampler = sampler
            return other.draw(count, seed)
        data, past, bootstrap = self._data, self._past, count is not None
        if count is None:
            assert past is not None
            count = len(past.values)
        check_cells(count, len(data.product_keys), len(data.offer_keys))
        values = self._from_spreads(count, seed)
        values |= {field: self._values(field, count, seed) for field in self._factors}
        if past is not None:
            check_cells(count, past.horizon, 0)
            demand = values.setdefault("demand", np.full((count, len(data.product_keys)), np.nan))
            demand[:, past.columns] = (
                past.summed(self._levels("history", count, seed, past.horizon)) if bootstrap else past.each()
            )
        if self._outage:
            levels = correlated(self._levels("outage", count, seed, len(data.ladders)), self._suppliers)
            out = (levels < self._outage)[:, data.offer_supplier]
            values["capacity"] = np.where(out, 0.0, values.get("capacity", np.nan))
        columns = {}
        for field, table in values.items():
            keys = data.product_keys if field in PRODUCT_FIELDS else data.offer_keys
            kept = np.flatnonzero(~np.isnan(table).all(axis=0))
            columns[field] = Columns(tuple(keys[column] for column in kept), table[:, kept])
        drawn = with_scenarios(self.problem, Scenarios._of(np.full(count, 1 / count), columns))
        record = {**self.description(), "scenarios": count, "seed": seed}
        if past is not None:
            record["history"] = {**past.description(), "bootstrap": bootstrap}
        return with_origin(drawn, {**self.problem.origin, "sample": record, "reduce": None})

    def description(self) -> Json:
        settings: Json = {
            **{field: factor.description for field, factor in self._factors.items()},
            "spreads": self._spreads
            and {"of": list(self._spreads), "correlation": self._together.description},
            "outage": self._outage,
            "product_correlation": self._products.description,
            "supplier_correlation": self._suppliers.description,
            "sampler": self._sampler,
        }
        return {name: value for name, value in settings.items() if value}

    def _levels(self, stream: str, count: int, seed: int, *shape: int) -> Floats:
        rng = _stream(stream, seed)
        return draw_levels(self._sampler, rng, count, int(np.prod(shape))).reshape(count, *shape)

    def _from_spreads(self, count: int, seed: int) -> dict[str, Floats]:
        nominal, values = self._data.nominal, {}
        for name, spreads in self._spreads.items():
            factor = factors(
                spreads, correlated(self._levels(name, count, seed, len(spreads)), self._together)
            )
            if name == "spread":
                values["demand"] = factor * nominal.demand
            else:
                values["price"] = factor[:, self._data.offer_product] * nominal.price
                values["spot_price"] = factor * np.where(
                    np.isfinite(nominal.spot_price), nominal.spot_price, np.nan
                )
        return {field: np.minimum(table, MAX_NUMBER) for field, table in values.items()}

    def _values(self, field: str, count: int, seed: int) -> Floats:
        """NaN, which stands for the nominal value, where that is unlimited."""
        data = self._data
        products = len(data.product_keys)
        if field in PRODUCT_FIELDS:
            levels = correlated(self._levels(field, count, seed, products), self._products)
        elif self._products or self._suppliers:
            rng = _stream(field, seed)
            levels = offer_levels(data, self._sampler, rng, count, self._suppliers, self._products)
        else:
            levels = self._levels(field, count, seed, len(data.offer_keys))
        nominal = getattr(data.nominal, field)
        values = self._factors[field].quantiles(levels) * np.where(nominal <= MAX_NUMBER, nominal, np.nan)
        if (values > MAX_NUMBER).any():
            raise InputError(
                f"{parameters.place(field)}: a draw is above {MAX_NUMBER:g}. Use a narrower law."
            )
        return values
