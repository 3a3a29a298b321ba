"""The best tiers and purchases of one scenario for given contracts, by branch-and-Benders-cut.

A depth-first search solves the inner master of `flexible` with y binary. An integral node gets a cut from
column generation, and `branch_and_price` finds its purchases if it survives. Cuts at fractional nodes did not
pay on rebate-15x200x50. The master's cuts and pseudo-costs are kept between calls, and the tree is not.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.branch_and_price import Goal, branch_and_price, cutoff_of
from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.flexible import TierChoice, TierWorkspace, cut_tiers
from stochtqd.solvers.kernels.column_generation.locked import ScenarioState
from stochtqd.solvers.kernels.column_generation.pieces import (
    load_duals,
    load_scenario,
    set_point,
    store_duals,
)
from stochtqd.solvers.kernels.column_generation.scenario_lp import Precision
from stochtqd.solvers.kernels.compiling import Vector, helper, kernel, routine
from stochtqd.solvers.kernels.master.branching import (
    BELOW,
    FROM,
    fix_by_reduced_cost,
    probe_and_branch,
    round_point,
    update_pseudo_cost,
)
from stochtqd.solvers.kernels.master.node_lp import solve_node
from stochtqd.solvers.kernels.vectors import copy, dot

NODE_ROUNDS, NODE_WEIGHT = 4, 0.03
"""A node of the master takes about this share of the time of a cut, on rebate-15x200x50."""
ROUNDING_LEVEL = 0.6


@helper
def _is_same(point: Vector, other: Vector) -> bool:
    same = True
    for switch in range(len(point)):
        same &= abs(point[switch] - other[switch]) <= 1e-7
    return same


@helper
def _push_children(choice: TierChoice, tiers: TierWorkspace, top: int, switch: int, bound: float) -> None:
    """The more promising child ends on top."""
    node = choice.branching
    lean = node.rise[BELOW, switch] - node.rise[FROM, switch]
    below_first = lean < 0.0 or (lean == 0.0 and node.distance[BELOW, switch] < 0.5)
    for side in (BELOW, FROM):
        place = top + ((side == BELOW) == below_first)
        copy(tiers.masks[place], node.children[side])
        entry = tiers.nodes[place]
        entry.bound = bound
        entry.distance = node.distance[side, switch]
        entry.switch = switch
        entry.side = side


@routine
def _buy_in_tiers(
    tables: ColumnTables,
    work: Workspace,
    choice: TierChoice,
    tiers: TierWorkspace,
    goal: Goal,
    best: float,
    units: Vector,
    taken: Vector,
) -> tuple[float, float, int]:
    """As `branch_and_price`, in the tiers `bought` and with their cost. `taken` gets them if they win."""
    fixed = choice.money * dot(tiers.bought, choice.lp.pool.cost)
    set_point(tables, work, tiers.bought)
    own_goal = Goal(goal.target - fixed, goal.allowance, goal.nodes, goal.stop)
    least, found, nodes = branch_and_price(tables, work, own_goal, best - fixed, tiers.cut[0], units)
    if found < best - fixed:
        best = found + fixed
        copy(taken, tiers.bought)
    return least + fixed, best, nodes


@helper
def _guess_tiers(choice: TierChoice, tiers: TierWorkspace, contracts: Vector, rounded: bool) -> bool:
    """Sets `bought` to each contract's lowest tier, and returns whether every contract has one.

    If `rounded`, it takes the highest tier with over `ROUNDING_LEVEL` of the centre's weight at or above it.
    """
    complete = True
    for supplier in range(len(contracts)):
        weight = 1.0
        taken = -1
        for switch in range(choice.lp.first_switch[supplier], choice.lp.first_switch[supplier + 1]):
            if choice.reachable[switch] and (taken < 0 or (rounded and weight > ROUNDING_LEVEL)):
                taken = int(np.int64(switch))
            tiers.bought[switch] = 0.0
            weight -= choice.centre[switch]
        if taken >= 0:
            tiers.bought[taken] = contracts[supplier]
        complete &= taken >= 0 or contracts[supplier] == 0.0
    return complete


@kernel
def buy_in_best_tiers(
    tables: ColumnTables,
    scenarios: ColumnScenarios,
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
    """As `branch_and_price`, over all tiers of the contracts. `taken` gets the best plan's switches.

    Against the goal's nodes, a cut counts as one, and other work by its share of a cut's time.
    """
    lp, node, switches, money = choice.lp, choice.branching, len(tiers.point), choice.money
    load_scenario(tables, work, scenarios, scenario)
    load_duals(work, state.duals[scenario])
    for switch in range(switches):
        tiers.wanted[switch] = choice.reachable[switch]
        tiers.point[switch] = tiers.bought[switch] = -1.0  # Equal to no node's point.
        tiers.masks[0, switch] = choice.reachable[switch] and contracts[node.supplier[switch]] > 0.0
    for supplier in range(len(contracts)):
        tiers.masks[0, switches + supplier] = contracts[supplier] == 0.0
    tiers.nodes[0].bound, tiers.nodes[0].switch = -np.inf, -1
    top = 1
    spent = 0.0
    most_spent = 0
    closed_bound = np.inf
    bought_bound = -np.inf
    # Two quick guesses give the search a cutoff.
    if best == np.inf:
        for rounded in (False, True):
            guess = Goal(goal.target, min(goal.allowance, 1e-3 * abs(best)), 1, goal.stop)
            if _guess_tiers(choice, tiers, contracts, rounded):
                best = _buy_in_tiers(tables, work, choice, tiers, guess, best, units, taken)[1]
        tiers.bought[:] = -1.0
    while top > 0 and not goal.stop[0] and spent < goal.nodes * (1 if best < np.inf else 10):
        top -= 1
        spent += NODE_WEIGHT
        entry = tiers.nodes[top]
        cutoff = cutoff_of(goal, best)
        integral = False
        bound = relaxed = entry.bound
        copy(tiers.allowed, tiers.masks[top])
        # Solve the node, and again after each cut that may close it.
        for round_number in range(NODE_ROUNDS + 1 if bound < cutoff else 0):
            relaxed = money * solve_node(lp, tiers.allowed)
            bound = max(bound, relaxed)
            if bound >= cutoff:
                break
            least_rise = fix_by_reduced_cost(lp, tiers.allowed, (cutoff - relaxed) / money)
            closed_bound = min(closed_bound, relaxed + money * least_rise)
            integral = round_point(node, tiers.allowed, lp.point, 0.5)
            if not integral or round_number == NODE_ROUNDS or _is_same(node.point, tiers.point):
                break
            for switch in range(switches):
                tiers.point[switch] = np.rint(node.point[switch])
            cost = cut_tiers(tables, work, choice, tiers, precision)
            spent += 1.0
            if cost < cutoff:
                break
        if entry.switch >= 0 and cutoff < np.inf and -np.inf < entry.bound < cutoff:
            rise = min(bound, 2.0 * cutoff - entry.bound) - entry.bound
            update_pseudo_cost(node, entry.switch, entry.side, entry.distance, rise / money, 1.0)
        # The cuts know only the relaxation, so real purchases may cost more, and the node stays open.
        if bound < cutoff and integral and not _is_same(node.point, tiers.bought):
            for switch in range(switches):
                tiers.bought[switch] = np.rint(node.point[switch])
            bought_bound, best, nodes = _buy_in_tiers(tables, work, choice, tiers, goal, best, units, taken)
            spent = spent + 0.5 + 0.1 * nodes
            most_spent = max(most_spent, nodes)
            cutoff = cutoff_of(goal, best)
        switch = -1
        if bound < cutoff:
            gap = min(2.0 * (cutoff - bound), abs(bound))
            switch = probe_and_branch(lp, node, tiers.allowed, relaxed / money, gap / money)
        # The node is pruned, or has one choice of tiers left.
        if switch < 0:
            leaf_bound = max(bound, bought_bound) if bound < cutoff and integral else bound
            closed_bound = min(closed_bound, leaf_bound)
        else:
            _push_children(choice, tiers, top, switch, bound)
            top += 2
    for place in range(top):
        closed_bound = min(closed_bound, tiers.nodes[place].bound)
    store_duals(work, state.duals[scenario])
    return min(closed_bound, best), best, max(int(spent), most_spent)
