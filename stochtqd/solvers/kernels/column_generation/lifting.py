"""Extends one product's prices from the open switches to all that a cut must hold for."""

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.pieces import list_pieces, spot_rate
from stochtqd.solvers.kernels.column_generation.pricing import first_part, search_patterns
from stochtqd.solvers.kernels.column_generation.product_lp import NUDGE
from stochtqd.solvers.kernels.column_generation.quantities import alone
from stochtqd.solvers.kernels.compiling import Vector, routine


@routine
def raise_price(tables: ColumnTables, work: Workspace, product: int, effort: int) -> None:
    """Moves the product's price towards its usual one, as far as that leaves the bound at the point as it is.

    The links of the main lines in use rise with it, so their degrees must sum to 1.
    """
    need, start, lines = work.needs[product], tables.products[product].first_pattern, work.main_lines
    rise, count, y = need.usual_worth * need.units - need.price, 0, 0.0
    if rise <= 0.0 or work.phase[0].cost_weight == 0.0:
        return
    for slot in range(start, start + need.patterns):
        first = main = first_part(tables, product, slot)
        if work.patterns[slot].share > 10.0 * NUDGE and work.patterns[slot].parts > 0:
            for index in range(first, first + work.patterns[slot].parts):
                main = index if work.parts[index].units > work.parts[main].units else main
            lines[count], place = work.parts[main].line, 0
            while lines[place] != lines[count]:
                place += 1
            if place == count:
                count, y = count + 1, y + work.openings[work.parts[main].switch].y
    if abs(y - 1.0) > 1e-6:
        return
    for line in lines[:count]:
        work.link[line] += rise
    work.phase[0].searches = effort
    found = search_patterns(
        tables, work, product, list_pieces(tables, work, product, False), need.price + rise, False
    )
    allowed = max(found - need.price, 0.0) if work.phase[0].searches > 0 else 0.0
    for line in lines[:count]:
        work.link[line] = max(work.link[line] - rise + allowed, 0.0)
    need.price += allowed


@routine
def lift_product(tables: ColumnTables, work: Workspace, product: int, effort: int, cut: Vector) -> None:
    """Charges the links of all wanted lines, so that no pattern costs less than the product's price."""
    need, phase = work.needs[product], work.phase[0]
    count = list_pieces(tables, work, product, True)
    for index in range(count):
        piece = work.pieces[index]
        if work.openings[piece.switch].y == 0.0:
            work.link[piece.line] = 0.0
    for index in range(count if need.required == 0 else 0):
        piece = work.pieces[index]
        net = alone(piece, need.demand, spot_rate(work, need), tables.surplus)[0]
        work.link[piece.line] = max(work.link[piece.line], need.price - net)
    phase.searches = effort
    need.price = search_patterns(tables, work, product, count, need.price, True)
    need.exact = phase.searches > 0
    for index in range(count if need.exact else 0):
        piece = work.pieces[index]
        if index == 0 or piece.line != work.pieces[index - 1].line:
            cut[piece.switch] -= work.link[piece.line]
