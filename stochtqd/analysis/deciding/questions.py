"""Tests the plan against other guesses, and asks the what-ifs."""

from dataclasses import replace

from stochtqd.analysis.batches import SolveSetup, cost_of, prepare, seed_for
from stochtqd.analysis.deciding.work import GUESSING, Work
from stochtqd.analysis.what_if import answer, standard_questions
from stochtqd.core.history import few
from stochtqd.core.problem import arrays, with_limits
from stochtqd.results.decision import ESTIMATED, Alternative, Decision
from stochtqd.results.result import Result
from stochtqd.results.what_ifs import WhatIf
from stochtqd.runtime.monitor import Monitor
from stochtqd.scenarios.guesses import other_guesses
from stochtqd.scenarios.uncertainty import Uncertainty

_SOLVES_FOR_A_GUESS, _SOLVES_FOR_A_QUESTION = 3, 7
"""In units of the plan's own solve, on the board of runs/deciding.py. A price cut takes several."""
_FEWEST = 16
"""A smaller sample has too few outcomes in its tails to choose a tier by. Not measured."""


def questioned(work: Work, decision: Decision, uncertainty: Uncertainty | None, clock: Monitor) -> Decision:
    """If the solves would not fit into the time, they are done on a smaller sample."""
    plan, seed = decision.result, seed_for(work.options, GUESSING)
    if decision.forecast is not None and decision.forecast.outcome == "unknown":
        work.leave_out("the plan was compared with the forecast alone")
    solves = 6 * _SOLVES_FOR_A_GUESS + len(standard_questions(plan)) * _SOLVES_FOR_A_QUESTION
    fits = 0.5 * clock.remaining / (solves * plan.seconds)
    if plan.status == "optimal" and fits > 2:
        work.gap = work.options.gap
    trial = plan.problem
    if uncertainty is not None and 0 < fits < 1 and decision.scenarios > _FEWEST:
        trial = uncertainty.draw(max(int(fits * decision.scenarios), _FEWEST), seed)
    # A few guesses that are settled say more than many that were cut short.
    needed = _SOLVES_FOR_A_GUESS * plan.seconds * arrays(trial).market.count / decision.scenarios
    guesses, part = [], clock.part(0.5)
    whole, small = other_guesses(plan.problem, seed), other_guesses(trial, seed)
    for left, (name, build) in zip(range(len(whole), 0, -1), whole.items(), strict=True):
        if part.remaining <= 0:
            guesses.append(Alternative(name, "unknown"))
            continue
        work.announce(f"Testing the plan if {name}")
        changed = build()
        sought = changed if trial is plan.problem or name not in small else small[name]()
        share = min(max(2 / (left + 1), needed / max(part.remaining, 1e-9)), 0.9)
        guesses.append(work.against(name, changed, sought, plan, part, share))
    if untested := [guess.name for guess in guesses if guess.outcome == "unknown"]:
        work.leave_out(f"the plan was tested for these cases: {'; '.join(untested)}")
    base = plan
    if clock.remaining > 0:
        work.announce("Pricing the limits and the what-ifs")
        if trial is not plan.problem and (found := work.solve(trial, clock, 0.2, plan)).objective is not None:
            base = found
    rows = _what_ifs(work, plan, base, clock)
    return replace(decision, guesses=tuple(guesses), what_ifs=rows)


def _what_ifs(work: Work, plan: Result, base: Result, clock: Monitor) -> tuple[WhatIf, ...]:
    """The differences are from `base`, the best plan on the sample that the questions are asked on."""
    if len(plan.problem.limits) == 1 and clock.remaining > 0:
        prepare(SolveSetup(with_limits(plan.problem, ()), work.method, work.options))
    rows = answer(
        base, standard_questions(plan), work.method, replace(work.options, gap=work.gap), clock, None
    )
    if unanswered := [row.change for row in rows if not row.answered]:
        work.leave_out(f"these what-ifs were answered: {few(unanswered)}")
    if base is plan:
        return tuple(rows)
    # Nothing is proved about the plan's own sample.
    return tuple(
        row
        if row.difference is None
        else replace(
            row,
            status="feasible",
            cost=(cost_of(plan) or 0.0) + row.difference,
            message=ESTIMATED if row.status == "optimal" else row.message,
        )
        for row in rows
    )
