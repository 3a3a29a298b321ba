"""Strengthens one product's π and λ, and lifts them to the closed switches.

A cut is valid if every pattern p, over all wanted switches, has

    reduced_cost[p] + Σ_{l in p} λ[l] ≥ π

Pricing proves that for the open switches only. Lifting raises λ for each pattern that violates it, where
possible on a closed line, which leaves the cut's value at the point unchanged. The pattern of the spot
market has no line, so if that one violates it, π falls.
"""

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.pieces import list_pieces, spot_rate
from stochtqd.solvers.kernels.column_generation.pricing import first_part, search_patterns
from stochtqd.solvers.kernels.column_generation.product_lp import LINK_SLACK
from stochtqd.solvers.kernels.column_generation.quantities import best_alone
from stochtqd.solvers.kernels.compiling import Vector, routine


@routine
def raise_convexity_dual(tables: ColumnTables, work: Workspace, product: int, budget: int) -> None:
    """Raises π towards its value at the last point, as far as the bound at this point stays the same.

    At a degenerate point, that gives a cut that is stronger nearby. Each pattern in use has a main line, with
    the most units. Their λ rise with π, which cancels in the bound only if their y sum to 1.
    """
    state, start, lines = work.products[product], tables.products[product].first_pattern, work.main_lines
    rise = state.last_demand_dual * state.units - state.convexity_dual
    count = 0
    y = 0.0
    if rise <= 0.0 or work.phase[0].cost_weight == 0.0:
        return
    for slot in range(start, start + state.patterns):
        first = main = first_part(tables, product, slot)
        if work.patterns[slot].weight > 10.0 * LINK_SLACK and work.patterns[slot].parts > 0:
            for index in range(first, first + work.patterns[slot].parts):
                main = index if work.parts[index].units > work.parts[main].units else main
            # Append the line if it is new. The new entry is the search's sentinel.
            lines[count] = work.parts[main].line
            place = 0
            while lines[place] != lines[count]:
                place += 1
            if place == count:
                count += 1
                y += work.switches[work.parts[main].switch].y
    if abs(y - 1.0) > 1e-6:
        return
    for line in lines[:count]:
        work.link_dual[line] += rise
    # Pricing shows how much of the rise the other patterns allow. The rest is taken back.
    work.phase[0].budget = budget
    pieces = list_pieces(tables, work, product, False)
    found = search_patterns(tables, work, product, pieces, state.convexity_dual + rise, False)
    allowed = max(found - state.convexity_dual, 0.0) if work.phase[0].budget > 0 else 0.0
    for line in lines[:count]:
        work.link_dual[line] = max(work.link_dual[line] - rise + allowed, 0.0)
    state.convexity_dual += allowed


@routine
def lift_product(tables: ColumnTables, work: Workspace, product: int, budget: int, cut: Vector) -> None:
    """Raises λ until no pattern costs less than π, and subtracts it from `cut` if the search finishes."""
    state, phase = work.products[product], work.phase[0]
    count = list_pieces(tables, work, product, True)
    for index in range(count):
        piece = work.pieces[index]
        if work.switches[piece.switch].y == 0.0:
            work.link_dual[piece.line] = 0.0
    # Patterns of one line come first: they are cheap to check, and let the search prune.
    for index in range(count if state.required == 0 else 0):
        piece = work.pieces[index]
        reduced = best_alone(piece, state.demand, spot_rate(work, state), tables.surplus)[0]
        work.link_dual[piece.line] = max(work.link_dual[piece.line], state.convexity_dual - reduced)
    phase.budget = budget
    state.convexity_dual = search_patterns(tables, work, product, count, state.convexity_dual, True)
    state.exact = phase.budget > 0
    for index in range(count if state.exact else 0):
        piece = work.pieces[index]
        if index == 0 or piece.line != work.pieces[index - 1].line:
            cut[piece.switch] -= work.link_dual[piece.line]
