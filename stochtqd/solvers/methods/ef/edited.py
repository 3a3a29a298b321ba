"""Solves a model that a user has edited, under caps on purchases that lose none of its optima."""

import math
from dataclasses import replace

import numpy as np

from stochtqd.core.checker import check
from stochtqd.core.errors import UnsupportedError, quoted
from stochtqd.core.frozen import Floats
from stochtqd.models.edits import Edits
from stochtqd.models.price_list import line_names
from stochtqd.models.scenario import LEAKY_RATIO
from stochtqd.models.widening import Widening
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.methods.ef.method import solve_given
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome

_TRIAL_GAP = 0.1
"""A trial's plan only has to give the scale of the cost."""
_SPOT_RULE = "no plan meets all constraints of the model, since the spot market covers only what is missing"


def solve_edited(edits: Edits, options: Options, monitor: Monitor) -> Outcome:
    try:
        return _solve(edits, Widening(edits, monitor.check), options, monitor)
    except Stopped:
        return Outcome()


def _solve(edits: Edits, widening: Widening, options: Options, monitor: Monitor) -> Outcome:
    """Rows and capacities may leave the room endless, or too large for a solver's tolerances.

    A trial under arbitrary caps then finds some plan, and no better one buys more than its cost pays for.
    """
    problem = edits.snapshot.problem

    def under(caps: Floats, options: Options, clock: Monitor) -> Outcome:
        try:
            model = widening.model(caps, clock.check)
        except Stopped:
            return Outcome()
        outcome = solve_given(model, options, clock)
        widening.load_values(model)
        return outcome

    def cost(outcome: Outcome) -> float:
        return math.inf if outcome.plan is None else check(problem, outcome.plan).adjusted_cost

    room, trial = widening.room(), Outcome()
    for caps in (LEAKY_RATIO * widening.usual, LEAKY_RATIO**2 * widening.usual):
        if trial.plan is None and (room > caps).any():
            trial = under(np.minimum(room, caps), replace(options, gap=_TRIAL_GAP), monitor.part(0.5))
    ceiling = cost(trial)
    if trial.plan is not None:
        monitor.update(ceiling)
        room = widening.room(ceiling + 1e-6 * abs(ceiling))
    elif trial.bound < math.inf and np.isinf(room).any():
        return replace(trial, bound=-math.inf)
    if np.isinf(room).any():
        scenario, offer = np.argwhere(np.isinf(room))[0]
        name = " / ".join(map(quoted, line_names(problem)[offer]))
        raise UnsupportedError(
            f"scenario[{scenario + 1}].buy: your rows may call for any number of units of {name}, and the "
            "model needs a bound. Give that offer a capacity."
        )
    outcome = under(room, options, monitor)
    if cost(outcome) > ceiling:
        return Outcome(trial.plan, outcome.bound)
    if outcome.bound == math.inf and outcome.plan is None and widening.spot_may_rise.any():
        return replace(outcome, message=_SPOT_RULE)
    return outcome
