"""The tables that all scenarios share, and one thread's workspace.

A step is a range of an offer's units that has one list price, and a piece is a step of a line. A pattern
consists of parts, each some units of one piece, and the spot market supplies the rest. Fields `first_x` and
`end_x` are a half-open range of another table. `least` and `most` are bounds on units.
"""

from typing import Annotated, NamedTuple

import numpy as np

from stochtqd.solvers.kernels.column_generation.gub import GubLp, new_gub_lp
from stochtqd.solvers.kernels.compiling import (
    Counts,
    Index,
    Matrix,
    Table,
    Vector,
    new_table,
    record,
    table_of,
)
from stochtqd.solvers.kernels.knapsack import Items, new_items

PRODUCT = record(
    first_offer=int, end_offer=int, first_pattern=int, end_pattern=int, first_part=int, patterned=bool
)
"""A product without patterns enters the LP line by line."""
OFFER = record(
    pack=float,
    unscaled=float,
    useful_units=float,
    useful_value=float,
    first_term=np.uint32,
    end_term=np.uint32,
    product=np.uint32,
    first_switch=np.uint32,
    end_switch=np.uint32,
    first_line=np.uint32,
    first_step=np.uint32,
    end_step=np.uint32,
    plain=bool,
)
"""A unit costs its line's factor times the sum of its list price and `unscaled`. A `plain` offer has no price
list. Up to its useful units and value, a surplus may help to keep a limit. Its terms are its weights in the
limits' rows."""
TERM = record(row=np.uint32, weight=float)
ROW = record(upper=float, scale=float, usual_dual=float, switch=int, by_value=bool)
"""lower × y ≤ Σ weight × (units or list value) ≤ upper × y, where y is that of `switch`, or 1 if that is -1.
Each scenario has its own `lower`. Rows with a switch come first."""
STEP = record(least=float, most=float, scale=float, offset=float)
"""Its list price is `scale` times the scenario's, plus `offset`. An offer's first step starts at 0."""
SWITCH = record(
    min_units=float,
    max_units=float,
    min_value=float,
    surcharge=float,
    first_offer=int,
    end_offer=int,
    first_term=np.uint32,
    end_term=np.uint32,
)
"""`surcharge` times the list price is paid once. Its offers are a range of `ColumnTables.by_supplier`."""


class ColumnTables(NamedTuple):
    """What is the same in every scenario.

    Offers are sorted by product, and `by_supplier` lists them by supplier. `factor` is each line's multiplier
    of the price. `surplus` allows buying more than the demand, and `integer` asks for whole units.
    """

    products: Annotated[Table, table_of(PRODUCT)]
    offers: Annotated[Table, table_of(OFFER)]
    steps: Annotated[Table, table_of(STEP)]
    switches: Annotated[Table, table_of(SWITCH)]
    rows: Annotated[Table, table_of(ROW)]
    terms: Annotated[Table, table_of(TERM)]
    by_supplier: Index
    factor: Vector
    surplus: bool
    integer: bool


class ColumnScenarios(NamedTuple):
    """Each matrix has a row for every scenario, or one for all.

    Each offer sells from `must_buy` to `capacity`, of which at most `serves` counts towards the demand. That
    only strengthens cuts, and must be infinite for purchases. `lower` is by row.
    """

    probability: Vector
    demand: Matrix
    spot_price: Matrix
    price: Matrix
    capacity: Matrix
    must_buy: Matrix
    serves: Matrix
    lower: Matrix


_PHASE = record(
    cost_weight=float,
    penalty=float,
    trust=float,
    boxed=bool,
    constant=float,
    smallest_surplus=float,
    surplus_columns=int,
    budget=int,
)
"""The settings of the current solve. Costs count `cost_weight` times, which is 0 in phase one. Missing a
whole row or demand costs `penalty`. In one round a dual rises by at most `trust` times its usual size.
`boxed` turns on the switches' `box`. `constant` is the cost outside the columns, and `budget` the nodes left
to pricing."""
_PRODUCT_STATE = record(
    demand=float,
    units=float,
    spot_price=float,
    convexity_dual=float,
    demand_dual=float,
    last_demand_dual=float,
    patterns=int,
    required=int,
    stale=bool,
    exact=bool,
)
"""`units` is the demand, rounded for integer problems. `exact` says that no search ran out of nodes. Then a
cut uses `convexity_dual`, which lifting makes valid, and otherwise `demand_dual`, which is per unit.
`required` counts the offers that every pattern must use. A `stale` product has been branched on since it was
last priced."""
_OFFER_STATE = record(
    price=float,
    value_dual=float,
    unit_dual=float,
    must_buy=float,
    serves=float,
    least=float,
    most=float,
    first_step=int,
    end_step=int,
    units=float,
    value=float,
    low_step=int,
    high_step=int,
    main_step=int,
    main_units=float,
    weight=float,
    gain=float,
    capacity=float,
    rounded_units=float,
    last_piece=int,
    chosen=bool,
)
"""An offer in the scenario. Its limits' duals sum to `value_dual` and `unit_dual`. Branching narrows `least`,
`most` and the steps. From `units` to `weight` is the LP's solution, where `main` is the pattern of most
weight. Pricing owns `gain`, `capacity`, `last_piece` and `chosen`."""
_ROW_STATE = record(
    y=float,
    lower=float,
    dual=float,
    saved_dual=float,
    load=float,
    positive_load=float,
    lower_shift=float,
    upper_shift=float,
    lp_row=int,
    active=bool,
)
"""A row is in the LP, as `lp_row`, only while it is `active`. `positive_load` scales its tolerance. The
repair heuristic tightens it by `lower_shift` and `upper_shift`."""
_SWITCH_STATE = record(y=float, value_dual=float, unit_dual=float, box=float, outlet=int, wanted=bool)
"""Its rows' duals sum to `value_dual` and `unit_dual`. `outlet` is an offer that could reach the tier alone
with a surplus, whose cost `box` bounds the dual. A cut needs a coefficient for each `wanted` switch."""
_PIECE = record(
    least=float,
    most=float,
    pack=float,
    list_price=float,
    rate=float,
    fixed=float,
    later_gain=float,
    later_capacity=float,
    later_rate=float,
    offer=np.uint32,
    switch=np.uint32,
    line=np.uint32,
    step=np.uint32,
    absorbs=bool,
)
"""`rate` is the reduced cost of a unit, and `fixed` the surcharge. The `later` fields bound what this and all
dearer pieces can add. A piece `absorbs` if its line can sell the whole demand at that rate or less."""
_LEVEL = record(
    place=int,
    piece=int,
    cost=float,
    missing=float,
    least=float,
    most=float,
    extra=float,
    best_extra=float,
    packs=float,
    fewest_packs=float,
    first_packs=float,
    grain=float,
)
"""One depth of the pricing search, which tries the `piece` at `place` of the order. From `cost` to `most` are
sums over the pieces chosen before, and `grain` is the smallest pack of those that absorb. From `extra` to
`first_packs` belong to `quantities`."""
_PATTERN = record(cost=float, reduced_cost=float, weight=float, upper_bound=float, parts=int)
_PART = record(units=float, value=float, offer=np.uint32, switch=np.uint32, line=np.uint32, step=np.uint32)
_BRANCH = record(
    offer=int,
    side=int,
    bound=float,
    least=float,
    most=float,
    first_step=int,
    end_step=int,
    step=int,
    units=float,
    up_first=bool,
)
"""A split of `offer` before `step`, or at `units` if that is -1, with the parent's bound and ranges."""

MOST_BRANCHES = 4000


class Workspace(NamedTuple):
    """One thread's memory for solving a scenario.

    `products`, `offers`, `switches` and `rows` have the state of each entry of the table of that name. By
    line, `link_dual` is λ and `link_row` the link's row in its product's LP, or 0. `order`, `main_lines`,
    `tableau` and `items` are scratch space.
    """

    phase: Annotated[Table, table_of(_PHASE)]
    products: Annotated[Table, table_of(_PRODUCT_STATE)]
    offers: Annotated[Table, table_of(_OFFER_STATE)]
    switches: Annotated[Table, table_of(_SWITCH_STATE)]
    rows: Annotated[Table, table_of(_ROW_STATE)]
    pieces: Annotated[Table, table_of(_PIECE)]
    levels: Annotated[Table, table_of(_LEVEL)]
    patterns: Annotated[Table, table_of(_PATTERN)]
    parts: Annotated[Table, table_of(_PART)]
    branches: Annotated[Table, table_of(_BRANCH)]
    link_dual: Vector
    link_row: Counts
    order: Counts
    main_lines: Counts
    tableau: Vector
    lp: GubLp
    items: Items


def new_workspace(tables: ColumnTables) -> Workspace:
    products, offers, switches = tables.products, tables.offers, tables.switches
    lines = (offers["end_switch"] - offers["first_switch"]).astype(np.int64)
    pieces = lines * (offers["end_step"] - offers["first_step"])
    widths = products["end_offer"] - products["first_offer"]
    slots = products["end_pattern"] - products["first_pattern"]
    most_pieces = int(np.bincount(offers["product"], pieces).max(initial=0))
    most_slots, parts = int(slots.max(initial=0)), int(slots @ widths)
    columns = int(slots.sum() + (2 * pieces + lines).sum()) + 4 * len(products) + 1
    terms = (offers["end_term"] - offers["first_term"]).astype(np.int64)
    entries = columns + 2 * parts + int((2 * pieces + lines + slots[offers["product"]]) @ terms)
    return Workspace(
        new_table(_PHASE, 1),
        new_table(_PRODUCT_STATE, len(products)),
        new_table(_OFFER_STATE, len(offers)),
        new_table(_SWITCH_STATE, len(switches)),
        new_table(_ROW_STATE, len(tables.rows)),
        new_table(_PIECE, most_pieces + 1),
        new_table(_LEVEL, int(widths.max(initial=0)) + 2),
        new_table(_PATTERN, int(slots.sum())),
        new_table(_PART, parts),
        new_table(_BRANCH, MOST_BRANCHES),
        np.zeros(len(tables.factor)),
        np.zeros(len(tables.factor), np.int64),
        np.zeros(most_pieces + 4 * most_slots + 4, np.int64),
        np.zeros(most_slots + 1, np.int64),
        np.zeros((most_slots + 2) ** 2),
        new_gub_lp(len(tables.rows), len(products) + 1, columns, entries),
        new_items(2 * int((switches["end_offer"] - switches["first_offer"]).max(initial=0)) + 1),
    )
