"""HELP as a method, and as a start for the exact ones."""

from contextlib import suppress

from stochtqd.core.derived import mean_scenario
from stochtqd.core.frozen import Ints
from stochtqd.core.problem import Problem, arrays
from stochtqd.solvers.incumbent import Incumbent
from stochtqd.solvers.monitor import Monitor, Outcome, Stopped
from stochtqd.solvers.options import Options
from stochtqd.solvers.pricing import pricer_for
from stochtqd.solvers.vnds.search import Search


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    best = Incumbent(problem, pricer_for(problem), monitor)
    search = Search(problem, options, best, monitor)
    with suppress(Stopped):
        search.run()
    return Outcome(best.tidied(), search.outcome_bound())


def help_contracts(problem: Problem, options: Options, clock: Monitor) -> Ints | None:
    """Good contracts, or None. With several scenarios they suit the mean, and may fail in some."""
    single = problem if arrays(problem).market.count == 1 else mean_scenario(problem)
    # On a clock of its own, the mean's cost and bound do not show up as the problem's.
    plan = solve(single, options, clock.part(1.0)).plan
    return None if plan is None else plan.choice
