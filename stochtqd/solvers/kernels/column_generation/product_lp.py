"""One product at a point: a small LP mixes its patterns, and uses no line more than its switch is open."""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.pieces import ROUNDING, is_required, list_pieces, spot_rate
from stochtqd.solvers.kernels.column_generation.pricing import first_part, keep_pattern, search_patterns
from stochtqd.solvers.kernels.column_generation.quantities import alone
from stochtqd.solvers.kernels.compiling import helper, routine
from stochtqd.solvers.kernels.vectors import add_multiple

# runs/tuning.py measures MOST_SEARCHES.
MOST_SEARCHES = 8
"""Of one product at one set of prices. A search that is cut short only weakens the cut."""
CLOSE_ENOUGH = 1e-5
"""At a fractional point, a pattern that gains less than this share is left to the lifting."""
NUDGE = 1e-8
"""With links a little wider, the LP gives the lowest of its equally good prices."""
_OPEN = 1.0 - 1e-9


@helper
def _seed(tables: ColumnTables, work: Workspace, product: int, count: int) -> None:
    """Keeps each line's best pattern without another offer."""
    need, level, best = work.needs[product], work.levels[0], np.inf
    for index in range(count):
        piece = work.pieces[index]
        if need.required == is_required(tables.offers[piece.offer], work.supplies[piece.offer]):
            net, units = alone(piece, need.demand, spot_rate(work, need), tables.surplus)
            if net < best:
                best, level.piece, level.best_extra = net, index, units - piece.least
        if best < np.inf and (index + 1 == count or work.pieces[index + 1].line != piece.line):
            keep_pattern(tables, work, product, 1, best)
            best = np.inf
    if need.required == 0 and need.spot_price < np.inf:
        keep_pattern(tables, work, product, 0, 0.0)


@helper
def _reprice(tables: ColumnTables, work: Workspace, product: int) -> int:
    """Sets each pattern's net cost, infinite if the node forbids it. Numbers the links, and counts them."""
    need, start, links = work.needs[product], tables.products[product].first_pattern, 0
    for slot in range(start, start + need.patterns):
        pattern, first, required = work.patterns[slot], first_part(tables, product, slot), 0
        net, pattern.share = work.phase[0].cost_weight * pattern.cost, 0.0
        for index in range(first, first + pattern.parts):
            part = work.parts[index]
            opening, supply = work.openings[part.switch], work.supplies[part.offer]
            net -= (opening.value_price + supply.value_price) * part.value
            net -= (opening.unit_price + supply.unit_price) * part.units
            required += is_required(tables.offers[part.offer], supply)
            fits = supply.least * (1.0 - ROUNDING) <= part.units <= supply.most * (1.0 + ROUNDING)
            if not (fits and supply.first_step <= part.step < supply.end_step):
                net = np.inf
            if opening.y < _OPEN and work.link_row[part.line] == 0:
                links += 1
                work.link_row[part.line] = links
        pattern.net = net if required == need.required else np.inf
    return links


@helper
def _mix(tables: ColumnTables, work: Workspace, product: int, links: int, penalty: float) -> float:
    """A primal simplex on a dense tableau. Sets the shares and the links' prices, and returns the demand's.

    Row 0 holds the shares to 1 in all, the links follow, and the last row has what each pattern saves on the
    penalty. The last column is the right-hand side.
    """
    start, count = tables.products[product].first_pattern, work.needs[product].patterns
    width, table = count + 1, work.tableau
    basic, nonbasic, lines = work.order[: links + 1], work.order[links + 1 :], work.order[links + 1 + count :]
    savings = table[(links + 1) * width : (links + 2) * width]
    for index in range((links + 2) * width):
        table[index] = 1.0 if index < width else 0.0
    for row in range(links + 1):
        basic[row] = -1 - row
    for column in range(count):
        pattern, first = work.patterns[start + column], first_part(tables, product, start + column)
        nonbasic[column], savings[column] = column, penalty - min(pattern.net, 2.0 * penalty)
        for index in range(first, first + pattern.parts):
            part = work.parts[index]
            row = work.link_row[part.line]
            if row > 0:
                table[row * width + column], lines[row] = 1.0, part.line
                table[row * width + count] = work.openings[part.switch].y + NUDGE
    for _ in range(4 * (links + count)):
        entering, leaving, best, ratio = -1, -1, 1e-13 * penalty, np.inf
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
        own = table[leaving * width : (leaving + 1) * width]
        inverse, own[entering] = 1.0 / own[entering], 1.0
        for column in range(width):
            own[column] *= inverse
        for row in range(links + 2):
            entry = table[row * width + entering]
            if row != leaving and entry != 0.0:
                table[row * width + entering] = 0.0
                add_multiple(table[row * width : (row + 1) * width], -entry, own)
        basic[leaving], nonbasic[entering] = nonbasic[entering], basic[leaving]
    price = penalty
    for row in range(links + 1):
        if basic[row] >= 0:
            work.patterns[start + basic[row]].share = max(table[row * width + count], 0.0)
    for column in range(count):
        if nonbasic[column] == -1:
            price += savings[column]
        elif nonbasic[column] < 0:
            work.link[lines[-1 - nonbasic[column]]] = max(-savings[column], 0.0)
    return price


@helper
def _share_out_room(tables: ColumnTables, work: Workspace, product: int) -> None:
    """Gives each pattern its share, and what the cheaper ones leave of its links. No mix breaks a link."""
    start, count = tables.products[product].first_pattern, work.needs[product].patterns
    left = work.tableau
    for slot in range(start, start + count):
        first = first_part(tables, product, slot)
        for index in range(first, first + work.patterns[slot].parts):
            left[work.link_row[work.parts[index].line]] = work.openings[work.parts[index].switch].y
    for slot in range(start, start + count):
        pattern, first, place = work.patterns[slot], first_part(tables, product, slot), slot - start
        for index in range(first, first + pattern.parts):
            left[work.link_row[work.parts[index].line]] -= pattern.share
        while place > 0 and work.patterns[work.order[place - 1]].net > pattern.net:
            work.order[place], place = work.order[place - 1], place - 1
        work.order[place] = slot
    for place in range(count):
        pattern, first = work.patterns[work.order[place]], first_part(tables, product, work.order[place])
        more, left[0] = 1.0 - pattern.share if pattern.net < np.inf else 0.0, 1.0
        for index in range(first, first + pattern.parts):
            more = min(more, max(left[work.link_row[work.parts[index].line]], 0.0))
        for index in range(first, first + pattern.parts):
            left[work.link_row[work.parts[index].line]] -= more
        pattern.room = pattern.share + more


@routine
def price_product(tables: ColumnTables, work: Workspace, product: int, effort: int) -> float:
    """Adds the patterns that the open switches' prices call for. Returns the product's net cost."""
    need, phase, start = work.needs[product], work.phase[0], tables.products[product].first_pattern
    count, dearest, value = list_pieces(tables, work, product, False), 1e-300, 0.0
    whole = True
    for index in range(count):
        piece = work.pieces[index]
        whole &= work.openings[piece.switch].y >= _OPEN
        dearest = max(dearest, (abs(piece.rate) + piece.list_price) * max(need.demand, piece.least))
    if need.patterns == 0:
        _seed(tables, work, product, count)
    phase.searches, need.stale = effort, False
    for attempt in range(MOST_SEARCHES + 1):
        for index in range(count):
            work.link[work.pieces[index].line], work.link_row[work.pieces[index].line] = 0.0, 0
        links, price = _reprice(tables, work, product), phase.penalty
        if links > 0:
            spot_bill = need.demand * need.spot_price if need.spot_price < np.inf else 0.0
            penalty = price if price < np.inf else 1e3 * dearest + 2.0 * spot_bill + 1e-9
            price = _mix(tables, work, product, links, penalty)
        else:
            for slot in range(start, start + need.patterns):
                price = min(price, work.patterns[slot].net)
        value = price
        for index in range(count):
            piece = work.pieces[index]
            if index == 0 or piece.line != work.pieces[index - 1].line:
                value -= work.link[piece.line] * work.openings[piece.switch].y
        need.price = price
        if attempt == MOST_SEARCHES or phase.searches <= 0:
            break
        ceiling = price if whole or price == np.inf else price - CLOSE_ENOUGH * abs(price)
        found = search_patterns(tables, work, product, count, ceiling, False)
        if whole:
            value = need.price = found
        if whole or found >= ceiling:
            break
    need.exact = phase.searches > 0
    if whole:
        best = start
        for slot in range(start, start + need.patterns):
            work.patterns[slot].room = 1.0 if work.patterns[slot].net < np.inf else 0.0
            best = slot if work.patterns[slot].net < work.patterns[best].net else best
        work.patterns[best].share = 1.0
    else:
        _share_out_room(tables, work, product)
    return value
