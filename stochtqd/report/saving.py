"""What a plan saves against contracts that were chosen on averages."""

from collections.abc import Sequence
from typing import NamedTuple

from stochtqd.core.derived import mean_scenario
from stochtqd.report.decision import is_uncertain
from stochtqd.report.runs import same_scenarios
from stochtqd.report.wording import money, percent
from stochtqd.results.analysis import Analysis
from stochtqd.results.margins import WITHIN, is_within, unproved
from stochtqd.results.result import Result
from stochtqd.results.runs import Run
from stochtqd.scenarios.estimates import Estimator


class Saving(NamedTuple):
    """`amount` is in expected cost, and None where `text` says why there is none."""

    amount: float | None
    text: str | None


def find_saving(result: Result, runs: Sequence[Run], seconds: float) -> Saving:
    if result.objective is None:
        return Saving(None, None)
    if not is_uncertain(result):
        return Saving(None, "None: without uncertainty, the averages are the data.")
    for run in runs:
        if isinstance(run, Analysis) and same_scenarios(result.problem, run.result.problem):
            basis = "averages" if run.ev_at == "mean" else "the nominal data"
            return _compared(result, run.ev_status, run.ev_result, basis)
    if "edits" in result.options:
        return Saving(None, "Unknown: the edits of the model cannot be carried over to the averages.")
    if not seconds or result.shaped_by:
        return Saving(None, "Unknown: it was not worked out. Add a run of analyze to the report.")
    from stochtqd.solvers.solving import evaluate, solve

    mean = solve(mean_scenario(result.problem), time_limit=seconds / 2)
    priced = None
    if mean.objective is not None:
        left = max(seconds - mean.seconds, seconds / 2)
        same = mean.contracts == result.contracts
        priced = result if same else evaluate(result.problem, mean.contracts, time_limit=left)
    return _compared(result, mean.status, priced, "averages")


def _compared(result: Result, status: str, priced: Result | None, basis: str) -> Saving:
    if status == "infeasible":
        return Saving(None, f"There is nothing to compare: planning on {basis} gives no plan.")
    if priced is not None and priced.status == "infeasible":
        return Saving(None, f"Contracts chosen on {basis} would fail ({priced.message}).")
    if priced is None or priced._bill is None or result._bill is None:
        return Saving(None, "Unknown: the time to work it out ran out. Allow more, or add a run of analyze.")
    amount = priced._bill.expected_cost - result._bill.expected_cost
    if priced.contracts == result.contracts:
        amount, text = 0.0, f"None: planning on {basis} leads to the same contracts."
    else:
        share = f" ({percent(abs(amount / result.objective))})" if result.objective else ""
        text = f"This plan {'saves' if amount >= 0 else 'costs an extra'} {money(abs(amount))}{share} against"
        text += f" contracts chosen on {basis}, whose expected cost is {money(priced.objective)}."
        sampling = Estimator.of(result.problem).margin(
            priced._bill.scenario_cost - result._bill.scenario_cost
        )
        if is_within(amount, margin := sampling + (unproved(result) if result.bound is not None else 0.0)):
            text += f" That is {WITHIN} of ±{money(margin)}."
        if result.risk is not None and priced.risk is not None and result.risk.level == priced.risk.level:
            text += f" Their CVaR is {money(priced.risk.cvar)}."
    if status != "optimal" or (priced is not result and priced.message):
        text += " This is an estimate: a solve behind it stopped before its proof."
    return Saving(amount, text)
