"""One product's subproblem at given row duals, itself solved by column generation.

    min  Σ_p reduced_cost[p] x[p]   s.t.  Σ_p x[p] = 1  (π),   Σ_{p using l} x[p] ≤ y[j(l)]  (λ ≥ 0)

Only lines with a fractional y need a link. Without any, the cheapest pattern is the solution.

The restricted master has no links. So each pattern leaves with an `upper_bound` such that any weights within
the bounds satisfy them, and this LP's solution is among those.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.pieces import TOLERANCE, is_required, list_pieces, spot_rate
from stochtqd.solvers.kernels.column_generation.pricing import add_pattern, first_part, search_patterns
from stochtqd.solvers.kernels.column_generation.quantities import best_alone
from stochtqd.solvers.kernels.compiling import helper, routine
from stochtqd.solvers.kernels.vectors import add_multiple

# runs/tuning.py measures MOST_SEARCHES.
MOST_SEARCHES = 8
"""Pricing rounds for one product at one set of row duals. Stopping early only weakens the cut."""
PRICING_TOLERANCE = 1e-5
"""At a fractional point, a pattern that gains less than this share is left to the lifting."""
LINK_SLACK = 1e-8
"""Widens each link, so that a degenerate LP gives the lowest of its optimal duals."""
_FULLY_ON = 1.0 - 1e-9


@helper
def _seed_patterns(tables: ColumnTables, work: Workspace, product: int, count: int) -> None:
    """Starts the pool with each line's best pattern on its own, and with the spot market alone."""
    state = work.products[product]
    level = work.levels[0]
    best = np.inf
    for index in range(count):
        piece = work.pieces[index]
        if state.required == is_required(tables.offers[piece.offer], work.offers[piece.offer]):
            reduced, units = best_alone(piece, state.demand, spot_rate(work, state), tables.surplus)
            if reduced < best:
                best = reduced
                level.piece = index
                level.best_extra = units - piece.least
        if best < np.inf and (index + 1 == count or work.pieces[index + 1].line != piece.line):
            add_pattern(tables, work, product, 1, best)
            best = np.inf
    if state.required == 0 and state.spot_price < np.inf:
        add_pattern(tables, work, product, 0, 0.0)


@helper
def _reprice(tables: ColumnTables, work: Workspace, product: int) -> int:
    """Sets each pattern's reduced cost, infinite if a branch forbids it. Numbers and counts the links."""
    product_state, start = work.products[product], tables.products[product].first_pattern
    links = 0
    for slot in range(start, start + product_state.patterns):
        pattern = work.patterns[slot]
        first = first_part(tables, product, slot)
        required = 0
        reduced = work.phase[0].cost_weight * pattern.cost
        pattern.weight = 0.0
        for index in range(first, first + pattern.parts):
            part = work.parts[index]
            switch_state, offer_state = work.switches[part.switch], work.offers[part.offer]
            reduced -= (switch_state.value_dual + offer_state.value_dual) * part.value
            reduced -= (switch_state.unit_dual + offer_state.unit_dual) * part.units
            required += is_required(tables.offers[part.offer], offer_state)
            fits = offer_state.least * (1.0 - TOLERANCE) <= part.units <= offer_state.most * (1.0 + TOLERANCE)
            if not (fits and offer_state.first_step <= part.step < offer_state.end_step):
                reduced = np.inf
            if switch_state.y < _FULLY_ON and work.link_row[part.line] == 0:
                links += 1
                work.link_row[part.line] = links
        pattern.reduced_cost = reduced if required == product_state.required else np.inf
    return links


@helper
def _solve_link_lp(tables: ColumnTables, work: Workspace, product: int, links: int, penalty: float) -> float:
    """A primal simplex on a dense tableau. Sets the patterns' weights and λ, and returns π.

    Row 0 is the convexity row, whose slack costs `penalty`, so the slack basis is feasible. The links follow.
    The last row has what each column saves, and the last column is the right-hand side. In `basic` and
    `nonbasic`, -1 - r is the slack of row r.
    """
    start, count = tables.products[product].first_pattern, work.products[product].patterns
    width = count + 1
    # A kernel allocates nothing, so these are parts of the workspace's scratch arrays.
    table = work.tableau
    basic = work.order[: links + 1]
    nonbasic = work.order[links + 1 :]
    lines = work.order[links + 1 + count :]
    savings = table[(links + 1) * width : (links + 2) * width]
    for index in range((links + 2) * width):
        table[index] = 1.0 if index < width else 0.0
    for row in range(links + 1):
        basic[row] = -1 - row
    for column in range(count):
        pattern, first = work.patterns[start + column], first_part(tables, product, start + column)
        nonbasic[column] = column
        savings[column] = penalty - min(pattern.reduced_cost, 2.0 * penalty)
        for index in range(first, first + pattern.parts):
            part = work.parts[index]
            row = work.link_row[part.line]
            if row > 0:
                table[row * width + column] = 1.0
                lines[row] = part.line
                table[row * width + count] = work.switches[part.switch].y + LINK_SLACK
    for _ in range(4 * (links + count)):
        # Dantzig's rule, and then the ratio test.
        entering = -1
        leaving = -1
        best = 1e-13 * penalty
        ratio = np.inf
        for column in range(count):
            if savings[column] > best:
                entering, best = column, savings[column]
        if entering < 0:
            break
        for row in range(links + 1):
            entry = table[row * width + entering]
            if entry > 1e-9 and table[row * width + count] < (ratio - 1e-9) * entry:
                leaving, ratio = row, table[row * width + count] / entry
        if leaving < 0:
            break
        pivot_row = table[leaving * width : (leaving + 1) * width]
        inverse = 1.0 / pivot_row[entering]
        pivot_row[entering] = 1.0
        for column in range(width):
            pivot_row[column] *= inverse
        for row in range(links + 2):
            entry = table[row * width + entering]
            if row != leaving and entry != 0.0:
                table[row * width + entering] = 0.0
                add_multiple(table[row * width : (row + 1) * width], -entry, pivot_row)
        # The tableau is condensed: the leaving variable takes the entering one's column.
        basic[leaving], nonbasic[entering] = nonbasic[entering], basic[leaving]
    dual = penalty
    for row in range(links + 1):
        if basic[row] >= 0:
            work.patterns[start + basic[row]].weight = max(table[row * width + count], 0.0)
    for column in range(count):
        if nonbasic[column] == -1:
            dual += savings[column]
        elif nonbasic[column] < 0:
            work.link_dual[lines[-1 - nonbasic[column]]] = max(-savings[column], 0.0)
    return dual


@helper
def _set_upper_bounds(tables: ColumnTables, work: Workspace, product: int) -> None:
    """Bounds each pattern by its weight, plus the slack that cheaper patterns leave in its links."""
    start, count = tables.products[product].first_pattern, work.products[product].patterns
    slack = work.tableau  # Free again, since the simplex has ended.
    for slot in range(start, start + count):
        first = first_part(tables, product, slot)
        for index in range(first, first + work.patterns[slot].parts):
            slack[work.link_row[work.parts[index].line]] = work.switches[work.parts[index].switch].y
    for slot in range(start, start + count):
        pattern = work.patterns[slot]
        first = first_part(tables, product, slot)
        place = slot - start
        for index in range(first, first + pattern.parts):
            slack[work.link_row[work.parts[index].line]] -= pattern.weight
        while place > 0 and work.patterns[work.order[place - 1]].reduced_cost > pattern.reduced_cost:
            work.order[place] = work.order[place - 1]
            place -= 1
        work.order[place] = slot
    for place in range(count):
        pattern, first = work.patterns[work.order[place]], first_part(tables, product, work.order[place])
        more = 1.0 - pattern.weight if pattern.reduced_cost < np.inf else 0.0
        # Lines without a link share row 0, which must not bind.
        slack[0] = 1.0
        for index in range(first, first + pattern.parts):
            more = min(more, max(slack[work.link_row[work.parts[index].line]], 0.0))
        for index in range(first, first + pattern.parts):
            slack[work.link_row[work.parts[index].line]] -= more
        pattern.upper_bound = pattern.weight + more


@routine
def price_product(tables: ColumnTables, work: Workspace, product: int, budget: int) -> float:
    """Generates the product's patterns over the open switches. Returns its LP's value, π - Σ λ y."""
    state, phase, start = work.products[product], work.phase[0], tables.products[product].first_pattern
    count = list_pieces(tables, work, product, False)
    dearest = 1e-300
    value = 0.0
    integral = True
    for index in range(count):
        piece = work.pieces[index]
        integral &= work.switches[piece.switch].y >= _FULLY_ON
        dearest = max(dearest, (abs(piece.rate) + piece.list_price) * max(state.demand, piece.least))
    if state.patterns == 0:
        _seed_patterns(tables, work, product, count)
    phase.budget = budget
    state.stale = False
    for attempt in range(MOST_SEARCHES + 1):
        for index in range(count):
            work.link_dual[work.pieces[index].line] = 0.0
            work.link_row[work.pieces[index].line] = 0
        links = _reprice(tables, work, product)
        dual = phase.penalty
        if links > 0:
            spot_bill = state.demand * state.spot_price if state.spot_price < np.inf else 0.0
            penalty = dual if dual < np.inf else 1e3 * dearest + 2.0 * spot_bill + 1e-9
            dual = _solve_link_lp(tables, work, product, links, penalty)
        else:
            for slot in range(start, start + state.patterns):
                dual = min(dual, work.patterns[slot].reduced_cost)
        value = dual
        for index in range(count):
            piece = work.pieces[index]
            if index == 0 or piece.line != work.pieces[index - 1].line:
                value -= work.link_dual[piece.line] * work.switches[piece.switch].y
        state.convexity_dual = dual
        if attempt == MOST_SEARCHES or phase.budget <= 0:
            break
        cutoff = dual if integral or dual == np.inf else dual - PRICING_TOLERANCE * abs(dual)
        found = search_patterns(tables, work, product, count, cutoff, False)
        if integral:
            value = state.convexity_dual = found
        if integral or found >= cutoff:
            break
    state.exact = phase.budget > 0
    if integral:
        best = start
        for slot in range(start, start + state.patterns):
            work.patterns[slot].upper_bound = 1.0 if work.patterns[slot].reduced_cost < np.inf else 0.0
            best = slot if work.patterns[slot].reduced_cost < work.patterns[best].reduced_cost else best
        work.patterns[best].weight = 1.0
    else:
        _set_upper_bounds(tables, work, product)
    return value
