"""The outcome of a solve."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from stochtqd.core.checker import Bill
from stochtqd.core.plan import Contract, Plan, to_contracts
from stochtqd.core.problem import Problem
from stochtqd.io.files import PathLike
from stochtqd.results.award import Award, make_award
from stochtqd.results.progress import Progress, relative_gap

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "no_plan"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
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
        }

    def save(self, path: PathLike) -> None:
        """Writes a run file, which `stochtqd.load` reads back."""
        from stochtqd.results.run_file import save

        save(self, path)

    def __repr__(self) -> str:
        if self.objective is None:
            return f"<Result: {self.status}, {self.message}>"
        return f"<Result: {self.status}, cost {self.objective:.10g}, {len(self.contracts)} contracts>"
