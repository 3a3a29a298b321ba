"""What is uncertain in a problem, and how to draw scenarios of it."""

import warnings
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from stochtqd.core import cells, parameters
from stochtqd.core.derived import reweighted
from stochtqd.core.errors import FAR_MEAN, InputError
from stochtqd.core.frozen import Bools, Floats, Json
from stochtqd.core.history import History, few
from stochtqd.core.problem import Problem, arrays, require_problem, with_notices, with_origin, with_scenarios
from stochtqd.core.scenarios import FIELDS, PRODUCT_FIELDS, Columns, Scenarios
from stochtqd.core.sizes import MAX_NUMBER, check_cells
from stochtqd.scenarios.history import READERS as HISTORY_READERS
from stochtqd.scenarios.history import Periods
from stochtqd.scenarios.laws import GivenLaw, TruncatedLaw
from stochtqd.scenarios.levels import SAMPLERS, Correlation, correlated, draw_levels
from stochtqd.scenarios.offer_levels import offer_levels
from stochtqd.scenarios.spreads import DEFAULT_CORRELATION, factors, spreads_of
from stochtqd.scenarios.tails import CopulaSource, Mixture, PickSource, Source, Tail

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_BETA = 0.1
"""The narrower of the two price ranges in the CTQD-AC paper."""
_STREAMS = (*FIELDS, "outage", "history", "spread", "price_spread", "tails")
_UPPER_SHARE, _USUAL_UPPER_SHARE = {"capacity": 0.0}, 0.7
"""Of the tail draws. A low demand can waste a commitment, but a high one has no limit to its cost."""
Tilt = Callable[[str, Floats], Floats]
"""Takes the name of a stream and its levels, and may move some of them into the tails."""
_PLAUSIBLE_MEANS = (0.6, 1.5)
"""The default laws have means from 0.75 to 1.25."""
READERS = {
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


def _stream(name: str, seed: int) -> np.random.Generator:
    """Each field has its own stream, so a law for one leaves the draws of the others as they are."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAMS.index(name),)))


class Uncertainty:
    """The checked laws of one problem, from which any number of samples can be drawn."""

    def __init__(self, problem: Problem, **given: object) -> None:
        require_problem(problem)
        self.problem, self._data = problem, arrays(problem)
        plain = parameters.checked(
            READERS, **{name: given.get(name) for name in ("beta", "outage", "sampler")}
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

    @property
    def periods(self) -> int | None:
        """Their number, if the periods of a history are all the outcomes that there are."""
        if self._past is None or self._past.horizon > 1:
            return None
        has_law = self._factors.keys() - ({"demand"} if not self._past.missing else set())
        return None if has_law or self._spreads or self._outage else len(self._past.values)

    @property
    def has_history(self) -> Bools:
        """For each product."""
        return np.isin(range(len(self.problem.products)), [] if self._past is None else self._past.columns)

    @cached_property
    def mean_demand(self) -> Floats:
        """Of each product, and NaN where it is not known exactly."""
        factor = self._factors["demand"].exact_mean if "demand" in self._factors else 1.0
        mean = factor * self._data.nominal.demand[0]
        if self._past is not None:
            mean[self._past.columns] = self._past.mean
        return mean

    def draw(self, count: int | None, seed: int, sampler: str | None = None) -> Problem:
        """Equally likely scenarios. Without a count, each period of the history is one."""
        return self._using(sampler)._drawn(count, seed, lambda _, levels: levels)

    def draw_with_tails(self, count: int, seed: int, sampler: str | None = None) -> tuple[Problem, float]:
        """Scenarios of which many are rare, and the sum of their weights.

        The probabilities are the weights over that sum. A mean times that sum is unbiased.
        """
        sources = self._sources
        mixture = Mixture(list(sources), count, _stream("tails", seed))

        def tilt(name: str, levels: Floats) -> Floats:
            return mixture.tilted(name, sources[name], levels) if name in sources else levels

        drawn = self._using(sampler)._drawn(count, seed, tilt, tails=True)
        total = float(mixture.weights.sum())
        return reweighted(drawn, mixture.weights / total), total

    def _using(self, sampler: str | None) -> "Uncertainty":
        other = copy(self)
        other._sampler = sampler or self._sampler
        return other

    def _drawn(self, count: int | None, seed: int, tilt: Tilt, tails: bool = False) -> Problem:
        data, past, bootstrap = self._data, self._past, count is not None
        if count is None:
            assert past is not None
            count = len(past.values)
        check_cells(count, len(data.product_keys), len(data.offer_keys))
        values = self._from_spreads(count, seed, tilt)
        for field in self._factors:
            values[field] = self._values(field, tilt(field, self._law_levels(field, count, seed)), tails)
        if past is not None:
            check_cells(count, past.horizon, 0)
            demand = values.setdefault("demand", np.full((count, len(data.product_keys)), np.nan))
            if bootstrap:
                picks = tilt("history", self._levels("history", count, seed, past.horizon))
                demand[:, past.columns] = past.summed(picks)
            else:
                demand[:, past.columns] = past.each()
        if self._outage:
            levels = correlated(self._levels("outage", count, seed, len(data.ladders)), self._suppliers)
            out = (tilt("outage", levels) < self._outage)[:, data.offer_supplier]
            values["capacity"] = np.where(out, 0.0, values.get("capacity", np.nan))
        columns = {}
        for field, table in values.items():
            keys = data.product_keys if field in PRODUCT_FIELDS else data.offer_keys
            kept = np.flatnonzero(~np.isnan(table).all(axis=0))
            columns[field] = Columns(tuple(keys[column] for column in kept), table[:, kept])
        drawn = with_scenarios(self.problem, Scenarios._of(np.full(count, 1 / count), columns))
        record = {**self.description(), "scenarios": count, "seed": seed}
        if tails:
            record["tails"] = True
        if past is not None:
            record["history"] = {**past.description(), "bootstrap": bootstrap}
        return with_origin(drawn, {**self.problem.origin, "sample": record, "reduce": None})

    @cached_property
    def _sources(self) -> dict[str, Source]:
        """Each stream of draws that can change the cost, and how it reaches its tails."""
        data, nominal = self._data, self._data.nominal
        prices = unit_stakes(self.problem)
        spend = prices * np.maximum(np.nan_to_num(self.mean_demand), nominal.demand[0])
        # Even what is free must be supplied.
        spend = np.maximum(spend, 1e-9 * (spend.max() or 1.0))
        copulas: dict[str, tuple[Floats, Callable[[Floats], Floats]]] = {
            name: (spend * (spreads > 0), self._together.times) for name, spreads in self._spreads.items()
        }
        for field in self._factors:
            is_set = np.isfinite(getattr(nominal, field)[0])
            if field in PRODUCT_FIELDS:
                copulas[field] = (spend * is_set, self._products.times)
            else:
                copulas[field] = (spend[data.offer_product] * is_set, self._offer_covariance)
        sources: dict[str, Source] = {
            name: CopulaSource(stakes, covariance, Tail(_UPPER_SHARE.get(name, _USUAL_UPPER_SHARE)))
            for name, (stakes, covariance) in copulas.items()
            if stakes.any()
        }
        if self._outage and len(data.offer_keys):
            offered = np.bincount(data.offer_supplier, spend[data.offer_product], len(data.ladders))
            down = Tail(upper=0.0, deepest=0.0, widest=self._outage, skew=1.0)
            sources["outage"] = CopulaSource(
                offered.astype(float), self._suppliers.times, down, Tail(upper=0.0)
            )
        if (past := self._past) is not None:
            equal = np.full(len(past.values), 1 / len(past.values))
            sources["history"] = PickSource(equal, past.ranked, prices[past.columns])
        return sources

    def _offer_covariance(self, values: Floats) -> Floats:
        """Offers are correlated by the suppliers' correlation times the products'."""
        if not (self._suppliers or self._products):
            return values
        data = self._data
        grid = np.zeros((len(data.ladders), len(data.product_keys)))
        np.add.at(grid, (data.offer_supplier, data.offer_product), values)
        grid = self._products.times(self._suppliers.times(grid, 0), 1)
        return grid[data.offer_supplier, data.offer_product]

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
        if "spread" in self._spreads and self._past is not None:
            settings["spreads"]["history"] = [self.problem.products[k].product for k in self._past.columns]
        return {name: value for name, value in settings.items() if value}

    def _levels(self, stream: str, count: int, seed: int, *shape: int) -> Floats:
        rng = _stream(stream, seed)
        return draw_levels(self._sampler, rng, count, int(np.prod(shape))).reshape(count, *shape)

    def _from_spreads(self, count: int, seed: int, tilt: Tilt) -> dict[str, Floats]:
        nominal, values = self._data.nominal, {}
        for name, spreads in self._spreads.items():
            levels = correlated(self._levels(name, count, seed, len(spreads)), self._together)
            factor = factors(spreads, tilt(name, levels))
            if name == "spread":
                values["demand"] = factor * nominal.demand
            else:
                values["price"] = factor[:, self._data.offer_product] * nominal.price
                values["spot_price"] = factor * np.where(
                    np.isfinite(nominal.spot_price), nominal.spot_price, np.nan
                )
        return {field: np.minimum(table, MAX_NUMBER) for field, table in values.items()}

    def _law_levels(self, field: str, count: int, seed: int) -> Floats:
        data = self._data
        if field in PRODUCT_FIELDS:
            return correlated(self._levels(field, count, seed, len(data.product_keys)), self._products)
        if self._products or self._suppliers:
            rng = _stream(field, seed)
            return offer_levels(data, self._sampler, rng, count, self._suppliers, self._products)
        return self._levels(field, count, seed, len(data.offer_keys))

    def _values(self, field: str, levels: Floats, tails: bool) -> Floats:
        """NaN, which stands for the nominal value, where that is unlimited."""
        nominal = getattr(self._data.nominal, field)
        values = self._factors[field].quantiles(levels) * np.where(nominal <= MAX_NUMBER, nominal, np.nan)
        if not tails and (values > MAX_NUMBER).any():
            raise InputError(
                f"{parameters.place(field)}: a draw is above {MAX_NUMBER:g}. Use a narrower law."
            )
        return np.minimum(values, MAX_NUMBER, out=values)


def unit_stakes(problem: Problem) -> Floats:
    """About what one more unit of each product may cost: its spot price, or else its dearest offer."""
    data = arrays(problem)
    dearest = np.zeros(len(data.product_keys))
    np.maximum.at(dearest, data.offer_product, data.nominal.price[0])
    spot = data.nominal.spot_price[0]
    return np.where(np.isfinite(spot), spot, dearest)
