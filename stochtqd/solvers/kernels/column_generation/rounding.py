"""Reads the LP's solution at an integral y, rounds it to valid purchases, and chooses the branch.

A mix of patterns or of hull vertices may give an offer units that lie between its steps or packs, or that
cost more than the LP pays. Rounding moves them to valid units, and prices those exactly. `repair` is a primal
heuristic for when that violates a row. It leaves the rows' bounds as it found them.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import MOST_BRANCHES, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import NO_SOURCE
from stochtqd.solvers.kernels.column_generation.pieces import is_required, line_of, list_price, packed_up
from stochtqd.solvers.kernels.column_generation.pricing import first_part
from stochtqd.solvers.kernels.column_generation.rows import add_load, clear_loads, violation
from stochtqd.solvers.kernels.column_generation.scenario_lp import Precision, solve_relaxation
from stochtqd.solvers.kernels.compiling import Record, Vector, helper, routine

_CLOSE = 1e-9
"""Well inside the checker's tolerance."""
MOST_REPAIRS = 25


@routine
def read_units(tables: ColumnTables, work: Workspace) -> None:
    """Adds up what the LP buys of each offer, and notes which steps its patterns are in."""
    lp = work.lp
    for index in range(len(tables.offers)):
        state = work.offers[index]
        state.low_step = state.end_step
        state.high_step = state.main_step = -1
        state.weight = state.main_units = 0.0
    for product in range(lp.sizes[0].groups):
        patterned = product < len(tables.products) and tables.products[product].patterned
        main = 0.0
        for place in range(lp.groups[product].first, lp.groups[product].end):
            column = lp.columns[place]
            if column.source == NO_SOURCE or column.amount <= (1e-11 if patterned else 0.0):
                continue
            if not patterned:
                work.offers[column.source].units += column.amount
                work.offers[column.source].value += column.amount * column.list_price
                continue
            if column.amount > main:
                for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
                    work.offers[index].main_step = tables.offers[index].first_step
                    work.offers[index].main_units = 0.0
            first = first_part(tables, product, column.source)
            for index in range(first, first + work.patterns[column.source].parts):
                part = work.parts[index]
                state = work.offers[part.offer]
                state.units += column.amount * part.units
                state.value += column.amount * part.value
                state.low_step = min(state.low_step, part.step)
                state.high_step = max(state.high_step, part.step)
                state.weight += column.amount
                if column.amount > main:
                    state.main_step, state.main_units = part.step, part.units
            main = max(main, column.amount)


@helper
def _valid_units(
    tables: ColumnTables, offer: Record, offer_state: Record, demand: float
) -> tuple[float, int]:
    """Rounds the LP's units up to an amount that the offer can sell. Returns that and its step."""
    units = offer_state.units if offer_state.units > 1e-12 * demand else 0.0
    if offer.pack > 0.0:
        units = offer.pack * np.ceil(units / offer.pack * (1.0 - 0.01 * _CLOSE) - _CLOSE) + 0.0
    step = offer_state.end_step - 1
    while step > offer_state.first_step and tables.steps[step].least * (1.0 - _CLOSE) > units:
        step -= 1
    if units > tables.steps[step].most * (1.0 + _CLOSE) and step + 1 < offer_state.end_step:
        step += 1
    return min(max(units, tables.steps[step].least), tables.steps[step].most), step


@helper
def _outside(amount: float, least: float, most: float) -> bool:
    return amount < least * (1.0 - 10.0 * _CLOSE) or amount > most * (1.0 + 10.0 * _CLOSE) + _CLOSE


@helper
def _propose_branch(tables: ColumnTables, work: Workspace, index: int, step: int, branch: Record) -> bool:
    """Sets a branch before a step, or else at fractional packs. Returns False if neither splits the offer.

    The child with more of the LP's weight comes first. With a surplus, the one with more packs does.
    """
    offer, state = tables.offers[index], work.offers[index]
    low, high, main = state.first_step, state.end_step - 1, step
    if tables.products[offer.product].patterned:
        # Patterns without this offer count as its first step.
        low = state.low_step if state.weight > 1.0 - _CLOSE else state.first_step
        high, main = state.high_step, state.main_step
    elif state.units < tables.steps[step].least * (1.0 - _CLOSE) and step > low:
        # The units lie in the gap between two steps.
        low, high = step - 1, step
        main = high if 2.0 * state.units > tables.steps[low].most + tables.steps[high].least else low
    elif abs(state.units * list_price(tables.steps[step], state) - state.value) <= _CLOSE * abs(state.value):
        # The hull is exact at these units.
        low = high = step
    if low < high:
        branch.step = main if main > low else low + 1
        branch.up_first = main > low
    elif (
        offer.pack > 0.0
        and abs(state.units - offer.pack * np.rint(state.units / offer.pack)) > _CLOSE * offer.pack
    ):
        branch.step, branch.units = -1, state.units
        branch.up_first = (
            tables.surplus or packed_up(state.units, offer.pack) - state.units < 0.5 * offer.pack
        )
    else:
        return False
    branch.offer = index
    return True


@routine
def round_up(tables: ColumnTables, work: Workspace, depth: int) -> float:
    """Sets the offers' `rounded_units`, and returns their cost, which is infinite if they are infeasible.

    The branch at `depth` gets the offer that rounding changes most, or -1.
    """
    branch = work.branches[depth]
    cost = 0.0
    largest_error = 0.0
    branch.offer = -1
    clear_loads(work)
    for product in range(len(tables.products)):
        product_state = work.products[product]
        bought = 0.0
        for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
            offer, offer_state = tables.offers[index], work.offers[index]
            offer_state.rounded_units = 0.0
            if offer_state.units <= 0.0:
                cost += np.inf if is_required(offer, offer_state) else 0.0
                continue
            units, step = _valid_units(tables, offer, offer_state, product_state.demand)
            price = list_price(tables.steps[step], offer_state)
            switch = offer.first_switch
            while work.switches[switch].y == 0.0:
                switch += 1
            offer_state.rounded_units = units
            bought += units
            add_load(tables, work, tables.switches[switch], units, units * price)
            add_load(tables, work, offer, units, units * price)
            paid_units = units * tables.factor[line_of(offer, switch)] + tables.switches[switch].surcharge
            cost += (price + offer.unscaled) * paid_units
            if units > offer_state.most * (1.0 + _CLOSE) or units < offer_state.must_buy * (1.0 - _CLOSE):
                cost += np.inf
            error = abs(units * price - offer_state.value) + abs(units - offer_state.units) * (price + 1e-9)
            matters = error > 10.0 * _CLOSE * (units * (price + 1e-9))
            if matters and error > largest_error and _propose_branch(tables, work, index, step, branch):
                largest_error = error
        missing = product_state.demand - bought
        if product_state.spot_price < np.inf and missing > 1e-11 * product_state.demand:
            cost += missing * product_state.spot_price
        elif _outside(bought, product_state.demand, np.inf if tables.surplus else product_state.demand):
            cost = np.inf
    for index in range(len(tables.rows)):
        if violation(tables.rows[index], work.rows[index], 10.0 * _CLOSE) != 0.0:
            cost = np.inf
    return cost


@helper
def keep_units(work: Workspace, units: Vector) -> None:
    for index in range(len(units)):
        units[index] = work.offers[index].rounded_units


@helper
def _take_nearest_units(tables: ColumnTables, work: Workspace) -> None:
    """Rounds each product to its pattern of most weight, or without patterns to the nearest packs."""
    for index in range(len(tables.offers)):
        offer, state = tables.offers[index], work.offers[index]
        if tables.products[offer.product].patterned:
            state.units = state.main_units
        elif offer.pack > 0.0:
            state.units = offer.pack * np.rint(state.units / offer.pack)


@helper
def _tighten_violated_rows(tables: ColumnTables, work: Workspace) -> bool:
    """Tightens each violated row by its violation. Returns whether there is any."""
    violated = False
    for index in range(len(tables.rows)):
        state = work.rows[index]
        missed = violation(tables.rows[index], state, 10.0 * _CLOSE)
        if missed != 0.0:
            state.lower_shift += max(-missed, 0.0)
            state.upper_shift += max(missed, 0.0)
            state.active = violated = True
    return violated


@routine
def repair(tables: ColumnTables, work: Workspace, best: float, cut: Vector, units: Vector) -> float:
    """Rounds to the nearest units, and solves the LP again with tighter rows while that violates any.

    Returns the least cost. `units` gets any purchases that beat `best`.
    """
    for attempt in range(MOST_REPAIRS):
        if attempt > 0:
            without_pricing = Precision(0, 0.0, 1, 1e-10, False, 0.0, np.inf)
            if solve_relaxation(tables, work, without_pricing, best, cut)[2] >= best:
                break
            read_units(tables, work)
        _take_nearest_units(tables, work)
        # The last branch is scratch space, so the node's own choice survives.
        found = round_up(tables, work, MOST_BRANCHES - 1)
        if found < best:
            best = found
            keep_units(work, units)
        if not _tighten_violated_rows(tables, work):
            break
    for index in range(len(work.rows)):
        work.rows[index].lower_shift = work.rows[index].upper_shift = 0.0
    return best
