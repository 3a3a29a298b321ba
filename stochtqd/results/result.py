"""The outcome of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from stochtqd.core.checker import Bill
from stochtqd.core.constraints import shaping
from stochtqd.core.frozen import Json
from stochtqd.core.plan import Contract, Plan, to_contracts
from stochtqd.core.problem import Problem
from stochtqd.results.award import Award, make_award
from stochtqd.results.commitment import Commitment, commitments
from stochtqd.results.conveniences import Saved
from stochtqd.results.limits import LimitState, limit_states
from stochtqd.results.plain import as_json
from stochtqd.results.risk import Risk, make_risk
from stochtqd.results.tables import cost_table, purchase_table
from stochtqd.runtime.progress import Progress, relative_gap

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]

DISPROVED = (
    "a checked plan disproved the solver's bound, so the plan holds but has no proof. "
    "This is a fault in stochtqd: please report it, with the problem file"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Saved):
    """A plan, its cost and its proof. What is unknown is None.

    Attributes:
        problem: The problem that was solved.
        status: `optimal` (proved within the gap), `feasible` (a plan without the proof), `infeasible`
            (proved), or `no_plan` (stopped with neither).
        method: The method that ran, or `evaluate`.
        objective: The plan's expected cost, as the checker priced it.
        bound: No plan's expected cost is below this.
        seconds: The wall time from the loaded problem to the checked result.
        message: Why the problem is infeasible, or why the search ended without a proof.
        options: The settings of the solve.
        history: The best cost and the bound over time.
        failure_chance: From `evaluate`: the chance of a scenario that the contracts cannot serve.
        served_cost: From `evaluate`: their mean cost over the other scenarios.
    """

    problem: Problem
    status: Status
    method: str
    objective: float | None
    bound: float | None
    seconds: float
    message: str | None
    options: Mapping[str, object]
    history: tuple[Progress, ...]
    failure_chance: float | None = None
    served_cost: float | None = None
    _plan: Plan | None
    _bill: Bill | None
    _adjusted_bound: float | None = None

    @property
    def gap(self) -> float | None:
        """(objective - bound) / |objective|."""
        return relative_gap(self.objective, self.bound)

    @property
    def contracts(self) -> tuple[Contract, ...]:
        """Whom to sign, in which tier, and with which awards. Empty without a plan."""
        return () if self._plan is None else to_contracts(self.problem, self._plan.choice, self._plan.awards)

    @property
    def shaped_by(self) -> tuple[str, ...]:
        """Your own constraints and edits of the model. With any, the bound is not that of `problem` alone."""
        return shaping(self.options)

    @cached_property
    def award(self) -> Award | None:
        """What each supplier gets and where each product comes from, in expected figures."""
        if self._plan is None or self._bill is None:
            return None
        return make_award(self.problem, self._plan, self._bill)

    @cached_property
    def risk(self) -> Risk | None:
        """With risk on, the proof is about `risk.adjusted_cost`, and `bound` and `gap` are None."""
        return (
            make_risk(self.problem, self._bill, self._adjusted_bound)
            if self.problem.rules.risk_weight
            else None
        )

    @cached_property
    def commitments(self) -> tuple[Commitment, ...]:
        """For each contract, how likely it is to force a surplus or spot purchases, and at what cost."""
        return (
            ()
            if self._plan is None or self._bill is None
            else commitments(self.problem, self._plan, self._bill)
        )

    @cached_property
    def limits(self) -> tuple[LimitState, ...]:
        """For each of the problem's limits, whether the plan runs into it."""
        return limit_states(self.problem, self._bill)

    def purchases(self) -> "pd.DataFrame":
        """A row for each purchase in each scenario. Spot purchases have no supplier and no tier.

        The columns are `scenario`, `probability`, `supplier`, `tier`, `product`, `sku`, `units`,
        `list_price`, `price_paid` (also as `unit_price`) and `cost`.
        """
        return purchase_table(self.problem, self._plan, self._bill)

    def costs(self) -> "pd.DataFrame":
        """A row for each scenario, with its whole cost: activation, purchases and rebates."""
        return cost_table(self.problem, self._bill)

    def to_dict(self) -> Json:
        """What `--json` prints."""
        names = ["status", "method", "objective", "bound", "gap", "seconds"]
        if self.method == "evaluate":
            names += ["failure_chance", "served_cost"]
        return {
            **{name: getattr(self, name) for name in names},
            "contracts": [as_json(contract) for contract in self.contracts],
            "message": self.message,
            "award": None if self.award is None else as_json(self.award),
            "risk": None if self.risk is None else as_json(self.risk),
            "commitments": [as_json(commitment) for commitment in self.commitments],
            **({"shaped_by": list(self.shaped_by)} if self.shaped_by else {}),
            "notices": list(self.problem.notices),
            **({"limits": [as_json(state) for state in self.limits]} if self.limits else {}),
        }

    def __repr__(self) -> str:
        if self.objective is None:
            return f"<Result: {self.status}, {self.message}>"
        return f"<Result: {self.status}, cost {self.objective:.10g}, {len(self.contracts)} contracts>"
