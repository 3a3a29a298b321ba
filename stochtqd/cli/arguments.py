"""The commands and their flags. Nothing here imports a numerical library, so `--help` is instant."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any, NoReturn

from stochtqd.core.errors import InputError
from stochtqd.version import __version__

_SOLVE_OPTIONS = ("method", "gap", "time_limit", "threads", "seed", "formulation", "mip_start", "solver")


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
        return added

    solve = command("solve", "find the best contracts and purchases, with a proof")
    _add_problem(solve)
    _add_solve_options(solve)

    evaluate = command("evaluate", "price given contracts")
    _add_problem(evaluate)
    evaluate.add_argument("--plan", required=True, metavar="FILE", help='JSON with "contracts"')
    _add_time_limit(evaluate)

    convert = command("convert", "write a problem in another format, or its model for another solver")
    _add_problem(convert, "IN")
    convert.add_argument("output", metavar="OUT", help="a .json problem, or an .lp or .mps model")
    _add_formulation(convert)
    return parser


def solve_options(options: Namespace) -> dict[str, Any]:
    return given(options, *_SOLVE_OPTIONS)


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Only the flags that were set, so that every default has its one home in the API."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _add_problem(parser: ArgumentParser, name: str = "PROBLEM") -> None:
    parser.add_argument("problem", metavar=name, help="a JSON, OR-Library or UflLib file")
    parser.add_argument(
        "--capacity", type=float, metavar="UNITS", help='for OR-Library files that say "capacity"'
    )


def _add_time_limit(parser: Any) -> None:
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="then report the best so far")


def _add_formulation(parser: Any) -> None:
    parser.add_argument("--formulation", metavar="NAME", help="compact, strong or literal")


def _add_solve_options(parser: ArgumentParser) -> None:
    search = parser.add_argument_group("search")
    search.add_argument("--method", metavar="NAME", help="auto (the default), benders or ef")
    search.add_argument("--gap", type=float, help="the relative gap that counts as proved (1e-4)")
    _add_time_limit(search)
    search.add_argument("--threads", type=int, metavar="N", help="the most threads to use (all cores)")
    search.add_argument("--seed", type=int, metavar="N", help="for random choices (0)")
    extensive = parser.add_argument_group("extensive form")
    _add_formulation(extensive)
    extensive.add_argument("--solver", metavar="NAME", help="a Pyomo solver to use in place of HiGHS")
    extensive.add_argument(
        "--mip-start", action=BooleanOptionalAction, help="start from the contracts for the mean scenario"
    )
