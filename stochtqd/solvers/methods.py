"""What each method supports, and which one `auto` picks."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from stochtqd.core.errors import InputError, UnsupportedError, quoted, suggestion
from stochtqd.core.problem import Problem, arrays
from stochtqd.solvers.features import BEYOND_BENDERS, Feature, features
from stochtqd.solvers.monitor import Monitor, Outcome
from stochtqd.solvers.options import Options
from stochtqd.solvers.pricing import load_pricer

Solver = Callable[[Problem, Options, Monitor], Outcome]


@dataclass(frozen=True)
class Method:
    """Its code is `solve` in `stochtqd.solvers.<name>.method`. `settings` are its own options."""

    name: str
    unsupported: frozenset[Feature] = frozenset()
    settings: tuple[str, ...] = ()
    uses_ranks: bool = False

    def load(self, problem: Problem) -> Solver:
        """Imports, and on first use compiles, all that the solve will need."""
        load_pricer(problem)
        return import_module(f"stochtqd.solvers.{self.name}.method").solve


_PRICE_LISTS = frozenset({Feature.SKUS, Feature.PRICE_LIST})
METHODS = (
    Method("benders", BEYOND_BENDERS, ("start",), uses_ranks=True),
    Method("ef", settings=("formulation", "cuts", "start", "mip_start", "solver")),
    Method("ph", settings=("iterations", "rho", "bundle_size", "checkpoint"), uses_ranks=True),
    Method(
        "flow",
        frozenset({Feature.SCENARIOS, Feature.FLEXIBLE, Feature.VALUE_BASIS, *BEYOND_BENDERS}),
        ("start",),
    ),
    Method("vnds", frozenset({Feature.SCENARIOS, *_PRICE_LISTS})),
    Method(
        "lagrange",
        frozenset({Feature.SCENARIOS, Feature.FLEXIBLE, Feature.COVER_NOMINAL, *_PRICE_LISTS}),
        settings=("ascent", "branching"),
    ),
)


SMALL_BASKET = 100
"""With so few offers, one whole unit may be much of the bill, and only a MIP's cuts close that gap."""
LARGE_FLEXIBLE = 10_000
"""With more offers times scenarios, the flexible extensive form gets nowhere, and PH still does."""


def _preferences(problem: Problem, present: frozenset[Feature]) -> list[str]:
    """The order in which `auto` tries the methods. docs/benchmarks.md has the measurements behind it."""
    data = arrays(problem)
    if Feature.SCENARIOS in present:
        large = Feature.FLEXIBLE in present and data.market.count * len(problem.offers) > LARGE_FLEXIBLE
        return ["benders", *(["ph"] * large), "ef"]
    demand = data.market.demand[0]
    unlimited = (data.market.capacity[0] >= demand[data.offer_product]).all() and (
        data.max_units >= demand.sum()
    ).all()
    by_value, warehouses = Feature.VALUE_BASIS in present, not problem.tiers and data.activation_cost.any()
    whole = Feature.WHOLE_UNITS in present
    if (by_value and len(problem.offers) > SMALL_BASKET) if whole else unlimited and (by_value or warehouses):
        return ["lagrange", "benders", "ef"]
    return ["benders", "ef"]


def choose_method(problem: Problem, name: str, options: Options) -> Method:
    names = ["auto", *(method.name for method in METHODS)]
    if name not in names:
        cure = suggestion(name, names, f"Use one of: {', '.join(names)}.")
        raise InputError(f"option method (--method): this version has no method {quoted(name)}. {cure}")
    present = features(problem)
    able = [method for method in METHODS if not method.unsupported & present]
    given = {
        setting for method in METHODS for setting in method.settings if getattr(options, setting) is not None
    }
    fitting = [method for method in able if given <= set(method.settings)] or able
    order = [*_preferences(problem, present), *names]
    fitting.sort(key=lambda method: order.index(method.name))
    method = fitting[0] if name == "auto" else METHODS[names.index(name) - 1]
    if method not in able:
        causes = " and ".join(sorted(feature.value for feature in method.unsupported & present))
        others = " or ".join(["auto", *(other.name for other in able)])
        raise UnsupportedError(f"the method {name} does not support {causes}. Use --method {others}.")
    if present & _PRICE_LISTS and (options.cuts == "paper" or options.start):
        causes = " and ".join(sorted(feature.value for feature in present & _PRICE_LISTS))
        raise UnsupportedError(f"--cuts paper and --start vnds do not support {causes}. Leave them out.")
    for setting in sorted(given - set(method.settings)):
        owner = next(other.name for other in METHODS if setting in other.settings)
        raise InputError(
            f"option {setting} (--{setting.replace('_', '-')}): the method {method.name} does not take it. "
            f"Leave it out, or use --method {owner}."
        )
    return method
