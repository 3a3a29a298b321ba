"""The commands and their flags. Nothing here imports a numerical library, so `--help` is instant."""

from argparse import ArgumentParser, Namespace
from typing import Any, NoReturn

from stochtqd.cli.flags.decisions import add_risk, add_what_ifs
from stochtqd.cli.flags.families import add_generate
from stochtqd.cli.flags.problem import add_problem
from stochtqd.cli.flags.search import add_formulation, add_solve_options, add_time_limit
from stochtqd.cli.flags.uncertainty import add_laws
from stochtqd.core.errors import InputError
from stochtqd.version import __version__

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

    _add_decide(command("decide", "go from quotes to a decision, with a report and an award workbook"))

    solve = command("solve", "find the best contracts and purchases, with a proof")
    add_problem(solve)
    hedging = add_solve_options(solve)
    hedging.add_argument("--checkpoint", metavar="FILE.h5", help="save the state here, and continue from it")
    _add_run_file(solve)
    _add_award(solve)

    evaluate = command("evaluate", "price given contracts")
    add_problem(evaluate)
    evaluate.add_argument("--plan", required=True, metavar="FILE", help=_PLAN)
    add_time_limit(evaluate)
    add_risk(evaluate)
    _add_run_file(evaluate)
    _add_award(evaluate)

    analyze = command("analyze", "measure what uncertainty costs: RP, EV, EEV, WS, VSS and EVPI")
    add_problem(analyze)
    analyze.add_argument("--ev-at", metavar="DATA", help="where EV is solved: mean (the default) or nominal")
    add_solve_options(analyze)
    _add_run_file(analyze)

    frontier = command("frontier", "trace the expected cost against CVaR")
    frontier.add_argument("--solves", type=int, metavar="N", help="at most so many (15)")
    what_if = command("what-if", "compare changes with the base: who is needed, and what to negotiate")
    add_what_ifs(what_if)
    for decision in (frontier, what_if):
        add_problem(decision)
        add_solve_options(decision)
        _add_run_file(decision)

    add_generate(command("generate", "write a paper's instance, or an invented tender"))

    sample = command("sample", "add scenarios to a problem")
    add_problem(sample)
    _add_output(sample, "FILE", "the new problem file", required=True)
    add = sample.add_argument
    add("--scenarios", type=int, metavar="N", help="how many to draw (100)")
    add("--reduce-to", type=int, metavar="N", help="keep N; without a law, of the problem's own")
    add("--seed", type=int, metavar="N", help="the same seed gives the same scenarios (0)")
    add_laws(sample)

    _add_stability(command("stability", "find out how many scenarios are enough"))

    _add_study(command("study", "run a grid of runs from a TOML file; run it again to resume"))

    show = command("show", "print a run file, or a merged study")
    show.add_argument("run", metavar="RUN.h5")
    show.add_argument("--plot", metavar="FILE", help="also draw its charts, as .png, .svg or .pdf")
    _add_award(show)

    report = command("report", "write one HTML page about runs of a problem, or about a merged study")
    report.add_argument("runs", nargs="+", metavar="RUN.h5", help="the first one gives the decision")
    _add_output(report, "FILE.html", "the page", required=True)
    add_time_limit(report, "to work out the saving against averages (10)")

    convert = command("convert", "write a problem in another format, or its model for another solver")
    add_problem(convert, "IN")
    convert.add_argument(
        "output", metavar="OUT", help=".json, .xlsx, a folder for CSV files, .lp, .mps or .smps"
    )
    add_formulation(convert)

    template = command("template", "write an example workbook to fill in, with a note on each column")
    target = template.add_mutually_exclusive_group().add_argument
    target("file", nargs="?", default="problem.xlsx", metavar="FILE", help="or a folder (problem.xlsx)")
    target("-o", "--output", metavar="FILE", help="the same as FILE")

    compiling = command("compile", "compile the whole solver now, as for a cluster's shared cache")
    compiling.add_argument("--portable", action="store_true", help="for every processor of this architecture")
    return parser


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Only the flags that were set, so that every default has its one home in the API."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _add_output(parser: ArgumentParser, form: str, about: str, **settings: Any) -> None:
    parser.add_argument("-o", "--output", metavar=form, help=about, **settings)


def _add_run_file(parser: ArgumentParser) -> None:
    _add_output(parser, "RUN.h5", "save the problem and the results")


def _add_award(parser: ArgumentParser) -> None:
    parser.add_argument("--award", metavar="FILE", help="write the order lists, as .xlsx or .csv")


def _add_decide(parser: ArgumentParser) -> None:
    add_problem(parser)
    _add_output(parser, "FOLDER", "for report.html, award.xlsx and run.h5", dest="folder", required=True)
    add = parser.add_argument
    add("--tolerance", type=float, metavar="X", help="the accepted loss against the true optimum (0.005)")
    add("--scenarios", type=int, metavar="N", help="in the first sample, which doubles as needed (100)")
    add("--reduce-to", type=int, metavar="N", help="reduce each sample that a plan is chosen on to N")
    add_laws(parser)
    add_solve_options(parser, "for all steps together (120)")


def _add_stability(parser: ArgumentParser) -> None:
    def sizes(text: str) -> list[int]:
        return [int(size) for size in text.split(",")]

    add_problem(parser)
    add = parser.add_argument
    add("--sizes", type=sizes, metavar="N,N", help="scenarios in a tree (10,30,100)")
    add("--trees", type=int, metavar="N", help="trees of each size (10)")
    common = "with a law, in the common sample that prices all plans (1000)"
    add("--scenarios", type=int, metavar="N", help=common)
    add("--threshold", type=float, metavar="X", help="of standard deviation over mean (0.01)")
    add("--confidence", type=float, metavar="X", help="of the gap estimate (0.95)")
    add("--reduce-from", type=int, metavar="N", help="reduce each tree from N draws")
    add("--plan", metavar="FILE", help=f"estimate the gap of this plan: {_PLAN}")
    add_laws(parser)
    add_solve_options(parser)
    _add_run_file(parser)


def _add_study(parser: ArgumentParser) -> None:
    def shard(text: str) -> tuple[int, int]:
        index, count = map(int, text.split("/"))
        return index, count

    add = parser.add_argument
    add("study", metavar="STUDY.toml")
    _add_output(parser, "FOLDER", "for the run files and the merged table")
    add("--workers", type=int, metavar="N", help="runs at a time, with one thread each (all cores)")
    add("--shard", type=shard, metavar="I/N", help="do only share I of N, counted from 0, and do not merge")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--merge", action="store_true", help="only merge the runs that FOLDER holds")
    instead("--recompute", action="store_true", help="also do again the runs that another release made")
    instead("--dry-run", action="store_true", help="only check the file and list the work")
    instead("--status", action="store_true", help="only count the runs that are done, failed and missing")
