"""The outcome of `decide`."""

from dataclasses import dataclass
from os import PathLike

from stochtqd.core.frozen import Json
from stochtqd.core.plan import Contract
from stochtqd.results.conveniences import Saved, assumptions_of, reading_warnings, write_folder
from stochtqd.results.margins import is_within
from stochtqd.results.plain import as_json
from stochtqd.results.result import Result
from stochtqd.results.what_ifs import WhatIf, without_the_limit

FILES = ("report.html", "award.xlsx", "run.h5")
ESTIMATED = "estimated on a smaller sample"
FAILING = "those contracts fail in"


@dataclass(frozen=True, slots=True)
class FreshCost:
    """A plan's cost on scenarios that had no part in choosing it.

    Attributes:
        mean: The estimate of its true expected cost.
        low: The lower end of the 95% interval of that estimate.
        high: The upper end.
        scenarios: How many scenarios it was priced on.
        usual_low: One outcome in twenty costs less than this.
        usual_high: One outcome in twenty costs more than this.
        shortage_chance: The chance of an outcome that the contracts cannot serve. The other figures leave
            those out.
    """

    mean: float
    low: float
    high: float
    scenarios: int
    usual_low: float
    usual_high: float
    shortage_chance: float


@dataclass(frozen=True, slots=True)
class Baseline:
    """The plan against today's prices, on the scenarios that price the plan.

    Attributes:
        cost: The expected demand at today's prices.
        saving: That, less the plan's cost.
        low: The lower end of the saving's 95% interval. Where nothing was drawn, it is the saving.
        high: The upper end.
    """

    cost: float
    saving: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, slots=True)
class Alternative:
    """Other contracts, and how the plan compares with them.

    Attributes:
        name: The guess under which they are best, "forecast", or the rule that states another reading.
        outcome: "same" contracts; "close", if the difference is within the tolerance; "differs";
            "fails", if the contracts under test cannot serve; "impossible", if none can; or "unknown".
        cost: What the contracts under test cost: the plan's under a guess, and else the other ones.
        difference: How much more that is than the contracts that they are compared with.
        contracts: The other contracts.
        margin: How far the difference may be off, by sampling error and by what is not proved.
        failure_chance: The chance of an outcome that the contracts under test cannot serve.
    """

    name: str
    outcome: str
    cost: float | None = None
    difference: float | None = None
    contracts: tuple[Contract, ...] = ()
    margin: float | None = None
    failure_chance: float | None = None

    @property
    def within_margin(self) -> bool | None:
        """Whether the difference is too small to be sure of."""
        return is_within(self.difference, self.margin)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Decision(Saved):
    """A plan with all that it takes to defend it. What is unknown is None.

    Attributes:
        result: The plan, on the scenarios that it was chosen on.
        tolerance: The loss against the true optimum that was accepted, as a share of the cost.
        loss: The share that the plan loses at most.
        confidence: That of `loss` and of the intervals, if scenarios were drawn. Otherwise they are proved.
        out_of_sample: The plan's cost on fresh scenarios, on all periods of a history, or on all
            given scenarios if the plan was chosen on fewer.
        baseline: The cost at today's prices, if every product has one.
        forecast: The contracts that are best for the forecast alone, if anything is uncertain.
        readings: The best plan under each other meaning of a tier, where the problem does not choose one.
        guesses: How the plan fares if a guess is wrong.
        what_ifs: The cost without each limit and each winner, and the price cut that each loser needs.
        left_out: What was not done, and why.
        seconds: The wall time of all steps.
    """

    result: Result
    tolerance: float
    loss: float | None = None
    confidence: float | None = None
    out_of_sample: FreshCost | None = None
    baseline: Baseline | None = None
    forecast: Alternative | None = None
    readings: tuple[Alternative, ...] = ()
    guesses: tuple[Alternative, ...] = ()
    what_ifs: tuple[WhatIf, ...] = ()
    left_out: tuple[str, ...] = ()
    seconds: float
    _fresh: Result | None = None

    @property
    def scenarios(self) -> int:
        """How many the plan was chosen on."""
        return 1 if self.result.problem.scenarios is None else len(self.result.problem.scenarios)

    @property
    def cost(self) -> float | None:
        """The best estimate of the plan's expected cost: on fresh scenarios, if there are any."""
        return self.result.objective if self.out_of_sample is None else self.out_of_sample.mean

    @property
    def priced(self) -> Result:
        """The plan on the scenarios behind `cost`. The page and the workbook take their figures from it."""
        return self.result if self._fresh is None else self._fresh

    @property
    def failure_chance(self) -> float | None:
        """The chance of an outcome that the contracts cannot serve. `cost` is the mean over the others."""
        if self.out_of_sample is not None:
            return self.out_of_sample.shortage_chance
        return None if self.cost is None or self.confidence else 0.0

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the plan takes for granted, in sentences."""
        return assumptions_of(self.result.problem)

    @property
    def limit_costs(self) -> dict[str, float | None]:
        """What dropping each limit would save. A saving of 0 is unknown if its search was cut short."""
        saved = {name: max(0.0, -(row.difference or 0.0)) for name, row in self._limit_rows.items()}
        return {row.limit: saved.get(row.limit) for row in self.result.problem.limits}

    @property
    def _limit_rows(self) -> dict[str, WhatIf]:
        """The what-if behind each limit's cost that is known."""
        names = {without_the_limit(row.limit): row.limit for row in self.result.problem.limits}
        return {
            names[row.change]: row
            for row in self.what_ifs
            if row.change in names and row.difference is not None
            if row.difference < 0 or row.status == "optimal" or row.message == ESTIMATED
        }

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes report.html, award.xlsx and run.h5.

        Args:
            folder: It is created if need be. Earlier files of these names stay until all three are complete.

        Raises:
            InputError: If a file cannot be written.
        """
        write_folder(self, folder)

    def to_dict(self) -> Json:
        """What `--json` prints."""
        found, costs, asked = self.result.to_dict(), self.limit_costs, self._limit_rows
        for row, state in zip(found.get("limits", ()), self.priced.limits, strict=True):
            row |= {"binding": state.binding, "cost": costs[row["limit"]]}
            row |= {
                name: getattr(asked.get(row["limit"]), name, None) for name in ("margin", "within_margin")
            }
        names = ("seconds", "scenarios", "tolerance", "loss", "confidence", "cost", "failure_chance")
        parts = {"out_of_sample": self.out_of_sample, "baseline": self.baseline, "forecast": self.forecast}
        return {
            **found,
            **{name: getattr(self, name) for name in names},
            "served_cost": self.cost,
            **{name: part and as_json(part) for name, part in parts.items()},
            "readings": [as_json(row) for row in self.readings],
            "guesses": [as_json(row) for row in self.guesses],
            "what_ifs": [as_json(row) for row in self.what_ifs],
            "assumptions": list(self.assumptions),
            "left_out": list(self.left_out),
            "notices": [*reading_warnings(self), *found["notices"], *self.left_out],
        }

    def __repr__(self) -> str:
        if self.cost is None:
            return f"<Decision: {self.result.status}, {self.result.message}>"
        return f"<Decision: cost {self.cost:.10g}, {len(self.result.contracts)} contracts>"
