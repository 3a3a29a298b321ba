"""The flags of risk and of what-ifs."""

from argparse import ArgumentParser
from functools import partial


def add_risk(parser: ArgumentParser) -> None:
    about = "These replace the problem's rules of the same names."
    add = parser.add_argument_group("risk", about).add_argument
    add("--risk-weight", type=float, metavar="W", help="minimise (1 - W) × expected cost + W × CVaR (0)")
    add(
        "--risk-level", type=float, metavar="A", help="CVaR is the mean of the worst 1 - A of outcomes (0.95)"
    )


def add_what_ifs(parser: ArgumentParser) -> None:
    def spot_price(text: str) -> tuple[str, float]:
        product, _, price = text.rpartition("=")
        return product, float(price)

    about = "Each is one row, and each flag may be repeated."
    add = parser.add_argument_group("what-ifs", about).add_argument
    row = partial(add, action="append")
    row("--force", metavar="SUPPLIER", help="with a contract for this supplier")
    row("--exclude", metavar="SUPPLIER", help="without this supplier")
    row("--max-suppliers", type=int, metavar="N", help="with at most N contracts")
    row("--spot-factor", type=float, metavar="X", help="with all spot prices times X")
    row("--spot-price", type=spot_price, metavar="PRODUCT=PRICE", help="with this spot price")
    meaning = "no row for each supplier"
    add("--no-each-supplier", dest="each_supplier", action="store_false", default=None, help=meaning)
