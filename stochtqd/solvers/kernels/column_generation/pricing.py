"""The pricing problem of one product: the pattern of least reduced cost, with its links' duals.

    min  Σ_{i in S} (fixed[i] + λ[line of i] + rate[i] q[i]) + spot × (demand - Σ q[i])⁺

over sets S of pieces, with at most one of each offer and one of each required offer. This fixed-charge
problem is solved by depth-first branch-and-bound, which adds pieces in order of rate. `quantities` finds q.
Each node uses up some of the phase's `budget`. If none is left, the result is no lower bound.

A product keeps its patterns in a fixed number of slots. When all are taken, a new pattern replaces the
dearest one without weight.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.pieces import TOLERANCE, is_required, spot_rate
from stochtqd.solvers.kernels.column_generation.quantities import best_extras, rest_cost, top_up
from stochtqd.solvers.kernels.compiling import Record, helper, routine

MARGIN = 1e-12
"""A pattern must be cheaper by this share to count."""


@helper
def first_part(tables: ColumnTables, product: int, slot: int) -> int:
    """Where the parts of the pattern in this slot begin."""
    entry = tables.products[product]
    return entry.first_part + (slot - entry.first_pattern) * (entry.end_offer - entry.first_offer)


@helper
def _free_slot(tables: ColumnTables, work: Workspace, product: int) -> int:
    """An unused slot, or else that of the dearest pattern without weight."""
    entry, state = tables.products[product], work.products[product]
    if entry.first_pattern + state.patterns < entry.end_pattern:
        state.patterns += 1
        return entry.first_pattern + state.patterns - 1
    dearest, highest = entry.first_pattern, -np.inf
    for slot in range(entry.first_pattern, entry.end_pattern):
        if work.patterns[slot].weight == 0.0 and work.patterns[slot].reduced_cost > highest:
            dearest, highest = slot, work.patterns[slot].reduced_cost
    return dearest


@helper
def add_pattern(tables: ColumnTables, work: Workspace, product: int, count: int, reduced: float) -> None:
    """Stores the pattern of the first `count` levels, with their `best_extra`."""
    state = work.products[product]
    slot = _free_slot(tables, work, product)
    pattern = work.patterns[slot]
    start = first_part(tables, product, slot)
    missing = state.demand
    pattern.cost, pattern.reduced_cost, pattern.weight, pattern.parts = 0.0, reduced, 0.0, 0
    for depth in range(count):
        piece = work.pieces[work.levels[depth].piece]
        units = piece.least + work.levels[depth].best_extra
        if units > 0.0:
            part = work.parts[start + pattern.parts]
            part.units, part.value = units, units * piece.list_price
            part.offer, part.switch, part.line, part.step = piece.offer, piece.switch, piece.line, piece.step
            price = piece.list_price + tables.offers[piece.offer].unscaled
            paid_units = units * tables.factor[piece.line] + tables.switches[piece.switch].surcharge
            pattern.cost += price * paid_units
            pattern.parts += 1
            missing -= units
    if state.spot_price < np.inf:
        pattern.cost += rest_cost(missing, state.spot_price, state.demand)


@helper
def _underestimate(work: Workspace, piece: Record, demand: float, surplus: bool) -> tuple[float, float]:
    """A linear underestimate of the piece's cost: a gain of at most 0, and a rate per unit of demand met."""
    fixed, rate = piece.fixed + work.link_dual[piece.line], piece.rate
    if surplus and rate < 0.0:
        fixed, rate = fixed + rate * piece.most, 0.0
    return min(fixed, 0.0), rate + max(fixed, 0.0) / min(piece.most, max(demand, 1e-300))


@helper
def _shortlist(tables: ColumnTables, work: Workspace, product: int, count: int, cutoff: float) -> int:
    """Sorts the pieces that a pattern below `cutoff` could use into `order`, and returns their count.

    It also sets their `later` bounds, in which each offer counts once, with its best piece.
    """
    demand, spot = work.products[product].demand, spot_rate(work, work.products[product])
    gains = 0.0
    cheapest = spot
    kept = 0
    for index in range(count):
        gain, rate = _underestimate(work, work.pieces[index], demand, tables.surplus)
        gains += gain
        cheapest = min(cheapest, rate)
    for index in range(count):
        piece = work.pieces[index]
        units = piece.least if piece.rate > cheapest else min(piece.most, max(demand, piece.least))
        own = piece.fixed + work.link_dual[piece.line] + piece.rate * units
        if own + max(demand - units, 0.0) * cheapest + gains < cutoff:
            place = kept
            while place > 0 and work.pieces[work.order[place - 1]].rate > piece.rate:
                work.order[place] = work.order[place - 1]
                place -= 1
            work.order[place] = index
            kept += 1
    for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
        state = work.offers[index]
        state.gain, state.capacity, state.last_piece, state.chosen = 0.0, 0.0, -1, False
    gains, capacity, cheapest = 0.0, 0.0, spot
    for place in range(kept - 1, -1, -1):
        piece = work.pieces[work.order[place]]
        state = work.offers[piece.offer]
        gain, rate = _underestimate(work, piece, demand, tables.surplus)
        gains += min(gain - state.gain, 0.0)
        capacity += max(piece.most - state.capacity, 0.0)
        state.gain, state.capacity = min(state.gain, gain), max(state.capacity, piece.most)
        cheapest = min(cheapest, rate)
        state.last_piece = max(state.last_piece, place)
        piece.later_gain, piece.later_capacity, piece.later_rate = gains, capacity, cheapest
    return kept


@helper
def _is_absorbed(tables: ColumnTables, work: Workspace, piece: Record, grain: float) -> bool:
    """Dominance: whether a chosen piece in packs of `grain` can take over all these units at no loss."""
    packs = piece.pack / grain
    return (
        (grain == 0.0 or (packs >= 1.0 and packs == np.rint(packs)))
        and piece.fixed >= 0.0
        and not is_required(tables.offers[piece.offer], work.offers[piece.offer])
    )


@helper
def _last_place(tables: ColumnTables, work: Workspace, product: int, kept: int) -> tuple[int, bool]:
    """The last place that may come next without skipping a required offer, and whether all are chosen."""
    last, complete = kept - 1, True
    if work.products[product].required > 0:
        for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
            state = work.offers[index]
            if not state.chosen and is_required(tables.offers[index], state):
                last, complete = min(last, state.last_piece), False
    return last, complete


@helper
def _line_of_least_y(work: Workspace, count: int) -> int:
    """The chosen line whose link's dual lowers the cut least at the point."""
    line, lowest = 0, np.inf
    for depth in range(count):
        piece = work.pieces[work.levels[depth].piece]
        if work.switches[piece.switch].y < lowest:
            line, lowest = int(piece.line), work.switches[piece.switch].y
    return line


@routine
def search_patterns(
    tables: ColumnTables, work: Workspace, product: int, count: int, cutoff: float, lifting: bool
) -> float:
    """Returns the least reduced cost with links over the first `count` pieces, or `cutoff` if lower.

    It stores each pattern that is the best so far. With `lifting`, it instead raises a link's dual until the
    pattern costs `cutoff`. That makes no earlier pattern cheaper, so one pass is enough.
    """
    product_state, phase, levels = work.products[product], work.phase[0], work.levels
    demand, spot = product_state.demand, spot_rate(work, product_state)
    # The pattern that buys everything on the spot market.
    if product_state.required == 0 and rest_cost(demand, spot, demand) < cutoff:
        cutoff = rest_cost(demand, spot, demand)
        if not lifting:
            add_pattern(tables, work, product, 0, cutoff)
    margin = MARGIN * abs(cutoff) if cutoff < np.inf else 0.0
    kept = _shortlist(tables, work, product, count, cutoff - margin)
    depth = 0
    root = levels[0]
    root.place, root.cost, root.missing, root.least, root.most = -1, 0.0, demand, 0.0, 0.0
    root.grain = np.inf
    last = _last_place(tables, work, product, kept)[0]
    while phase.budget > 0:
        level = levels[depth]
        level.place += 1
        piece = work.pieces[work.order[min(level.place, max(kept - 1, 0))] if kept > 0 else 0]
        # Backtrack if no later piece is allowed, can beat the cutoff, or can complete the demand.
        if (
            level.place > last
            or level.cost + rest_cost(level.missing, piece.later_rate, demand) + piece.later_gain
            >= cutoff - margin
            or (spot == np.inf and level.most + piece.later_capacity < demand * (1.0 - TOLERANCE))
        ):
            if depth == 0:
                break
            depth -= 1
            work.offers[work.pieces[levels[depth].piece].offer].chosen = False
            last = _last_place(tables, work, product, kept)[0]
            continue
        offer_state = work.offers[piece.offer]
        least = level.least + piece.least
        if offer_state.chosen or (least > demand * (1.0 + TOLERANCE) and not tables.surplus):
            continue
        if _is_absorbed(tables, work, piece, level.grain):
            continue
        phase.budget -= 1
        # Bound all patterns that start with these pieces: fill them greedily, and the rest at the best rate
        # to come.
        level.piece = work.order[level.place]
        fixed = 0.0
        for other in range(depth + 1):
            member = work.pieces[levels[other].piece]
            fixed += member.fixed + work.link_dual[member.line] + member.rate * member.least
        cost, missing = top_up(work, depth + 1, 0, demand - least, spot)
        later_gain, later_rate = 0.0, spot
        if level.place + 1 < kept:
            following = work.pieces[work.order[level.place + 1]]
            later_gain, later_rate = following.later_gain, following.later_rate
        if fixed + cost + rest_cost(missing, later_rate, demand) + later_gain >= cutoff - margin:
            continue
        offer_state.chosen = True
        last, complete = _last_place(tables, work, product, kept)
        # Try these pieces as a whole pattern, before going deeper.
        if complete and fixed + cost + rest_cost(missing, spot, demand) < cutoff - margin:
            reduced = fixed + best_extras(
                work, depth + 1, demand - least, spot, tables.surplus, demand, cutoff - margin - fixed
            )
            if reduced < cutoff - margin and lifting:
                work.link_dual[_line_of_least_y(work, depth + 1)] += cutoff - reduced
                fixed += cutoff - reduced
            elif reduced < cutoff - margin:
                add_pattern(tables, work, product, depth + 1, reduced)
                cutoff, margin = reduced, MARGIN * abs(reduced)
        depth += 1
        deeper = levels[depth]
        deeper.place = level.place
        deeper.cost, deeper.missing = fixed + cost, missing
        deeper.least, deeper.most = least, level.most + piece.most
        deeper.grain = min(level.grain, piece.pack) if piece.absorbs else level.grain
    return cutoff
