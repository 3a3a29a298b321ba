"""Any problem as a model module for mpi-sppy.

python -m mpisppy.generic_cylinders --module-name stochtqd.sppy --problem FILE --EF --EF-solver-name highs
"""

import re
from typing import TYPE_CHECKING

import pyomo.core as pyo

from stochtqd.core.constraints import Constraints, require_constraints
from stochtqd.core.errors import InputError, quoted
from stochtqd.core.form.compiled import Form
from stochtqd.core.problem import Problem, arrays, require_problem
from stochtqd.io.problems import read
from stochtqd.sppy.scenarios import ScenarioModels

if TYPE_CHECKING:
    from mpisppy.utils.config import Config

__all__ = [
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]

_latest: list[ScenarioModels] = []
"""Setting up takes a pass over all scenarios, which each of them should not repeat."""


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    """The names `scenario1`, `scenario2` and so on.

    Args:
        num_scens: How many. A problem without scenarios has one.
        start: How many to skip first.
    """
    return [f"scenario{(start or 0) + number + 1}" for number in range(num_scens)]


def scenario_creator(
    name: str, problem: Problem, constraints: Constraints | None = None
) -> pyo.ConcreteModel:
    """One scenario's model, as `build_model` describes it, with its probability and its root node.

    The root has the contracts, locked tiers and awards. With a `risk_weight` it also has CVaR's `threshold`.

    Args:
        name: One from `scenario_names_creator`.
        problem: The tender and its scenarios.
        constraints: Your own constraints on every scenario, as in `solve`.

    Raises:
        InputError: If the problem has no such scenario, or no supplier.
    """
    if constraints is not None or not (_latest and _latest[0].form.problem is problem):
        require_problem(problem)
        require_constraints(constraints)
        models = ScenarioModels(Form(problem), constraints)
        _latest[:] = [models] if constraints is None else []
    else:
        models = _latest[0]
    count, found = arrays(problem).scenarios.count, re.fullmatch(r"scenario([1-9]\d*)", name)
    if found is None or int(found[1]) > count:
        raise InputError(f"there is no scenario {quoted(name)}. Use scenario1 to scenario{count}.")
    if not problem.suppliers:
        raise InputError("offers: without a supplier there is no first stage. Add an offer, or use solve.")
    return models.scenario(int(found[1]) - 1)


def inparser_adder(cfg: "Config") -> None:
    """Adds `--problem FILE`.

    Args:
        cfg: mpi-sppy's options.
    """
    cfg.add_to_config("problem", description="a problem in any format of stochtqd", domain=str, default=None)


def kw_creator(cfg: "Config") -> dict[str, Problem]:
    """Reads the problem, for `scenario_creator`.

    Args:
        cfg: mpi-sppy's options. Its `num_scens` is set to the problem's number of scenarios.

    Raises:
        InputError: If no problem is named, or it cannot be read.
    """
    if cfg.get("problem") is None:
        raise InputError("no problem is named. Add --problem FILE.")
    problem = read(cfg.problem)
    cfg.quick_assign("num_scens", int, arrays(problem).scenarios.count)
    return {"problem": problem}


def scenario_denouement(rank: int, scenario_name: str, scenario: pyo.ConcreteModel) -> None:
    """Does nothing. mpi-sppy calls it for each scenario at the end.

    Args:
        rank: The rank in its cylinder.
        scenario_name: The scenario's name.
        scenario: Its model.
    """
