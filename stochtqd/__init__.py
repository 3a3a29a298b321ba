"""Which supplier contracts to sign, and in which discount tier, when demand and prices are uncertain."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochtqd.version import __version__ as __version__

if TYPE_CHECKING:
    from stochtqd.analysis.frontier import frontier as frontier
    from stochtqd.analysis.stability import stability as stability
    from stochtqd.analysis.values import analyze as analyze
    from stochtqd.analysis.what_if import what_if as what_if
    from stochtqd.core.errors import InputError as InputError
    from stochtqd.core.errors import UnsupportedError as UnsupportedError
    from stochtqd.core.plan import Contract as Contract
    from stochtqd.core.problem import Problem as Problem
    from stochtqd.core.rows import Break as Break
    from stochtqd.core.rows import Offer as Offer
    from stochtqd.core.rows import Product as Product
    from stochtqd.core.rows import Rules as Rules
    from stochtqd.core.rows import Supplier as Supplier
    from stochtqd.core.rows import Tier as Tier
    from stochtqd.core.scenarios import Scenarios as Scenarios
    from stochtqd.instances.families import generate as generate
    from stochtqd.instances.families import generate_set as generate_set
    from stochtqd.io.history.reading import read_history as read_history
    from stochtqd.io.problems import read as read
    from stochtqd.io.problems import write as write
    from stochtqd.io.tables.template import write_template as write_template
    from stochtqd.models.export import write_model as write_model
    from stochtqd.models.extensive import build_model as build_model
    from stochtqd.report.award_file import write_award as write_award
    from stochtqd.report.bars import plot_allocation as plot_allocation
    from stochtqd.report.bars import plot_commitments as plot_commitments
    from stochtqd.report.bars import plot_what_ifs as plot_what_ifs
    from stochtqd.report.comparisons import plot_frontier as plot_frontier
    from stochtqd.report.comparisons import plot_study as plot_study
    from stochtqd.report.ladders import plot_ladders as plot_ladders
    from stochtqd.report.page import write_report as write_report
    from stochtqd.report.plots import plot_convergence as plot_convergence
    from stochtqd.report.plots import plot_costs as plot_costs
    from stochtqd.report.plots import plot_stability as plot_stability
    from stochtqd.report.sheet import write_plots as write_plots
    from stochtqd.results.analysis import Analysis as Analysis
    from stochtqd.results.frontier import Frontier as Frontier
    from stochtqd.results.result import Result as Result
    from stochtqd.results.stability import Stability as Stability
    from stochtqd.results.study import Study as Study
    from stochtqd.results.what_ifs import WhatIfs as WhatIfs
    from stochtqd.runtime.progress import Progress as Progress
    from stochtqd.scenarios.laws import Gumbel as Gumbel
    from stochtqd.scenarios.laws import Normal as Normal
    from stochtqd.scenarios.laws import Uniform as Uniform
    from stochtqd.scenarios.reduction import reduce_scenarios as reduce_scenarios
    from stochtqd.scenarios.sampling import sample as sample
    from stochtqd.solvers.solving import evaluate as evaluate
    from stochtqd.solvers.solving import solve as solve
    from stochtqd.solvers.solving import solve_model as solve_model
    from stochtqd.storage.run_file import load as load
    from stochtqd.storage.study_table import load_study as load_study
    from stochtqd.study.running import merge_study as merge_study
    from stochtqd.study.running import run_study as run_study
    from stochtqd.study.running import study_status as study_status

# Names load on first use, so that `import stochtqd` and `--help` need no numerical library.
_MODULES = {
    "analysis.frontier": ("frontier",),
    "analysis.stability": ("stability",),
    "analysis.values": ("analyze",),
    "analysis.what_if": ("what_if",),
    "core.errors": ("InputError", "UnsupportedError"),
    "core.plan": ("Contract",),
    "core.problem": ("Problem",),
    "core.rows": ("Break", "Offer", "Product", "Rules", "Supplier", "Tier"),
    "core.scenarios": ("Scenarios",),
    "instances.families": ("generate", "generate_set"),
    "io.history.reading": ("read_history",),
    "io.problems": ("read", "write"),
    "io.tables.template": ("write_template",),
    "models.export": ("write_model",),
    "models.extensive": ("build_model",),
    "report.award_file": ("write_award",),
    "report.bars": ("plot_allocation", "plot_commitments", "plot_what_ifs"),
    "report.comparisons": ("plot_frontier", "plot_study"),
    "report.ladders": ("plot_ladders",),
    "report.page": ("write_report",),
    "report.plots": ("plot_convergence", "plot_costs", "plot_stability"),
    "report.sheet": ("write_plots",),
    "results.analysis": ("Analysis",),
    "results.frontier": ("Frontier",),
    "runtime.progress": ("Progress",),
    "results.result": ("Result",),
    "storage.run_file": ("load",),
    "results.stability": ("Stability",),
    "results.what_ifs": ("WhatIfs",),
    "scenarios.laws": ("Gumbel", "Normal", "Uniform"),
    "scenarios.reduction": ("reduce_scenarios",),
    "scenarios.sampling": ("sample",),
    "solvers.solving": ("evaluate", "solve", "solve_model"),
    "storage.study_table": ("load_study",),
    "study.running": ("merge_study", "run_study", "study_status"),
    "results.study": ("Study",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)

logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
