"""Which supplier contracts to sign, and in which discount tier, when demand and prices are uncertain."""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochtqd.version import __version__ as __version__

if TYPE_CHECKING:
    from stochtqd.core.errors import InputError as InputError
    from stochtqd.core.errors import UnsupportedError as UnsupportedError
    from stochtqd.core.plan import Contract as Contract
    from stochtqd.core.problem import Problem as Problem
    from stochtqd.core.rows import Offer as Offer
    from stochtqd.core.rows import Product as Product
    from stochtqd.core.rows import Rules as Rules
    from stochtqd.core.rows import Supplier as Supplier
    from stochtqd.core.rows import Tier as Tier
    from stochtqd.core.scenarios import Scenarios as Scenarios
    from stochtqd.io.problems import read as read
    from stochtqd.io.problems import write as write
    from stochtqd.models.export import write_model as write_model
    from stochtqd.models.extensive import build_model as build_model
    from stochtqd.results.progress import Progress as Progress
    from stochtqd.results.result import Result as Result
    from stochtqd.solvers.solving import evaluate as evaluate
    from stochtqd.solvers.solving import solve as solve
    from stochtqd.solvers.solving import solve_model as solve_model

# Names load on first use, so that `import stochtqd` and `--help` need no numerical library.
_MODULES = {
    "core.errors": ("InputError", "UnsupportedError"),
    "core.plan": ("Contract",),
    "core.problem": ("Problem",),
    "core.rows": ("Offer", "Product", "Rules", "Supplier", "Tier"),
    "core.scenarios": ("Scenarios",),
    "io.problems": ("read", "write"),
    "models.export": ("write_model",),
    "models.extensive": ("build_model",),
    "results.progress": ("Progress",),
    "results.result": ("Result",),
    "solvers.solving": ("evaluate", "solve", "solve_model"),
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
