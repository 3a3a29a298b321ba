"""Tests the plan against other guesses, and asks the what-ifs.

Other contracts are sought on a small sample. That flatters them and misses rare outcomes, so they are
priced on the scenarios behind the stated cost, where the time allows.
"""

from collections.abc import Callable
from dataclasses import replace

from stochtqd.analysis import edits
from stochtqd.analysis.batches import SolveSetup, prepare, seed_for
from stochtqd.analysis.deciding.choosing import possible_part
from stochtqd.analysis.deciding.comparing import RARE, Benchmark
from stochtqd.analysis.deciding.samples import GUESSING, Samples
from stochtqd.analysis.deciding.work import FEWEST, Work
from stochtqd.analysis.what_if import DEEPEST_CUT, Question, answer, break_even, standard_questions
from stochtqd.core.errors import how_often
from stochtqd.core.history import few
from stochtqd.core.problem import Problem, arrays, with_limits
from stochtqd.results.decision import ESTIMATED, FAILING, Alternative, Decision
from stochtqd.results.margins import cost_of, unproved
from stochtqd.results.result import Result
from stochtqd.results.what_ifs import WhatIf
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import known
from stochtqd.scenarios.estimates import Estimator, has_tails
from stochtqd.scenarios.guesses import other_guesses
from stochtqd.solvers.failures import Served

_SOLVES_FOR_A_GUESS, _SOLVES_FOR_A_QUESTION = 3, 7
"""In units of the plan's own solve, on the board of runs/deciding.py. A price cut takes several."""
_PRICINGS_FOR_THE_GUESSES = 13
"""Two plans under each of six guesses, and the plan on equally likely scenarios."""


def questioned(
    work: Work, decision: Decision, stated: Benchmark, samples: Samples | None, clock: Monitor
) -> Decision:
    """If the solves would not fit into the time, they are done on a smaller sample."""
    plan = decision.result
    solves = 6 * _SOLVES_FOR_A_GUESS + len(standard_questions(plan)) * _SOLVES_FOR_A_QUESTION
    fits = 0.5 * clock.remaining / (solves * plan.seconds)
    if plan.status == "optimal" and fits > 2:
        work.gap = work.options.gap
    trial = plan.problem
    if samples is not None and 0 < fits < 1 and decision.scenarios > FEWEST:
        trial = possible_part(samples.plain(max(int(fits * decision.scenarios), FEWEST), GUESSING, 0))
    guesses = _guesses(work, plan, stated, trial, samples, clock.part(0.5))
    if untested := [guess.name for guess in guesses if guess.outcome == "unknown"]:
        work.leave_out(f"the plan was tested for these cases: {'; '.join(untested)}")
    return replace(decision, guesses=guesses, what_ifs=_what_ifs(work, plan, stated, trial, clock))


def _guesses(
    work: Work, plan: Result, stated: Benchmark, trial: Problem, samples: Samples | None, clock: Monitor
) -> tuple[Alternative, ...]:
    seed = seed_for(work.options, GUESSING)
    has_time = _PRICINGS_FOR_THE_GUESSES * len(stated.own.rows) <= work.can_price(0.6 * clock.remaining)
    own = (stated if has_time else Benchmark.of(plan)).own
    large, small = other_guesses(own.problem, seed), other_guesses(trial, seed)
    unchanged: dict[str, Served | None] = dict.fromkeys(large, own)
    if samples is not None and has_tails(own.problem):
        # Only equally likely scenarios can be dealt out anew among the products.
        plain = samples.plain(len(own.rows), GUESSING, 1)
        large = other_guesses(plain, seed) | large
        unchanged = dict.fromkeys(large, work.serve(plain, plan.contracts, clock)) | unchanged
    if samples is not None and large.keys() - small.keys():
        small = other_guesses(samples.plain(arrays(trial).scenarios.count, GUESSING, 2), seed) | small
    # A few guesses that are settled say more than many that were cut short.
    part_of_sample = arrays(trial).scenarios.count / arrays(plan.problem).scenarios.count
    needed = _SOLVES_FOR_A_GUESS * plan.seconds * part_of_sample
    guesses = []
    for left, (name, build) in zip(range(len(large), 0, -1), large.items(), strict=True):
        if clock.remaining <= 0 or (before := unchanged[name]) is None or before.bill is None:
            guesses.append(Alternative(name, "unknown"))
            continue
        work.announce(f"Testing the plan if {name}")
        share = min(max(2 / (left + 1), needed / max(clock.remaining, 1e-9)), 0.9)
        guess = _under_guess(work, name, build(), small.get(name), plan, before, clock, share)
        guesses.append(_rescaled(guess, before, stated.own))
    return tuple(guesses)


def _rescaled(guess: Alternative, before: Served, stated: Served) -> Alternative:
    """What a guess changes in another sample than the stated one is added to the stated figures."""
    assert before.bill is not None and stated.bill is not None
    if guess.cost is not None:
        guess = replace(guess, cost=guess.cost + (stated.bill.adjusted_cost - before.bill.adjusted_cost))
    if guess.failure_chance is not None:
        chance = guess.failure_chance + (stated.failure_chance - before.failure_chance)
        guess = replace(guess, failure_chance=min(max(chance, 0.0), 1.0))
    return guess


def _under_guess(
    work: Work,
    name: str,
    problem: Problem,
    smaller: Callable[[], Problem] | None,
    plan: Result,
    before: Served,
    clock: Monitor,
    share: float,
) -> Alternative:
    """The plan beside the contracts that are best for the smaller sample. `before` is without the guess."""
    if (own := work.serve(problem, plan.contracts, clock)) is None:
        return Alternative(name, "unknown")
    sought = plan.problem if smaller is None else smaller()
    if own.bill is None or own.failure_chance > before.failure_chance + RARE:
        best = work.solve(sought, clock, share, plan)
        outcome = "impossible" if best.status == "infeasible" else "fails"
        others = () if best.contracts == plan.contracts else best.contracts
        return Alternative(name, outcome, contracts=others, failure_chance=own.failure_chance)
    if own.failure_chance and (served := work.serve(sought, plan.contracts, clock)) and served.bill:
        sought = served.part
    best, cost = work.solve(sought, clock, share, plan), own.bill.adjusted_cost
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


def _what_ifs(
    work: Work, plan: Result, stated: Benchmark, trial: Problem, clock: Monitor
) -> tuple[WhatIf, ...]:
    """They are sought from `base`, the best plan on the trial sample."""
    questions, base = standard_questions(plan), plan
    pricing = 1.5 * len(questions) * len(stated.own.rows) * work.pace
    is_repriced = stated.own.problem is not plan.problem and pricing < 0.6 * clock.remaining
    asking = clock.part(1.0, clock.remaining - pricing * is_repriced)
    if asking.remaining > 0:
        work.announce("Pricing the limits and the what-ifs")
        if (
            trial is not plan.problem
            and (found := work.solve(trial, asking, 0.2, plan)).objective is not None
        ):
            base = found
    if len(plan.problem.limits) == 1 and asking.remaining > 0:
        prepare(SolveSetup(with_limits(plan.problem, ()), work.method, work.options))
    rows = answer(base, questions, work.method, replace(work.options, gap=work.gap), asking, None)
    if unanswered := [row.change for row in rows if not row.answered]:
        work.leave_out(f"these what-ifs were answered: {few(unanswered)}")
    assert stated.own.bill is not None
    for place, (question, row) in enumerate(zip(questions, rows, strict=True)):
        if row.difference is None:
            continue
        if base is not plan:
            # Nothing is proved about the plan's own sample.
            row = replace(
                row, status="feasible", message=ESTIMATED if row.status == "optimal" else row.message
            )
        if is_repriced and clock.remaining > 0:
            row = _repriced(work, question, row, plan, stated, clock)
        rows[place] = replace(row, cost=stated.own.bill.adjusted_cost + (row.difference or 0.0))
    return tuple(rows)


def _repriced(
    work: Work, question: Question, row: WhatIf, plan: Result, stated: Benchmark, clock: Monitor
) -> WhatIf:
    """The row's contracts on the scenarios behind the stated cost."""
    own, cut = stated.own, row.price_cut or 0.0
    if question.edit is None:
        problem = edits.with_price_cut(own.part, question.supplier, cut)
    else:
        problem = question.edit(own.problem)
    served = work.serve(problem, row.contracts, clock)
    if served is None or served.bill is None or own.bill is None:
        return row
    if question.edit is None:
        if not served.rows.all():
            return row
        tie = break_even(
            work.as_result(served, plan), question.supplier, cut, own.bill.adjusted_cost, DEEPEST_CUT
        )
        return replace(row, price_cut=tie)
    if (extra := stated.extra_objective(served)) is None:
        return row
    # The margin of a search that was cut short includes its own gap.
    is_closed = row.status == "optimal" or row.message == ESTIMATED
    gap = work.gap * abs(stated.cost) if is_closed else row.margin
    difference = min(extra.value, 0.0) if question.relaxes else extra.value
    row = replace(row, difference=difference, margin=None if gap is None else known(extra.margin + gap))
    if is_closed and not question.relaxes and stated.fails_more(served):
        return replace(row, message=f"{FAILING} {how_often(served.failure_chance)}")
    return row
