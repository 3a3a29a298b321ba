"""The flags of risk and of what-ifs."""

from argparse import ArgumentParser


def add_risk(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "risk", "These replace the problem's rules of the same names."
    ).add_argument
    add("--risk-weight", type=float, metavar="W", help="minimise (1 - W) × expected cost + W × CVaR (0)")
    add(
        "--risk-level", type=float, metavar="A", help="CVaR is the mean of the worst 1 - A of outcomes (0.95)"
    )


def add_what_ifs(parser: ArgumentParser) -> None:
    def spot_price(text: str) -> tuple[str, float]:
        product, _, price = text.rpartition("=")
        return product, float(price)

    add = parser.add_argument_group(
        "what-ifs", "Each is one row, and each flag may be repeated."
    ).add_argument
    add("--force", action="append", metavar="SUPPLIER", help="with a contract for this supplier")
    add("--exclude", action="append", metavar="SUPPLIER", help="without this supplier")
    add("--max-suppliers", action="append", type=int, metavar="N", help="with at most N contracts")
    add("--spot-factor", action="append", type=float, metavar="X", help="with all spot prices times X")
    add(
        "--spot-price", action="append", type=spot_price, metavar="PRODUCT=PRICE", help="with this spot price"
    )
    add(
        "--no-each-supplier",
        dest="each_supplier",
        action="store_false",
        default=None,
        help="no row for each supplier",
    )
