"""Demand from past periods. Periods stay whole, which keeps the correlation between products."""

import hashlib
from datetime import date
from typing import Any

import numpy as np

from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Bools, Floats, Json
from stochtqd.core.history import History, cadence, few
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.sizes import MAX_NUMBER
from stochtqd.core.spelling import Spellings

MOST_HORIZON = 10_000
"""A guard against a mistyped count: it is over 27 years of days."""
READERS = {
    "horizon": parameters.at_least(1),
    "blanks": cells.one_of("zero", "mean", "drop"),
    "zero_periods": cells.one_of("drop", "keep"),
}


class Periods:
    """A history after its rules. `columns` are the products that it covers, and `notes` are for the user."""

    def __init__(self, problem: Problem, history: object, **given: object) -> None:
        rules = parameters.checked(READERS, **given)
        self.horizon: int = rules["horizon"] or 1
        if self.horizon > MOST_HORIZON:
            raise InputError(
                f"{parameters.place('horizon')}: the limit is {MOST_HORIZON:,}. Use longer periods."
            )
        self.notes = _missing_days(history)
        history = _as_history(history)
        self.notes += history.notices
        self._source, self._rules = history.source, {"blanks": rules["blanks"] or "zero"}
        if history.period:
            self._rules["period"] = history.period
        used = self._match(problem, history)
        kept = self._without_gaps(history, rules["zero_periods"])
        self.values = self._filled(history.values[kept][:, used], [history.products[k] for k in used])
        if negative := int((self.values < 0).sum()):
            self.notes.append(
                f"Negative quantities ({negative:,}) count as returns: they lower the sum over the horizon, "
                "and a sum below 0 is a demand of 0."
            )
        if np.abs(self.values).max() * self.horizon > MAX_NUMBER:
            raise self._fault(f"a sum can exceed the limit of {MAX_NUMBER:g}. Use a larger unit.")
        self._compare(float(arrays(problem).nominal.demand[0, self.columns].sum()))

    def _fault(self, text: str) -> InputError:
        return InputError(f"history: {text}", self._source)

    def _match(self, problem: Problem, history: History) -> list[int]:
        index = arrays(problem).product_index
        spelt, recorded = Spellings(index), np.asarray(~np.isnan(history.values).all(axis=0))
        found = {spelt(name): k for k, name in enumerate(history.products) if recorded[k]}
        covered = [name for name in index if name in found]
        if not covered:
            raise self._fault(f"it has no quantity for {few(list(index))}. Use the problem's product names.")
        self.columns = [index[name] for name in covered]
        self.missing = [name for name in index if name not in found]
        if strangers := [name for name in found if name not in index]:
            self.notes.append(f"The history of {few(strangers)} is ignored: the problem has no such product.")
        return [found[name] for name in covered]

    def _without_gaps(self, history: History, rule: str | None) -> Bools:
        """All products of the history count, since a few slow ones may well sell nothing in a period."""
        zero = np.count_nonzero(np.nan_to_num(history.values), axis=1) == 0
        # Among dated lines, an empty period is one without orders.
        rare = zero.sum() <= max(1, len(zero) / 10) and not zero.all() and not history.period
        self._rules["zero_periods"] = rule = rule or ("drop" if rare else "keep")
        if zero.any():
            names = few([history.periods[t] for t in np.flatnonzero(zero)])
            done = "left out as a gap in the records" if rule == "drop" else "kept as a time without demand"
            other = "keep" if rule == "drop" else "drop"
            self.notes.append(
                f"Nothing was sold in {names}: {done}. The other rule is --zero-periods {other}."
            )
        if zero.all() and rule == "drop":
            raise self._fault("all periods are zero. Give periods with demand, or --zero-periods keep.")
        return ~zero | (rule == "keep")

    def _filled(self, values: Floats, products: list[str]) -> Floats:
        blank, rule = np.isnan(values), self._rules["blanks"]
        if not blank.any():
            return values
        whole = blank.sum(axis=1) == 0
        done = {
            "zero": "count as 0. The other rules are --blanks mean and --blanks drop",
            "mean": "count as the mean of the product's other periods",
            "drop": f"leave {whole.sum():,} of {len(whole):,} periods",
        }[rule]
        names = few([products[k] for k in np.flatnonzero(blank.any(axis=0))])
        self.notes.append(f"Blanks in the history ({blank.sum():,}, for {names}) {done}.")
        if rule == "drop":
            if not whole.any():
                raise self._fault("every period has a blank. Use --blanks zero or --blanks mean.")
            return values[whole]
        mean = np.nansum(values, axis=0) / np.maximum((~blank).sum(axis=0), 1)
        return np.where(blank, mean if rule == "mean" else 0.0, values)

    def _compare(self, nominal: float) -> None:
        mean = float(self.values.mean(axis=0).sum()) * self.horizon
        if nominal and not nominal / 2 <= mean <= 2 * nominal:
            self.notes.append(
                f"The history gives {mean:,.6g} units over a horizon of {self.horizon}, and the nominal "
                f"demand is {nominal:,.6g}. Check that --horizon is the number of periods in a contract."
            )

    def each(self) -> Floats:
        return np.maximum(self.values, 0.0)

    @property
    def mean(self) -> Floats:
        """Of each product's demand. It is NaN where returns may be cut off at a sum of 0."""
        if self.horizon == 1:
            return self.each().mean(axis=0)
        return np.where((self.values < 0).any(axis=0), np.nan, self.horizon * self.values.mean(axis=0))

    @property
    def ranked(self) -> Floats:
        """The periods in order of size, so that a stratified sampler spreads over small and large ones."""
        return self.values[np.argsort(self.values.sum(axis=1), kind="stable")]

    def summed(self, levels: Floats) -> Floats:
        """`levels` are uniform, scenarios by horizon, and each picks a period."""
        ranked = self.ranked
        picks = np.minimum((levels * len(ranked)).astype(np.int64), len(ranked) - 1)
        total = np.zeros((len(levels), ranked.shape[1]))
        for pick in picks.T:
            total += ranked[pick]
        return np.maximum(total, 0.0)

    def description(self) -> Json:
        digest = hashlib.sha256(self.values.astype("<f8").tobytes()).hexdigest()
        sizes = {"periods": len(self.values), "products": len(self.columns), "horizon": self.horizon}
        return {"file": self._source, "sha256": digest, **sizes, **self._rules}


def _missing_days(given: Any) -> list[str]:
    index = list(given.index) if hasattr(given, "columns") and hasattr(given, "index") else []
    days = {date(day.year, day.month, day.day) for day in index if isinstance(day, date) and day == day}
    if len(days) < 2 or cadence(days):
        return []
    return [
        "The dates of the history have gaps. If nothing was sold then, demand is overstated: "
        'fill them with zeros, as with history.resample("D").sum().'
    ]


def _as_history(given: Any) -> History:
    if isinstance(given, History):
        return given
    try:
        periods, products = tuple(map(str, given.index)), tuple(map(str, given.columns))
        values = given.to_numpy(np.float64, na_value=np.nan)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            "history: this is no history. Give read_history(path, problem), or a pandas table of numbers "
            "with a row for each period and a column for each product."
        ) from None
    for kind, names in (("period", periods), ("product", products)):
        if len(set(names)) < len(names):
            raise InputError(f"history: a {kind} is there twice. Add up its quantities, or keep one.")
    return History(periods, products, values)
