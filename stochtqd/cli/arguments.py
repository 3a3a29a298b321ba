"""The commands and their flags. Nothing here imports a numerical library, so `--help` is instant."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any, NoReturn

from stochtqd.cli.decision_flags import add_risk, add_what_ifs
from stochtqd.cli.problem_flags import add_problem
from stochtqd.core.errors import InputError
from stochtqd.version import __version__

_SOLVE_OPTIONS = ("method", "gap", "time_limit", "threads", "seed", "formulation", "mip_start", "solver")
_SEARCH_AIDS = ("cuts", "start")
_PH_OPTIONS = ("iterations", "rho", "bundle_size")
_LAGRANGE_OPTIONS = ("ascent", "branching")
_PLAN = 'a run file, or JSON with "contracts"'


class _Parser(ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="stochtqd",
        description="Which supplier contracts to sign, and in which discount tier, under uncertainty.",
    )
    parser.add_argument("--version", action="version", version=f"stochtqd {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> ArgumentParser:
        added = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        added.add_argument("--json", action="store_true", help="print one JSON object")
        added.add_argument("--no-mpi", action="store_true", help="work alone, even under mpiexec or srun")
        return added

    solve = command("solve", "find the best contracts and purchases, with a proof")
    add_problem(solve)
    hedging = _add_solve_options(solve)
    hedging.add_argument("--checkpoint", metavar="FILE.h5", help="save the state here, and continue from it")
    _add_run_file(solve)
    _add_award(solve)

    evaluate = command("evaluate", "price given contracts")
    add_problem(evaluate)
    evaluate.add_argument("--plan", required=True, metavar="FILE", help=_PLAN)
    _add_time_limit(evaluate)
    add_risk(evaluate)
    _add_run_file(evaluate)
    _add_award(evaluate)

    analyze = command("analyze", "measure what uncertainty costs: RP, EV, EEV, WS, VSS and EVPI")
    add_problem(analyze)
    analyze.add_argument("--ev-at", metavar="DATA", help="where EV is solved: mean (the default) or nominal")
    _add_solve_options(analyze)
    _add_run_file(analyze)

    frontier = command("frontier", "trace the expected cost against CVaR")
    frontier.add_argument("--solves", type=int, metavar="N", help="at most so many (15)")
    what_if = command("what-if", "compare changes with the base: who is needed, and what to negotiate")
    add_what_ifs(what_if)
    for decision in (frontier, what_if):
        add_problem(decision)
        _add_solve_options(decision)
        _add_run_file(decision)

    _add_generate(command("generate", "write an instance of a paper's family"))

    sample = command("sample", "add scenarios to a problem")
    add_problem(sample)
    sample.add_argument("-o", "--output", required=True, metavar="FILE", help="the new problem file")
    sample.add_argument("--scenarios", type=int, metavar="N", help="how many to draw (100)")
    sample.add_argument(
        "--reduce-to", type=int, metavar="N", help="keep N; without a law, of the problem's own"
    )
    sample.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same scenarios (0)")
    _add_laws(sample)

    _add_stability(command("stability", "find out how many scenarios are enough"))

    _add_study(command("study", "run a grid of runs from a TOML file; run it again to resume"))

    show = command("show", "print a run file, or a merged study")
    show.add_argument("run", metavar="RUN.h5")
    show.add_argument("--plot", metavar="FILE", help="also draw its charts, as .png, .svg or .pdf")
    _add_award(show)

    report = command("report", "write one HTML page about runs of a problem, or about a merged study")
    report.add_argument("runs", nargs="+", metavar="RUN.h5", help="the first one gives the decision")
    report.add_argument("-o", "--output", required=True, metavar="FILE.html", help="the page")
    report.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="to work out the saving against averages (10)"
    )

    convert = command("convert", "write a problem in another format, or its model for another solver")
    add_problem(convert, "IN")
    convert.add_argument("output", metavar="OUT", help=".json, .xlsx, a folder for CSV files, .lp or .mps")
    _add_formulation(convert)

    template = command("template", "write an example workbook to fill in, with a note on each column")
    target = template.add_mutually_exclusive_group().add_argument
    target("file", nargs="?", default="problem.xlsx", metavar="FILE", help="or a folder (problem.xlsx)")
    target("-o", "--output", metavar="FILE", help="the same as FILE")
    return parser


def solve_options(options: Namespace) -> dict[str, Any]:
    return given(options, *_SOLVE_OPTIONS, *_SEARCH_AIDS, *_PH_OPTIONS, *_LAGRANGE_OPTIONS)


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Only the flags that were set, so that every default has its one home in the API."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _add_run_file(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="RUN.h5", help="save the problem and the results")


def _add_award(parser: ArgumentParser) -> None:
    parser.add_argument("--award", metavar="FILE", help="write the order lists, as .xlsx or .csv")


def _add_generate(parser: ArgumentParser) -> None:
    parser.add_argument("family", metavar="FAMILY", help="ctqd-ac, ctqd, tqd or bdp")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a folder with --set")
    parser.add_argument("--suppliers", type=int, metavar="N", help="(5; tqd: 10)")
    parser.add_argument("--products", type=int, metavar="N", help="(10; tqd: 40)")
    parser.add_argument("--seed", type=int, metavar="N", help="(0)")
    parser.add_argument("--set", choices=["paper"], help="all combinations that the paper solves")
    own = parser.add_argument_group("ctqd-ac").add_argument
    own("--lambda", dest="lambda_", type=float, metavar="X", help="the lower, the more demand (0.1)")
    own(
        "--discounts", type=str.upper, metavar="POLICY", help="DP1, random tiers (the default); or DP2, alike"
    )
    own("--activation", type=str.upper, metavar="TYPE", help="AC1 (the default) or AC2")
    own("--gamma", type=float, metavar="X", help="activation cost as a share of a supplier's stock (0.1)")
    own("--spot-markup", type=float, metavar="X", help="over the dearest offer; 0.2, the default, is 20%%")
    own("--no-spot", dest="spot", action="store_false", default=None, help="no spot market")
    own = parser.add_argument_group("ctqd", "Also takes --lambda.").add_argument
    own("--class", dest="class_", type=int, metavar="N", help="1, random tiers (the default); or 2, alike")
    own = parser.add_argument_group("tqd").add_argument
    own("--kind", metavar="NAME", help="structured (the default) or random")
    own("--tiers", type=int, metavar="N", help="the most tiers of a supplier (3)")
    own("--variant", metavar="NAME", help="basic (default), market-share, more-for-less or limited-winners")
    own = parser.add_argument_group("bdp", "Random baskets also take --tiers.").add_argument
    own("--type-a", type=float, metavar="X", help="share off the fixed cost (1; with --warehouses, 0)")
    own("--type-b", type=float, metavar="X", help="share off list prices (0.1; with --warehouses, 0)")
    own("--integer", action="store_true", default=None, help="whole units only")
    own("--no-stock", dest="stock", action="store_false", default=None, help="baskets without stock limits")
    own("--warehouses", metavar="FILE", help="lay the discounts over an OR-Library or UflLib file")
    own("--warehouse-capacity", type=float, metavar="UNITS", help='for files that say "capacity"')
    own("--breakpoint", type=float, metavar="VALUE", help="the order value that earns them (50000)")
    own("--demand-range", type=int, metavar="N", help="rescale the file's demands to between 1 and N")


def _add_laws(parser: ArgumentParser) -> None:
    about = (
        "LAW is uniform, normal or gumbel, and multiplies the nominal values. Its parameters are low, high, "
        "location and scale, as in gumbel:scale=0.3,high=3."
    )
    add = parser.add_argument_group("uncertainty", about).add_argument
    add("--demand", metavar="LAW", help="from 0.5 to 2")
    add("--price", metavar="LAW", help="from 1 - beta to 1 + beta")
    add("--spot-price", metavar="LAW", help="likewise")
    add("--beta", type=float, metavar="X", help="(0.1)")
    add("--capacity", metavar="LAW", help="from 0.5 to 1")
    add("--outage", type=float, metavar="P", help="the chance that a supplier can sell nothing")
    for kind in ("product", "supplier"):
        add(f"--{kind}-correlation", metavar="X|FILE", help="for all pairs, or a matrix as CSV or JSON")
    add("--sampler", metavar="NAME", help="random (the default), lhs or sobol")
    add = parser.add_argument_group("demand history").add_argument
    add("--history", metavar="FILE", help="past demand by period and product, as CSV or a workbook")
    add("--horizon", type=int, metavar="N", help="a scenario is the sum of N periods drawn at random")
    add("--blanks", metavar="RULE", help="zero (the default), mean, or drop the period")
    add("--zero-periods", metavar="RULE", help="drop or keep (dropped if they are rare)")
    add("--sum-duplicates", action="store_true", default=None, help="add up a repeated period or product")
    add("--history-layout", metavar="NAME", help="periods in rows, in columns, or long (recognised)")
    add("--history-sheet", metavar="NAME", help="where several sheets name the products")
    add("--history-decimal", metavar="MARK", help=". or , where the numbers leave it open")
    add("--history-encoding", metavar="NAME", help="the code page of a file that is not Unicode")


def _add_stability(parser: ArgumentParser) -> None:
    def sizes(text: str) -> list[int]:
        return [int(size) for size in text.split(",")]

    add_problem(parser)
    add = parser.add_argument
    add("--sizes", type=sizes, metavar="N,N", help="scenarios in a tree (10,30,100)")
    add("--trees", type=int, metavar="N", help="trees of each size (10)")
    add("--scenarios", type=int, metavar="N", help="in the common sample that prices all plans (1000)")
    add("--threshold", type=float, metavar="X", help="of standard deviation over mean (0.01)")
    add("--confidence", type=float, metavar="X", help="of the gap estimate (0.95)")
    add("--reduce-from", type=int, metavar="N", help="reduce each tree from N draws")
    add("--plan", metavar="FILE", help=f"estimate the gap of this plan: {_PLAN}")
    _add_laws(parser)
    _add_solve_options(parser)
    _add_run_file(parser)


def _add_study(parser: ArgumentParser) -> None:
    def shard(text: str) -> tuple[int, int]:
        index, count = map(int, text.split("/"))
        return index, count

    add = parser.add_argument
    add("study", metavar="STUDY.toml")
    add("-o", "--output", metavar="FOLDER", help="for the run files and the merged table")
    add("--workers", type=int, metavar="N", help="runs at a time, with one thread each (all cores)")
    add("--shard", type=shard, metavar="I/N", help="do only share I of N, counted from 0, and do not merge")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--merge", action="store_true", help="only merge the runs that FOLDER holds")
    instead("--dry-run", action="store_true", help="only check the file and list the work")
    instead("--status", action="store_true", help="only count the runs that are done, failed and missing")


def _add_time_limit(parser: Any) -> None:
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="then report the best so far")


def _add_formulation(parser: Any) -> None:
    parser.add_argument("--formulation", metavar="NAME", help="compact, strong, streamlined or literal")


def _add_solve_options(parser: ArgumentParser) -> Any:
    search = parser.add_argument_group("search")
    search.add_argument(
        "--method", metavar="NAME", help="auto (default), benders, ef, ph, flow, lagrange, vnds"
    )
    search.add_argument("--gap", type=float, help="the relative gap that counts as proved (1e-4)")
    _add_time_limit(search)
    search.add_argument("--threads", type=int, metavar="N", help="the most threads to use (all cores)")
    search.add_argument("--seed", type=int, metavar="N", help="for random choices (0)")
    search.add_argument("--start", metavar="NAME", help="vnds: begin with the plan of that heuristic")
    add_risk(parser)
    extensive = parser.add_argument_group("extensive form")
    _add_formulation(extensive)
    extensive.add_argument("--cuts", metavar="NAME", help="solver (the default), paper or off")
    extensive.add_argument("--solver", metavar="NAME", help="a Pyomo solver to use in place of HiGHS")
    extensive.add_argument(
        "--mip-start", action=BooleanOptionalAction, help="start from the contracts for the mean scenario"
    )
    lagrange = parser.add_argument_group("Lagrangean branch-and-bound")
    lagrange.add_argument("--ascent", metavar="NAME", help="subgradient (the default) or shor")
    lagrange.add_argument("--branching", metavar="NAME", help="average (the default) or penalty")
    hedging = parser.add_argument_group("progressive hedging")
    hedging.add_argument("--iterations", type=int, metavar="N", help="at most so many (100)")
    hedging.add_argument("--rho", type=float, metavar="X", help="a factor on the cost-based rho (1)")
    hedging.add_argument("--bundle-size", type=int, metavar="N", help="scenarios in a subproblem (by size)")
    return hedging
