"""The best tiers and purchases of one scenario, by a search on its master problem."""

import numpy as np

from stochtqd.solvers.kernels.branching import BELOW, FROM, exclude_hopeless, learn, round_point, split
from stochtqd.solvers.kernels.compiling import Vector, helper, kernel, routine
from stochtqd.solvers.kernels.priced.data import Tender, TenderScenarios, Workspace
from stochtqd.solvers.kernels.priced.flexible import TierChoice, TierWorkspace, cut_tiers
from stochtqd.solvers.kernels.priced.locked import ScenarioState
from stochtqd.solvers.kernels.priced.pieces import load_prices, load_scenario, open_options, store_prices
from stochtqd.solvers.kernels.priced.purchases import Goal, buy, cutoff_of
from stochtqd.solvers.kernels.priced.relaxation import Precision
from stochtqd.solvers.kernels.relaxation import solve_node
from stochtqd.solvers.kernels.tableau import copy, dot

NODE_ROUNDS, NODE_WEIGHT = 4, 0.03
"""A node of the master takes about this share of the time of a cut, on rebate-15x200x50."""
MOST_OF_THE_WEIGHT = 0.6


@helper
def _is_same(point: Vector, other: Vector) -> bool:
    same = True
    for option in range(len(point)):
        same &= abs(point[option] - other[option]) <= 1e-7
    return same


@helper
def _push_children(choice: TierChoice, tiers: TierWorkspace, top: int, option: int, bound: float) -> None:
    """The more promising child ends on top."""
    node = choice.branching
    lean = node.rise[BELOW, option] - node.rise[FROM, option]
    below_first = lean < 0.0 or (lean == 0.0 and node.distance[BELOW, option] < 0.5)
    for side in (BELOW, FROM):
        place = top + ((side == BELOW) == below_first)
        copy(tiers.masks[place], node.children[side])
        entry = tiers.nodes[place]
        entry.bound = bound
        entry.distance = node.distance[side, option]
        entry.option = option
        entry.side = side


@routine
def _buy_in(
    tender: Tender,
    work: Workspace,
    choice: TierChoice,
    tiers: TierWorkspace,
    goal: Goal,
    best: float,
    units: Vector,
    taken: Vector,
) -> tuple[float, float, int]:
    """As `buy`, in the workspace's `bought` tiers. `taken` gets them if they beat `best`."""
    fixed = choice.money * dot(tiers.bought, choice.lp.pool.cost)
    open_options(tender, work, tiers.bought)
    own_goal = Goal(goal.target - fixed, goal.allowance, goal.nodes, goal.stop)
    least, found, nodes = buy(tender, work, own_goal, best - fixed, tiers.cut[0], units)
    if found < best - fixed:
        best = found + fixed
        copy(taken, tiers.bought)
    return least + fixed, best, nodes


@helper
def _guess_tiers(choice: TierChoice, tiers: TierWorkspace, contracts: Vector, rounded: bool) -> bool:
    """Each contract takes its lowest tier, or the highest with most of the centre's weight at or above it."""
    complete = True
    for supplier in range(len(contracts)):
        weight, taken = 1.0, -1
        for option in range(choice.lp.first_option[supplier], choice.lp.first_option[supplier + 1]):
            if choice.reachable[option] and (taken < 0 or (rounded and weight > MOST_OF_THE_WEIGHT)):
                taken = int(np.int64(option))
            tiers.bought[option], weight = 0.0, weight - choice.centre[option]
        if taken >= 0:
            tiers.bought[taken] = contracts[supplier]
        complete &= taken >= 0 or contracts[supplier] == 0.0
    return complete


@kernel
def buy_in_best_tiers(
    tender: Tender,
    outcomes: TenderScenarios,
    work: Workspace,
    state: ScenarioState,
    tiers: TierWorkspace,
    choice: TierChoice,
    contracts: Vector,
    precision: Precision,
    goal: Goal,
    scenario: int,
    best: float,
    units: Vector,
    taken: Vector,
) -> tuple[float, float, int]:
    """As `buy`, with a depth-first search over the tiers around it. `taken` gets the best plan's options.

    Only whole tiers get cuts: those at fractions did not pay on rebate-15x200x50. One counts as a node of the
    goal.
    """
    lp, node, options, money = choice.lp, choice.branching, len(tiers.point), choice.money
    load_scenario(tender, work, outcomes, scenario)
    load_prices(work, state.prices[scenario])
    for option in range(options):
        tiers.wanted[option], tiers.point[option], tiers.bought[option] = choice.reachable[option], -1.0, -1.0
        tiers.masks[0, option] = choice.reachable[option] and contracts[node.supplier[option]] > 0.0
    for supplier in range(len(contracts)):
        tiers.masks[0, options + supplier] = contracts[supplier] == 0.0
    tiers.nodes[0].bound, tiers.nodes[0].option = -np.inf, -1
    top, spent, most_spent, closed, bought_bound = 1, 0.0, 0, np.inf, -np.inf
    if best == np.inf:
        for rounded in (False, True):
            guess = Goal(goal.target, min(goal.allowance, 1e-3 * abs(best)), 1, goal.stop)
            if _guess_tiers(choice, tiers, contracts, rounded):
                best = _buy_in(tender, work, choice, tiers, guess, best, units, taken)[1]
        tiers.bought[:] = -1.0
    while top > 0 and not goal.stop[0] and spent < goal.nodes * (1 if best < np.inf else 10):
        top, spent = top - 1, spent + NODE_WEIGHT
        entry, cutoff, whole = tiers.nodes[top], cutoff_of(goal, best), False
        bound = relaxed = entry.bound
        copy(tiers.allowed, tiers.masks[top])
        for round_number in range(NODE_ROUNDS + 1 if bound < cutoff else 0):
            relaxed = money * solve_node(lp, tiers.allowed)
            bound = max(bound, relaxed)
            if bound >= cutoff:
                break
            closed = min(
                closed, relaxed + money * exclude_hopeless(lp, tiers.allowed, (cutoff - relaxed) / money)
            )
            whole = round_point(lp, node, tiers.allowed, lp.point, 0.5)
            if not whole or round_number == NODE_ROUNDS or _is_same(node.point, tiers.point):
                break
            for option in range(options):
                tiers.point[option] = np.rint(node.point[option])
            cost, spent = cut_tiers(tender, work, choice, tiers, precision), spent + 1.0
            if cost < cutoff:
                break
        if entry.option >= 0 and cutoff < np.inf and -np.inf < entry.bound < cutoff:
            rise = min(bound, 2.0 * cutoff - entry.bound) - entry.bound
            learn(node, entry.option, entry.side, entry.distance, rise / money, 1.0)
        if bound < cutoff and whole and not _is_same(node.point, tiers.bought):
            for option in range(options):
                tiers.bought[option] = np.rint(node.point[option])
            bought_bound, best, nodes = _buy_in(tender, work, choice, tiers, goal, best, units, taken)
            spent = spent + 0.5 + 0.1 * nodes
            most_spent = max(most_spent, nodes)
            cutoff = cutoff_of(goal, best)
        option = -1
        if bound < cutoff:
            option = split(
                lp, node, tiers.allowed, relaxed / money, min(2.0 * (cutoff - bound), abs(bound)) / money
            )
        if option < 0:
            closed = min(closed, max(bound, bought_bound) if bound < cutoff and whole else bound)
        else:
            _push_children(choice, tiers, top, option, bound)
            top += 2
    for place in range(top):
        closed = min(closed, tiers.nodes[place].bound)
    store_prices(work, state.prices[scenario])
    return min(closed, best), best, max(int(spent), most_spent)
