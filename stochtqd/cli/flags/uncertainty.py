"""The flags of laws and of a demand history."""

from argparse import ArgumentParser


def add_laws(parser: ArgumentParser) -> None:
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
    add("--history-period", metavar="NAME", help="sum dated lines by day, week, month, quarter or year")
    add("--history-partial", metavar="RULE", help="keep (the default) or drop a partial first or last period")
    add("--horizon", type=int, metavar="N", help="a scenario is the sum of N periods drawn at random")
    add("--blanks", metavar="RULE", help="zero (the default), mean, or drop the period")
    rules = "drop or keep (dropped if rare, unless --history-period is given)"
    add("--zero-periods", metavar="RULE", help=rules)
    add("--sum-duplicates", action="store_true", default=None, help="add up a repeated period or product")
    roles = "what a column holds: period, product or quantity; or HEADER=ignore"
    add("--history-column", action="append", metavar="HEADER=ROLE", help=roles)
    add("--history-date-order", metavar="ORDER", help="dmy, mdy or ymd, where the dates leave it open")
    add("--history-layout", metavar="NAME", help="periods in rows, in columns, or long (recognised)")
    add("--history-sheet", metavar="NAME", help="where several sheets name the products")
    add("--history-decimal", metavar="MARK", help=". or , where the numbers leave it open")
    add("--history-encoding", metavar="NAME", help="the code page of a file that is not Unicode")
