"""Turns the LP's mix of patterns into purchases that the offers can really sell."""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import MOST_BRANCHES, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import NO_SOURCE
from stochtqd.solvers.kernels.column_generation.pieces import is_required, line_of, list_price, packed_up
from stochtqd.solvers.kernels.column_generation.pricing import first_part
from stochtqd.solvers.kernels.column_generation.rows import add_load, clear_loads, violation
from stochtqd.solvers.kernels.column_generation.scenario_lp import Precision, relax
from stochtqd.solvers.kernels.compiling import Record, Vector, helper, routine

_CLOSE = 1e-9
"""Well inside the checker's tolerance."""
MOST_REPAIRS = 25


@routine
def read_units(tables: ColumnTables, work: Workspace) -> None:
    """Adds up what the LP buys of each offer, and notes which steps its patterns are in."""
    lp = work.lp
    for index in range(len(tables.offers)):
        supply = work.supplies[index]
        supply.low_step, supply.high_step, supply.main_step, supply.parts = supply.end_step, -1, -1, 0.0
        supply.main_units = 0.0
    for product in range(lp.sizes[0].groups):
        patterned, main = product < len(tables.products) and tables.products[product].patterned, 0.0
        for place in range(lp.groups[product].first, lp.groups[product].end):
            column = lp.columns[place]
            if column.source == NO_SOURCE or column.amount <= (1e-11 if patterned else 0.0):
                continue
            if not patterned:
                work.supplies[column.source].units += column.amount
                work.supplies[column.source].value += column.amount * column.list_price
                continue
            if column.amount > main:
                for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
                    work.supplies[index].main_step = tables.offers[index].first_step
                    work.supplies[index].main_units = 0.0
            first = first_part(tables, product, column.source)
            for index in range(first, first + work.patterns[column.source].parts):
                part = work.parts[index]
                supply = work.supplies[part.offer]
                supply.units = supply.units + column.amount * part.units
                supply.value = supply.value + column.amount * part.value
                supply.low_step = min(supply.low_step, part.step)
                supply.high_step = max(supply.high_step, part.step)
                supply.parts += column.amount
                if column.amount > main:
                    supply.main_step, supply.main_units = part.step, part.units
            main = max(main, column.amount)


@helper
def _valid_units(tables: ColumnTables, offer: Record, supply: Record, demand: float) -> tuple[float, int]:
    """The LP's units if the offer can sell them, or else the next more that it can; and their step."""
    units = supply.units if supply.units > 1e-12 * demand else 0.0
    if offer.pack > 0.0:
        units = offer.pack * np.ceil(units / offer.pack * (1.0 - 0.01 * _CLOSE) - _CLOSE) + 0.0
    step = supply.end_step - 1
    while step > supply.first_step and tables.steps[step].least * (1.0 - _CLOSE) > units:
        step -= 1
    if units > tables.steps[step].most * (1.0 + _CLOSE) and step + 1 < supply.end_step:
        step += 1
    return min(max(units, tables.steps[step].least), tables.steps[step].most), step


@helper
def _outside(amount: float, least: float, most: float) -> bool:
    return amount < least * (1.0 - 10.0 * _CLOSE) or amount > most * (1.0 + 10.0 * _CLOSE) + _CLOSE


@helper
def _propose(tables: ColumnTables, work: Workspace, index: int, step: int, branch: Record) -> bool:
    """A split before a `step`, or else at fractional `units`. The LP's weightier side is first."""
    offer, supply = tables.offers[index], work.supplies[index]
    low, high, main = supply.first_step, supply.end_step - 1, step
    if tables.products[offer.product].patterned:
        low = supply.low_step if supply.parts > 1.0 - _CLOSE else supply.first_step
        high, main = supply.high_step, supply.main_step
    elif supply.units < tables.steps[step].least * (1.0 - _CLOSE) and step > low:
        low, high = step - 1, step
        main = high if 2.0 * supply.units > tables.steps[low].most + tables.steps[high].least else low
    elif abs(supply.units * list_price(tables.steps[step], supply) - supply.value) <= _CLOSE * abs(
        supply.value
    ):
        low = high = step
    if low < high:
        branch.step, branch.up_first = main if main > low else low + 1, main > low
    elif (
        offer.pack > 0.0
        and abs(supply.units - offer.pack * np.rint(supply.units / offer.pack)) > _CLOSE * offer.pack
    ):
        branch.step, branch.units = -1, supply.units
        branch.up_first = (
            tables.surplus or packed_up(supply.units, offer.pack) - supply.units < 0.5 * offer.pack
        )
    else:
        return False
    branch.offer = index
    return True


@routine
def round_up(tables: ColumnTables, work: Workspace, depth: int) -> float:
    """Puts valid units in the supplies' `room`, and returns their cost, infinite if they break a rule.

    The branch at `depth` gets the offer that rounding changes most, or -1.
    """
    branch = work.branches[depth]
    cost, stake, branch.offer = 0.0, 0.0, -1
    clear_loads(work)
    for product in range(len(tables.products)):
        need, bought = work.needs[product], 0.0
        for index in range(tables.products[product].first_offer, tables.products[product].end_offer):
            offer, supply = tables.offers[index], work.supplies[index]
            supply.room = 0.0
            if supply.units <= 0.0:
                cost += np.inf if is_required(offer, supply) else 0.0
                continue
            units, step = _valid_units(tables, offer, supply, need.demand)
            price, switch = list_price(tables.steps[step], supply), offer.first_switch
            while work.openings[switch].y == 0.0:
                switch += 1
            supply.room, bought = units, bought + units
            add_load(tables, work, tables.switches[switch], units, units * price)
            add_load(tables, work, offer, units, units * price)
            cost += (price + offer.unscaled) * (
                units * tables.factor[line_of(offer, switch)] + tables.switches[switch].surcharge
            )
            cost += (
                np.inf
                if units > supply.most * (1.0 + _CLOSE) or units < supply.must_buy * (1.0 - _CLOSE)
                else 0.0
            )
            error = abs(units * price - supply.value) + abs(units - supply.units) * (price + 1e-9)
            if (
                error > 10.0 * _CLOSE * (units * (price + 1e-9))
                and error > stake
                and _propose(tables, work, index, step, branch)
            ):
                stake = error
        missing = need.demand - bought
        if need.spot_price < np.inf and missing > 1e-11 * need.demand:
            cost += missing * need.spot_price
        elif _outside(bought, need.demand, np.inf if tables.surplus else need.demand):
            cost = np.inf
    for index in range(len(tables.rows)):
        if violation(tables.rows[index], work.rows[index], 10.0 * _CLOSE) != 0.0:
            cost = np.inf
    return cost


@helper
def keep_units(work: Workspace, units: Vector) -> None:
    for index in range(len(units)):
        units[index] = work.supplies[index].room


@helper
def _take_nearest_units(tables: ColumnTables, work: Workspace) -> None:
    """A product takes its main pattern, or else the nearest packs."""
    for index in range(len(tables.offers)):
        offer, supply = tables.offers[index], work.supplies[index]
        if tables.products[offer.product].patterned:
            supply.units = supply.main_units
        elif offer.pack > 0.0:
            supply.units = offer.pack * np.rint(supply.units / offer.pack)


@helper
def _narrow_broken_rows(tables: ColumnTables, work: Workspace) -> bool:
    """Says whether any is broken."""
    broken = False
    for index in range(len(tables.rows)):
        state = work.rows[index]
        missed = violation(tables.rows[index], state, 10.0 * _CLOSE)
        if missed != 0.0:
            state.lack += max(-missed, 0.0)
            state.excess += max(missed, 0.0)
            state.active = broken = True
    return broken


@routine
def repair(tables: ColumnTables, work: Workspace, best: float, cut: Vector, units: Vector) -> float:
    """Rounds the LP's units to the nearest, and solves it again with narrower rows while that breaks any.

    Returns the least cost. `units` gets any purchases that beat `best`.
    """
    for attempt in range(MOST_REPAIRS):
        if (
            attempt > 0
            and relax(tables, work, Precision(0, 0.0, 1, 1e-10, False, 0.0, np.inf), best, cut)[2] >= best
        ):
            break
        if attempt > 0:
            read_units(tables, work)
        _take_nearest_units(tables, work)
        found = round_up(tables, work, MOST_BRANCHES - 1)
        if found < best:
            best = found
            keep_units(work, units)
        if not _narrow_broken_rows(tables, work):
            break
    for index in range(len(work.rows)):
        work.rows[index].lack = work.rows[index].excess = 0.0
    return best
