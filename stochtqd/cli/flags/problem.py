"""The arguments that name a problem and say how to read it."""

from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence

_PAIRS = {
    "column": ("HEADER=FIELD", "what a column holds, or HEADER=ignore"),
    "word": ("WORD=X", "what a word in place of a number means: a number, unlimited, blank or skip"),
    "default": ("FIELD=VALUE", "for empty cells and absent columns or rules"),
    "rate": ("CURRENCY=X", "the worth of one unit in the currency of the result"),
}


class _Files(Action):
    def __call__(
        self, parser: object, options: Namespace, values: Sequence[str] | None, flag: object = None
    ) -> None:
        options.problem, *options.more_files = values or ()


def _pair(text: str) -> tuple[str, str]:
    key, _, value = text.rpartition("=")
    if not key or not value:
        raise ArgumentTypeError(f"{text!r} needs a word on each side of =")
    return key, value


def add_problem(parser: ArgumentParser, name: str = "PROBLEM") -> None:
    parser.add_argument(
        "problem",
        metavar=name,
        nargs="+",
        action=_Files,
        help="JSON, a workbook, CSV files or their folder, or an OR-Library, UflLib or run file",
    )
    parser.add_argument(
        "--warehouse-capacity", type=float, metavar="UNITS", help='for OR-Library files that say "capacity"'
    )
    add = parser.add_argument_group(
        "workbooks and CSV files", "Give a flag with = as often as needed."
    ).add_argument
    for flag, (form, meaning) in _PAIRS.items():
        add(f"--{flag}", dest=f"table_{flag}s", type=_pair, action="append", metavar=form, help=meaning)
    add("--decimal", metavar="MARK", help="the decimal mark, . or , where 1,250 could be either")
    add("--encoding", metavar="NAME", help="of CSV files that are not Unicode, like cp1251")
    add("--as-of", metavar="DATE", help="the day on which prices must be valid, like 2027-01-31 (today)")
    add("--date-order", metavar="ORDER", help="dmy or mdy, where 01/02/2027 could be either")
    add(
        "--skip-unpriced", action="store_true", default=None, help="leave out the products that have no offer"
    )


def table_pairs(options: Namespace) -> dict[str, dict[str, str]]:
    return {f"{flag}s": dict(getattr(options, f"table_{flag}s") or ()) for flag in _PAIRS}
