"""Tests the plan against other guesses, and asks the what-ifs."""

from dataclasses import replace

from stochtqd.analysis.batches import SolveSetup, cost_of, prepare, seed_for
from stochtqd.analysis.deciding.choosing import possible_part
from stochtqd.analysis.deciding.comparing import RARE, Benchmark
from stochtqd.analysis.deciding.samples import GUESSING, Samples
from stochtqd.analysis.deciding.work import FEWEST, Work
from stochtqd.analysis.what_if import answer, standard_questions
from stochtqd.core.history import few
from stochtqd.core.problem import Problem, arrays, with_limits
from stochtqd.results.decision import ESTIMATED, Alternative, Decision
from stochtqd.results.margins import unproved
from stochtqd.results.result import Result
from stochtqd.results.what_ifs import WhatIf
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import known
from stochtqd.scenarios.estimates import Estimator, has_tails
from stochtqd.scenarios.guesses import other_guesses

_SOLVES_FOR_A_GUESS, _SOLVES_FOR_A_QUESTION = 3, 7
"""In units of the plan's own solve, on the board of runs/deciding.py. A price cut takes several."""


def questioned(work: Work, decision: Decision, samples: Samples | None, clock: Monitor) -> Decision:
    """If the solves would not fit into the time, they are done on a smaller sample."""
    plan, seed = decision.result, seed_for(work.options, GUESSING)
    solves = 6 * _SOLVES_FOR_A_GUESS + len(standard_questions(plan)) * _SOLVES_FOR_A_QUESTION
    fits = 0.5 * clock.remaining / (solves * plan.seconds)
    if plan.status == "optimal" and fits > 2:
        work.gap = work.options.gap
    trial = plan.problem
    if samples is not None and 0 < fits < 1 and decision.scenarios > FEWEST:
        trial = possible_part(samples.plain(max(int(fits * decision.scenarios), FEWEST), GUESSING, 0))
    # A few guesses that are settled say more than many that were cut short.
    needed = _SOLVES_FOR_A_GUESS * plan.seconds * arrays(trial).scenarios.count / decision.scenarios
    guesses, part = [], clock.part(0.5)
    whole, small = other_guesses(plan.problem, seed), other_guesses(trial, seed)
    unchanged: dict[str, float | None] = dict.fromkeys(whole, cost_of(plan))
    if samples is not None and has_tails(plan.problem):
        # Only equally likely scenarios can be dealt out anew among the products.
        plain = possible_part(samples.plain(decision.scenarios, GUESSING, 1))
        whole = other_guesses(plain, seed) | whole
        own = work.serve(plain, plan.contracts, part)
        cost = None if own is None or own.bill is None else own.bill.adjusted_cost
        unchanged = dict.fromkeys(whole, cost) | unchanged
    for left, (name, build) in zip(range(len(whole), 0, -1), whole.items(), strict=True):
        if part.remaining <= 0:
            guesses.append(Alternative(name, "unknown"))
            continue
        work.announce(f"Testing the plan if {name}")
        sought = None if trial is plan.problem or name not in small else small[name]()
        share = min(max(2 / (left + 1), needed / max(part.remaining, 1e-9)), 0.9)
        guess = _under_guess(work, name, build(), sought, plan, part, share)
        guesses.append(_rescaled(guess, unchanged[name], cost_of(decision.priced)))
    if untested := [guess.name for guess in guesses if guess.outcome == "unknown"]:
        work.leave_out(f"the plan was tested for these cases: {'; '.join(untested)}")
    base = plan
    if clock.remaining > 0:
        work.announce("Pricing the limits and the what-ifs")
        if trial is not plan.problem and (found := work.solve(trial, clock, 0.2, plan)).objective is not None:
            base = found
    rows = _what_ifs(work, plan, base, clock)
    return replace(decision, guesses=tuple(guesses), what_ifs=rows)


def _rescaled(guess: Alternative, unchanged: float | None, stated: float | None) -> Alternative:
    """A sample tells what a guess changes far better than it tells the cost, so the stated cost is kept."""
    if guess.cost is None or unchanged is None or stated is None:
        return guess
    return replace(guess, cost=stated + (guess.cost - unchanged))


def _under_guess(
    work: Work,
    name: str,
    problem: Problem,
    smaller: Problem | None,
    plan: Result,
    clock: Monitor,
    share: float,
) -> Alternative:
    """The plan beside the contracts that are best for the problem, or for its smaller sample."""
    if (own := work.serve(problem, plan.contracts, clock)) is None:
        return Alternative(name, "unknown")
    if own.bill is None or own.failure_chance > RARE:
        best = work.solve(smaller or problem, clock, share, plan)
        outcome = "impossible" if best.status == "infeasible" else "fails"
        return Alternative(name, outcome, contracts=best.contracts, failure_chance=own.failure_chance)
    best, cost = work.solve(smaller or own.part, clock, share, plan), own.bill.adjusted_cost
    found = Alternative(name, "same", cost, 0.0, plan.contracts, known(unproved(best)), own.failure_chance)
    if best.objective is not None and best.contracts != plan.contracts:
        benchmark = Benchmark(own, Estimator.of(problem))
        if (other := work.serve(problem, best.contracts, clock)) is None:
            return Alternative(name, "unknown", cost)
        extra = benchmark.extra_objective(other)
        if extra is not None and extra.value < 0 and not benchmark.fails_more(other):
            outcome = "close" if -extra.value <= work.tolerance * abs(cost + extra.value) else "differs"
            margin = known(extra.margin)
            found = replace(
                found, outcome=outcome, difference=-extra.value, contracts=best.contracts, margin=margin
            )
    is_proved = best.status == "optimal" or unproved(best) <= work.tolerance * abs(cost_of(best) or 0.0)
    return found if is_proved or found.outcome == "differs" else Alternative(name, "unknown", cost)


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
