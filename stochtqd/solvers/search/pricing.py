"""Chooses how to find the best purchases for given contracts."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Protocol

from stochtqd.core.frozen import Ints
from stochtqd.core.plan import Plan
from stochtqd.core.problem import Problem
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.features import BEYOND_BENDERS, Feature, features


class Pricer(Protocol):
    """Both methods raise `Stopped` when the time is up."""

    def plan(self, choice: Ints, monitor: Monitor, fallback: Plan | None = None) -> Plan | None:
        """The best plan with these contracts, or None if they fail in some scenario."""

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = math.inf) -> float:
        """That plan's cost. It may be given as infinite if it is above `ceiling`."""


def load_pricer(problem: Problem) -> Callable[[Problem], Pricer]:
    """Imports only what this problem needs: the kernels, or Pyomo."""
    present = features(problem)
    if present & BEYOND_BENDERS:
        from stochtqd.solvers.recourse.model_pricer import ModelPricer

        return ModelPricer.by_scenario
    from stochtqd.solvers.recourse import second_stage as recourse
    from stochtqd.solvers.search import by_scenario as flexible

    if Feature.VALUE_BASIS in present:
        import_module("stochtqd.solvers.recourse.value_stage")
    return flexible.Members if Feature.FLEXIBLE in present else recourse.Recourse.of


def pricer_for(problem: Problem) -> Pricer:
    return load_pricer(problem)(problem)
