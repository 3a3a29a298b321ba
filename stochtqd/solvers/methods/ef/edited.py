"""Solves a model that a user has edited, under caps on purchases that lose none of its optima."""

import math
from dataclasses import replace

import numpy as np

from stochtqd.core.errors import UnsupportedError, quoted
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats
from stochtqd.models.edits import Edits
from stochtqd.models.scenario import LEAKY_RATIO
from stochtqd.models.widening import Widening
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.methods.ef.method import solve_given
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome

_TRIAL_CAPS = (1e1, 1e3, 1e5)
"""Times the units that are useful without the edits."""
_TRIAL_GAP = 0.1
"""A trial's plan only has to give the scale of the cost."""
_SPOT_RULE = "no plan meets all constraints of the model, in which spot covers only what is missing"


def solve_edited(edits: Edits, options: Options, monitor: Monitor) -> Outcome:
    """Rows and capacities may leave the room endless, or too large for a solver's tolerances.

    A trial under arbitrary caps then finds some plan, and no better plan buys more than its cost pays for.
    """
    form = edits.snapshot.form
    try:
        widening = Widening(edits, monitor.check)
    except Stopped:
        return Outcome()
    room = widening.room()
    trial = Outcome()
    if (room > LEAKY_RATIO * widening.usual).any():
        trial = _trial(widening, room, replace(options, gap=_TRIAL_GAP), monitor)
    if (ceiling := _cost(form, trial)) < math.inf:
        monitor.update(ceiling)
        room = widening.room(ceiling + 1e-6 * abs(ceiling))
    elif trial.bound < math.inf and np.isinf(room).any():
        # The trials ended without a verdict, and their bound holds only under their caps.
        return replace(trial, bound=-math.inf)
    _require_finite(form, room)
    outcome = _solve_under(widening, room, options, monitor)
    if _cost(form, outcome) > ceiling:
        return Outcome(trial.plan, outcome.bound)
    if outcome.plan is None and outcome.bound == math.inf and widening.spot_may_rise.any():
        return replace(outcome, message=_SPOT_RULE)
    return outcome


def _trial(widening: Widening, room: Floats, options: Options, monitor: Monitor) -> Outcome:
    for factor in _TRIAL_CAPS:
        trial = _solve_under(widening, np.minimum(room, factor * widening.usual), options, monitor.part(0.5))
        if trial.plan is not None:
            break
    return trial


def _solve_under(widening: Widening, caps: Floats, options: Options, monitor: Monitor) -> Outcome:
    try:
        model = widening.model(caps, monitor.check)
    except Stopped:
        return Outcome()
    outcome = solve_given(model, options, monitor, edited=True)
    widening.load_values(model)
    return outcome


def _cost(form: Form, outcome: Outcome) -> float:
    return math.inf if outcome.plan is None else form.check(outcome.plan).adjusted_cost


def _require_finite(form: Form, room: Floats) -> None:
    for scenario, offer in np.argwhere(np.isinf(room)):
        name = " / ".join(map(quoted, form.offers.names[offer]))
        raise UnsupportedError(
            f"scenario[{scenario + 1}].buy: your rows may call for any number of units of {name}, or may "
            "have no solution. To tell, the model needs a bound: give that offer a capacity."
        )
