"""The flags of `generate`."""

from argparse import ArgumentParser


def add_generate(parser: ArgumentParser) -> None:
    parser.add_argument("family", metavar="FAMILY", help="ctqd-ac, ctqd, tqd, bdp or tender")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a folder with --set")
    parser.add_argument("--suppliers", type=int, metavar="N", help="(5; tqd: 10; tender: 15)")
    parser.add_argument("--products", type=int, metavar="N", help="(10; tqd: 40; tender: 200)")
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
    own("--max-discount", type=float, metavar="X", help="of class 1; 0.05 fits the paper's costs (0.5)")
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
    kinds = (
        "Also takes --kind: spend (the default), units, rebate, lists, lists-rebate, minimums, board, "
        "caps, lots or dual."
    )
    own = parser.add_argument_group("tender", kinds).add_argument
    own("--scenarios", type=int, metavar="N", help="of demand; 1 is the nominal problem (50)")
