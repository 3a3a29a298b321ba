"""The outcome of a solve."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from stochtqd.core.checker import Bill
from stochtqd.core.plan import Contract, Plan, to_contracts
from stochtqd.core.problem import Problem
from stochtqd.results.award import Award, make_award
from stochtqd.results.commitment import Commitment, commitments
from stochtqd.results.kept import Kept
from stochtqd.results.risk import Risk, make_risk
from stochtqd.runtime.progress import Progress, relative_gap

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]

DISPROVED = (
    "a checked plan disproved the solver's bound, so the plan holds but has no proof. "
    "This is a fault in stochtqd: please report it, with the problem file"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Kept):
    """`objective` is the expected cost of the plan as the checker priced it. What is unknown is None.

    `message` says why a problem is infeasible, or why the search ended without a proof.
    """

    problem: Problem
    status: Status
    method: str
    objective: float | None
    bound: float | None
    seconds: float
    message: str | None
    options: Mapping[str, Any]
    history: tuple[Progress, ...]
    _plan: Plan | None
    _bill: Bill | None
    _adjusted_bound: float | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def contracts(self) -> tuple[Contract, ...]:
        return () if self._plan is None else to_contracts(self.problem, self._plan.choice)

    @cached_property
    def award(self) -> Award | None:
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
        return (
            ()
            if self._plan is None or self._bill is None
            else commitments(self.problem, self._plan, self._bill)
        )

    def purchases(self) -> "pd.DataFrame":
        """A row for each purchase in each scenario. Spot purchases have no supplier and no tier."""
        from stochtqd.results.tables import purchase_table

        return purchase_table(self.problem, self._plan, self._bill)

    def costs(self) -> "pd.DataFrame":
        """A row for each scenario, with its whole cost: activation, purchases and rebates."""
        from stochtqd.results.tables import cost_table

        return cost_table(self.problem, self._bill)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = ("status", "method", "objective", "bound", "gap", "seconds")
        return {
            **{name: getattr(self, name) for name in names},
            "contracts": [asdict(contract) for contract in self.contracts],
            "message": self.message,
            "award": None if self.award is None else asdict(self.award),
            "risk": None if self.risk is None else asdict(self.risk),
            "commitments": [asdict(commitment) for commitment in self.commitments],
        }

    def _repr_html_(self) -> str:
        from stochtqd.report.display import result_html

        return result_html(self)

    def __repr__(self) -> str:
        if self.objective is None:
            return f"<Result: {self.status}, {self.message}>"
        return f"<Result: {self.status}, cost {self.objective:.10g}, {len(self.contracts)} contracts>"
