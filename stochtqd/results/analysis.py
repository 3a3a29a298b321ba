"""The outcome of `analyze`. Each measure comes with the interval that the bounds prove for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from stochtqd.core.frozen import Floats, Json
from stochtqd.core.plan import Contract
from stochtqd.core.problem import arrays
from stochtqd.results.conveniences import Concluded, amount
from stochtqd.results.margins import is_within
from stochtqd.results.plain import as_json
from stochtqd.results.result import DISPROVED, Result, Status
from stochtqd.runtime.progress import known
from stochtqd.scenarios.estimates import Estimator

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("rp", "ev", "eev", "ws", "vss", "evpi", "vss_percent", "evpi_percent")


class Interval(NamedTuple):
    low: float | None
    high: float | None


@dataclass(frozen=True, slots=True)
class Change:
    """A supplier's contract in the two plans. None means that it has none."""

    supplier: str
    ev: Contract | None
    rp: Contract | None


def _less(left: float | None, right: float | None) -> float | None:
    return None if left is None or right is None else left - right


def _scenario_costs(result: Result | None) -> Floats | float:
    return np.nan if result is None or result._bill is None else result._bill.scenario_cost


def _percent_of(part: float | None, whole: float | None) -> float | None:
    return None if part is None or not whole else 100 * part / abs(whole)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Concluded):
    """What planning for the uncertainty is worth, and what a perfect forecast would be.

    Attributes:
        result: The plan for all scenarios.
        ev_at: What the EV problem takes for certain: the `mean` or the `nominal` data.
        ev: The cost of the EV problem.
        ev_status: How its solve ended.
        ev_contracts: Its contracts.
        ev_result: Those contracts, priced over all scenarios.
        seconds: The wall time of all solves.
    """

    result: Result
    ev_at: str
    ev: float | None
    ev_status: Status
    ev_contracts: tuple[Contract, ...]
    ev_result: Result | None
    seconds: float
    _ev_bound: float | None
    _ws_costs: Floats
    _ws_bounds: Floats
    _disproved: bool = False

    @property
    def rp(self) -> float | None:
        """The expected cost of the plan for all scenarios."""
        return self.result.objective

    @property
    def eev(self) -> float | None:
        """The expected cost of the EV contracts, unless they fail in some scenario."""
        return None if self.ev_result is None else self.ev_result.objective

    @property
    def ws(self) -> float | None:
        """The expected cost with a perfect forecast. Unknown unless each scenario's search gave a plan."""
        return None if self._mean(self._ws_costs) is None else self._ws_high

    @property
    def vss(self) -> float | None:
        """The value of the stochastic solution: EEV - RP."""
        return _less(self.eev, self.rp)

    @property
    def evpi(self) -> float | None:
        """The expected value of perfect information: RP - WS."""
        return _less(self.rp, self.ws)

    @property
    def vss_percent(self) -> float | None:
        """VSS as a percentage of RP."""
        return _percent_of(self.vss, self.rp)

    @property
    def evpi_percent(self) -> float | None:
        """EVPI as a percentage of RP."""
        return _percent_of(self.evpi, self.rp)

    @property
    def spot_share(self) -> float | None:
        """The spot market's part of the expected demand, in the plan for all scenarios."""
        return None if self.result.award is None else self.result.award.spot_share

    def _mean(self, values: Floats) -> float | None:
        probability = arrays(self.result.problem).probability
        return known(float(probability @ np.where(probability > 0, values, 0.0)))

    @property
    def _ws_high(self) -> float | None:
        """The stochastic plan is a plan for each scenario alone too."""
        return self._mean(np.fmin(self._ws_costs, _scenario_costs(self.result)))

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        """What the bounds prove for each measure. EEV and VSS are those of the EV contracts found."""
        rp, ws = Interval(self.result.bound, self.rp), Interval(self._mean(self._ws_bounds), self._ws_high)
        eev = Interval(self.eev, self.eev)
        vss = Interval(_less(self.eev, rp.high), _less(self.eev, rp.low))
        evpi = Interval(_less(rp.low, ws.high), _less(rp.high, ws.low))
        one_sign = rp.low is not None and rp.high is not None and rp.low * rp.high > 0

        def share(part: Interval) -> Interval:
            low, high = (
                [_percent_of(end, whole) for whole in rp if one_sign and end is not None] for end in part
            )
            return Interval(min(low, default=None), max(high, default=None))  # type: ignore[type-var]

        spans = (rp, Interval(self._ev_bound, self.ev), eev, ws, vss, evpi, share(vss), share(evpi))
        return dict(zip(MEASURES, spans, strict=True))

    @cached_property
    def margins(self) -> dict[str, float | None]:
        """How far `vss` and `evpi` may be off: by the solver's gaps, and the error of a drawn sample."""
        rp, eev = _scenario_costs(self.result), _scenario_costs(self.ev_result)
        differences = {"vss": eev - rp, "evpi": rp - np.fmin(self._ws_costs, rp)}
        margins: dict[str, float | None] = dict.fromkeys(differences)
        for name, values in differences.items():
            value, (low, high) = getattr(self, name), self.intervals[name]
            if value is not None and low is not None and high is not None:
                sampling = Estimator.of(self.result.problem).margin(np.asarray(values))
                margins[name] = known(max(value - low, high - value) + sampling)
        return margins

    @property
    def within_margin(self) -> dict[str, bool | None]:
        """Whether `vss` and `evpi` are too small to be sure of."""
        return {name: is_within(getattr(self, name), margin) for name, margin in self.margins.items()}

    @property
    def proved(self) -> bool:
        """Whether every solve reached the gap."""
        likely = arrays(self.result.problem).probability > 0
        costs, gap = self._ws_costs[likely], max(cast(float, self.result.options["gap"]), 1e-9)
        closed = (costs - self._ws_bounds[likely] <= gap * np.abs(costs) * (1 + 1e-9)).all()
        priced = self.ev_result is None or self.ev_result.status != "no_plan"
        return bool(
            self.result.status == "optimal"
            and self.ev_status in ("optimal", "infeasible")
            and closed
            and priced
        )

    @property
    def changes(self) -> tuple[Change, ...]:
        """The suppliers whose contracts differ between the two plans."""
        if self.ev is None or self.rp is None:
            return ()
        ev, rp = (
            {c.supplier: c for c in contracts} for contracts in (self.ev_contracts, self.result.contracts)
        )
        names = (row.supplier for row in self.result.problem.suppliers)
        return tuple(
            Change(name, ev.get(name), rp.get(name)) for name in names if ev.get(name) != rp.get(name)
        )

    @property
    def message(self) -> str | None:
        """Why a measure is unknown or not proved."""
        if self.rp is None:
            return self.result.message
        notes = []
        if self.ev_status == "infeasible":
            notes.append("the EV problem has no plan, so EV, EEV and VSS are undefined")
        if self.ev_result is not None and self.ev_result.status == "infeasible":
            notes.append(f"the EV contracts fail, so EEV and VSS are undefined ({self.ev_result.message})")
        if self._disproved or self.result.message == DISPROVED:
            notes.append(DISPROVED)
        elif not self.proved:
            notes.append("some solves stopped before their proof, so only the intervals are certain")
        return "; ".join(notes) or None

    def table(self) -> "pd.DataFrame":
        """A row for each measure: `value`, `low` and `high`."""
        import pandas as pd

        rows = [(name, getattr(self, name), *self.intervals[name]) for name in MEASURES]
        return pd.DataFrame(rows, columns=["measure", "value", "low", "high"]).astype(
            dict.fromkeys(("value", "low", "high"), float)
        )

    def costs(self) -> "pd.DataFrame":
        """A row for each scenario: the cost of the stochastic plan, of the EV plan, and with foresight."""
        import pandas as pd

        probability = arrays(self.result.problem).probability
        rp, eev = _scenario_costs(self.result), _scenario_costs(self.ev_result)
        ws = np.where(np.isnan(self._ws_costs), np.nan, np.fmin(self._ws_costs, rp))
        scenario = np.arange(1, len(probability) + 1)
        return pd.DataFrame(
            {"scenario": scenario, "probability": probability, "rp": rp, "eev": eev, "ws": ws}
        )

    def to_dict(self) -> Json:
        """What `--json` prints."""
        return {
            **{name: getattr(self, name) for name in MEASURES},
            **self.result.to_dict(),
            **{name: getattr(self, name) for name in ("seconds", "message", "proved", "spot_share", "ev_at")},
            "intervals": {name: list(interval) for name, interval in self.intervals.items()},
            "margins": self.margins,
            "within_margin": self.within_margin,
            "ev_contracts": [as_json(contract) for contract in self.ev_contracts],
            "changes": [as_json(change) for change in self.changes],
            "conclusion": self.conclusion,
        }

    def __repr__(self) -> str:
        return f"<Analysis: RP {amount(self.rp)}, VSS {amount(self.vss)}, EVPI {amount(self.evpi)}>"
