"""The flags of `solve` and of its methods."""

from argparse import ArgumentParser, BooleanOptionalAction, _ActionsContainer

from stochtqd.cli.flags.decisions import add_risk

SOLVE_OPTIONS = (
    *("method", "gap", "time_limit", "threads", "seed", "start"),
    *("formulation", "cuts", "solver", "mip_start"),
    *("ascent", "branching"),
    *("iterations", "rho", "bundle_size"),
)


_THEN_REPORT = "then report the best so far"


def add_time_limit(parser: _ActionsContainer, about: str = _THEN_REPORT) -> None:
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help=about)


def add_formulation(parser: _ActionsContainer) -> None:
    parser.add_argument(
        "--formulation", metavar="NAME", help="compact, strong, streamlined, totals or literal"
    )


def add_solve_options(parser: ArgumentParser, time_limit: str = _THEN_REPORT) -> _ActionsContainer:
    """Returns the group of progressive hedging, to which `solve` adds a flag."""
    search = parser.add_argument_group("search")
    add = search.add_argument
    add("--method", metavar="NAME", help="auto (default), benders, ef, ph, flow, lagrange, vnds")
    add("--gap", type=float, help="the relative gap that counts as proved (1e-4)")
    add_time_limit(search, time_limit)
    add("--threads", type=int, metavar="N", help="the most threads to use (all cores)")
    add("--seed", type=int, metavar="N", help="for random choices (0)")
    add("--start", metavar="NAME", help="vnds: begin with the plan of that heuristic")
    add_risk(parser)
    extensive = parser.add_argument_group("extensive form")
    add_formulation(extensive)
    add = extensive.add_argument
    add("--cuts", metavar="NAME", help="solver (the default), paper or off")
    add("--solver", metavar="NAME", help="a Pyomo solver to use in place of HiGHS")
    add("--mip-start", action=BooleanOptionalAction, help="start from the contracts for the mean scenario")
    lagrange = parser.add_argument_group("Lagrangean branch-and-bound")
    lagrange.add_argument("--ascent", metavar="NAME", help="subgradient (the default) or shor")
    lagrange.add_argument("--branching", metavar="NAME", help="average (the default) or penalty")
    hedging = parser.add_argument_group("progressive hedging")
    hedging.add_argument("--iterations", type=int, metavar="N", help="at most so many (100)")
    hedging.add_argument("--rho", type=float, metavar="X", help="a factor on the cost-based rho (1)")
    hedging.add_argument("--bundle-size", type=int, metavar="N", help="scenarios in a subproblem (by size)")
    return hedging
