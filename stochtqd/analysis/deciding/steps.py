"""`decide`: from quotes to a decision, within one budget of time."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Unpack

from stochtqd.analysis.batches import SolveSetup, prepare
from stochtqd.analysis.deciding.samples import MOST_CELLS, Samples
from stochtqd.analysis.deciding.schedule import Schedule
from stochtqd.analysis.deciding.work import Work
from stochtqd.analysis.stability import StabilitySettings, laws_and_options
from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.core.notices import notice
from stochtqd.core.problem import Problem, require_problem, with_notices
from stochtqd.results.decision import FILES, Decision
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.scenarios.spreads import has_spreads
from stochtqd.scenarios.uncertainty import Uncertainty
from stochtqd.storage.files import check_folder_target

_READERS = {
    "tolerance": cells.fraction(),
    "scenarios": parameters.at_least(1),
    "reduce_to": parameters.at_least(1),
}


def decide(
    problem: Problem,
    output: str | PathLike[str] | None = None,
    *,
    tolerance: float = 0.005,
    scenarios: int = 100,
    reduce_to: int | None = None,
    method: str = "auto",
    progress: Callable[[str, float], None] | None = None,
    **settings: Unpack[StabilitySettings],
) -> Decision:
    """Choose contracts under what the buyer knows, price them afresh, and test them against the guesses.

    It draws from laws, a history or the products' spreads. Without those it takes the problem's own
    scenarios, or else its nominal data. The time limit or Ctrl-C ends it with the best so far.

    Args:
        problem: The tender.
        output: A folder for report.html, award.xlsx and run.h5. Without it nothing is written.
        tolerance: The sample doubles until the plan's estimated loss against the true optimum is within
            this share of its cost.
        scenarios: The size of the first sample, unless the time allows only a smaller one. A history
            that is all the uncertainty there is, and that fits the time, is used whole.
        reduce_to: Reduce the scenarios that a plan is chosen on to so many, as `reduce_scenarios` does.
        method: The method of each solve, as in `solve`.
        progress: Called at the start of each step, with its name and the seconds so far.
        **settings: The keywords of `solve`, and those of `sample` that describe the uncertainty. `seed`
            also sets the draws. `time_limit` is for all steps together: 120 s by default, and none if it
            is infinite. `sampler` is for the samples that plans are chosen on, and "lhs" by default.

    Returns:
        The plan, its cost and savings, how it fares under other guesses, and what was left out.

    Raises:
        InputError: If a keyword is unknown or has a bad value, or a file cannot be written.
        UnsupportedError: If the method does not cover a feature of the problem.
    """
    require_problem(problem)
    own = parameters.checked(_READERS, tolerance=tolerance, scenarios=scenarios, reduce_to=reduce_to)
    laws, options = laws_and_options({"time_limit": 120.0, **settings})
    if options.constraints is not None:
        raise InputError("constraints: decide cannot keep them in its what-ifs. Use stability, or limits.")
    if output is not None:
        check_folder_target(output, FILES)
    uncertainty = None
    if laws or has_spreads(problem):
        uncertainty = Uncertainty(problem, **{"sampler": "lhs"} | laws)
    elif problem.scenarios is None:
        notice(
            text := "Nothing is uncertain, so this is the plan for the nominal data. Give products a spread."
        )
        problem = with_notices(problem, (*problem.notices, text))
    # The pricing takes a thousand scenarios, so kernels that those would need are compiled at once.
    ahead = min(1000, 2 + MOST_CELLS // 100 // (len(problem.offers) + len(problem.products)))
    prepare(SolveSetup(problem if uncertainty is None else uncertainty.draw(ahead, 0), method, options))
    with interrupts.deferring():
        # The rest of the budget is for the files.
        clock = Monitor(options.time_limit and 0.93 * options.time_limit)
        tolerance = own["tolerance"] or 0.005
        announce = progress or (lambda step, seconds: None)
        rough = max(options.gap, tolerance / 4)
        work = Work(method, options, tolerance, lambda step: announce(step, clock.seconds), rough)
        samples = None if uncertainty is None else Samples(uncertainty, options)
        schedule = Schedule(work, problem if uncertainty is None else uncertainty.problem, samples, clock)
        decision = schedule.decide(own["scenarios"] or 100, own["reduce_to"])
        decision = replace(decision, left_out=tuple(work.left_out), seconds=clock.seconds)
        if output is not None:
            work.announce("Writing the files")
            decision.write(output)
    return decision
