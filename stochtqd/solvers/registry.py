"""What each method supports, and which one `auto` picks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

from stochtqd.core.errors import InputError, UnsupportedError, quoted, suggestion
from stochtqd.core.form.compiled import Form
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.density import check_cells, method_cells, too_dense
from stochtqd.solvers.features import Feature, features, is_uncapacitated
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.search.handover import with_handover
from stochtqd.solvers.search.preloading import load_search
from stochtqd.solvers.search.pricing import load_pricer
from stochtqd.solvers.search.tabu import load_tabu_search

Solver = Callable[[Form, Options, Monitor], Outcome]


@dataclass(frozen=True)
class Method:
    """A method, and what it supports.

    Its code is `solve` in `stochtqd.solvers.methods.<name>.method`. `settings` are its own options.
    """

    name: str
    supports: frozenset[Feature]
    """A feature that is not listed is refused, so a new rule needs no change to the methods that lack it."""
    settings: tuple[str, ...] = ()
    uses_ranks: bool = False
    last_resort: str | None = None
    """The method that looks for any plan, if this one finds none and cannot prove that none exists."""
    load_kernels: Callable[[Form], object] = load_pricer
    has_tree: bool = False
    """Such a method has a local search, and HiGHS takes turns with it once it stalls."""

    @interrupts.holding()
    def load(self, form: Form) -> Solver:
        """Imports all that the solve will need. For a large problem, the first use compiles it.

        Ctrl-C waits for the imports, since a library that is half imported stays broken.
        """
        self.load_kernels(form)
        if self.has_tree:
            load_tabu_search(form)
        solve: Solver = import_module(f"stochtqd.solvers.methods.{self.name}.method").solve
        if self.has_tree:
            return partial(with_handover, solve)
        return solve if self.last_resort is None else partial(_with_last_resort, solve, self.last_resort)


def _with_last_resort(solve: Solver, other: str, form: Form, options: Options, monitor: Monitor) -> Outcome:
    outcome = solve(form, options, monitor)
    if (
        outcome.plan is not None
        or outcome.bound == math.inf
        or Ranks(options.comm).rank
        or monitor.remaining <= 0
    ):
        return outcome
    run = next(method for method in METHODS if method.name == other).load(form)
    found = run(form, replace(options, gap=1.0), monitor)
    return replace(found, bound=max(found.bound, outcome.bound))


_BEYOND_PAPERS = frozenset({Feature.SKUS, Feature.PRICE_LIST, Feature.LIMITS, Feature.CONSTRAINTS})
_IN_PYOMO = frozenset(
    {
        Feature.SCENARIOS,
        Feature.FLEXIBLE,
        Feature.COVER_NOMINAL,
        Feature.VALUE_BASIS,
        Feature.WHOLE_UNITS,
        *_BEYOND_PAPERS,
    }
)
METHODS = (
    Method(
        "benders",
        _IN_PYOMO - {Feature.CONSTRAINTS},
        ("start",),
        uses_ranks=True,
        load_kernels=load_search,
        has_tree=True,
    ),
    Method("ef", _IN_PYOMO, ("formulation", "cuts", "start", "mip_start", "solver")),
    # Bundles that never agree leave no plan, and PH cannot prove that there is none.
    Method(
        "ph", _IN_PYOMO, ("iterations", "rho", "bundle_size", "checkpoint"), uses_ranks=True, last_resort="ef"
    ),
    Method("flow", frozenset({Feature.COVER_NOMINAL, Feature.SKUS}), ("start",)),
    Method(
        "vnds", frozenset({Feature.FLEXIBLE, Feature.COVER_NOMINAL, Feature.VALUE_BASIS, Feature.WHOLE_UNITS})
    ),
    Method(
        "lagrange",
        frozenset({Feature.VALUE_BASIS, Feature.WHOLE_UNITS}),
        ("ascent", "branching"),
        has_tree=True,
    ),
)


def _preferences(form: Form, present: frozenset[Feature]) -> list[str]:
    """The order in which `auto` tries the methods, as `runs/deterministic.py methods` measures it."""
    warehouses = not present and form.contracts.cost.any() and is_uncapacitated(form)
    fastest = ["lagrange", "benders"] if warehouses else ["benders"]
    return [*(name for name in fastest if not too_dense(form, method_cells(form, name))), "ef"]


def choose_method(form: Form, name: str, options: Options) -> Method:
    """The named method, or the one that `auto` picks. Raises if the problem or options do not fit it."""
    names = ["auto", *(method.name for method in METHODS)]
    if name not in names:
        cure = suggestion(name, names, f"Use one of: {', '.join(names)}.")
        raise InputError(f"option method (--method): this version has no method {quoted(name)}. {cure}")
    present = features(form) | (set() if options.constraints is None else {Feature.CONSTRAINTS})
    able = [method for method in METHODS if present <= method.supports]
    given = {
        setting for method in METHODS for setting in method.settings if getattr(options, setting) is not None
    }
    fitting = [method for method in able if given <= set(method.settings)] or able
    order = [*_preferences(form, present), *names]
    fitting.sort(key=lambda method: order.index(method.name))
    method = fitting[0] if name == "auto" else METHODS[names.index(name) - 1]
    if method not in able:
        causes = " and ".join(sorted(feature.value for feature in present - method.supports))
        others = " or ".join(["auto", *(other.name for other in able)])
        raise UnsupportedError(f"the method {name} does not support {causes}. Use --method {others}.")
    if present & _BEYOND_PAPERS and (options.cuts == "paper" or options.start):
        causes = " and ".join(sorted(feature.value for feature in present & _BEYOND_PAPERS))
        raise UnsupportedError(f"--cuts paper and --start vnds do not support {causes}. Leave them out.")
    for setting in sorted(given - set(method.settings)):
        owner = next(other.name for other in METHODS if setting in other.settings)
        raise InputError(
            f"option {setting} (--{setting.replace('_', '-')}): the method {method.name} does not take it. "
            f"Leave it out, or use --method {owner}."
        )
    check_cells(form, method_cells(form, method.name), f"the method {method.name}", "Use --method ef.")
    return method
