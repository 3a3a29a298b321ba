"""Reads a node's relaxed solution, and splits it: a supplier stays below a switch, or reaches it."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, FlagMatrix, Flags, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.master.node_lp import MasterLp, probe

BELOW, FROM = 0, 1
WHOLE = 1e-7
RELIABLE = 2.0
# runs/tuning.py measures PROBES and PROBE_PIVOTS.
PROBES = 6
PROBE_PIVOTS = 20
PROBE_WEIGHT = 0.2


class Branching(NamedTuple):
    """What the choice of a split knows: the relaxed solution, and the pseudo-costs.

    `distance`, `rise`, `gain` and `trials` have a row for each side, and a column for each switch.

    A side moves the relaxed solution by `distance`. `gain` over `trials` is the bound's rise per distance so
    far, and `rise` is the estimate at this node, or -1 for a switch that cannot split it.
    """

    supplier: Counts
    tier: Counts
    point: Vector
    choice: Counts
    distance: Matrix
    rise: Matrix
    gain: Matrix
    trials: Matrix
    probed: Flags
    children: FlagMatrix


def new_branching(supplier: Counts, tier: Counts, suppliers: int) -> Branching:
    switches = len(tier)
    distance, rise, gain, trials = np.zeros((4, 2, switches))
    choice, flags = np.zeros(suppliers, np.int64), np.zeros((3, switches + suppliers), np.bool_)
    return Branching(
        supplier, tier, np.zeros(switches), choice, distance, rise, gain, trials, flags[0], flags[1:]
    )


@kernel
def fix_by_reduced_cost(lp: MasterLp, allowed: Flags, room: float) -> float:
    """Forbids what would raise the bound by `room`, and returns the least such rise."""
    least = np.inf
    for entry in range(len(allowed)):
        if allowed[entry] and lp.penalty[entry] >= room:
            allowed[entry], least = False, min(least, lp.penalty[entry])
    return least


@kernel
def round_point(lp: MasterLp, node: Branching, allowed: Flags, source: Vector, level: float) -> bool:
    """Fills `point` from `source`, and says whether it is whole.

    `choice` gets each supplier's highest allowed tier that has the weight `level` at or above it.
    """
    whole, switches = True, len(node.point)
    for supplier in range(len(node.choice)):
        share, tier, lowest = 0.0, 0, 0
        for switch in range(
            np.int64(lp.first_switch[supplier + 1]) - 1, np.int64(lp.first_switch[supplier]) - 1, -1
        ):
            weight = min(source[switch], 1.0) if source[switch] > 1e-9 else 0.0
            share += weight
            node.point[switch] = weight
            node.distance[BELOW, switch], node.distance[FROM, switch] = share, 1.0 - share
            whole &= min(weight, 1.0 - weight) <= WHOLE
            if allowed[switch]:
                lowest = node.tier[switch]
                if tier == 0 and weight > 0.0 and share >= level:
                    tier = lowest
        node.choice[supplier] = tier if tier > 0 or allowed[switches + supplier] else lowest
    return whole


@helper
def learn(node: Branching, switch: int, side: int, distance: float, rise: float, weight: float) -> None:
    """Adds an observed rise of the bound to a side's pseudo-cost."""
    node.gain[side, switch] += weight * max(rise, 0.0) / max(distance, 0.02)
    node.trials[side, switch] += weight


@helper
def _estimate_rises(lp: MasterLp, node: Branching, allowed: Flags) -> None:
    switches = len(node.point)
    for side in range(2):
        gain, trials = 0.0, 1e-9
        for switch in range(switches):
            gain, trials = gain + node.gain[side, switch], trials + node.trials[side, switch]
        for supplier in range(len(node.choice)):
            has_lower = is_first = allowed[switches + supplier]
            for switch in range(lp.first_switch[supplier], lp.first_switch[supplier + 1]):
                rate = (node.gain[side, switch] + 1e-3 * gain / trials) / (node.trials[side, switch] + 1e-3)
                # The first switch stands for the contract itself, whichever tiers have the weight.
                weight = node.distance[BELOW, switch] if is_first else node.point[switch]
                fractional = weight > WHOLE and node.distance[FROM, switch] > WHOLE
                rise = (rate + 1e-12) * node.distance[side, switch] if fractional else 0.0
                node.rise[side, switch] = rise if allowed[switch] and has_lower else -1.0
                node.probed[switch] = (
                    rise == 0.0 or min(node.trials[0, switch], node.trials[1, switch]) >= RELIABLE
                )
                has_lower |= allowed[switch]
                is_first &= not allowed[switch]


@helper
def _best_switch(node: Branching, unprobed_only: bool) -> int:
    best, best_score = -1, -1.0
    for switch in range(len(node.point)):
        below, above = node.rise[BELOW, switch], node.rise[FROM, switch]
        if below >= 0.0 and not (unprobed_only and node.probed[switch]):
            floor = 1e-6 * max(below, above)
            score = max(below, floor) * max(above, floor)
            if score > best_score:
                best, best_score = switch, score
    return best


@helper
def _make_children(lp: MasterLp, node: Branching, allowed: Flags, switch: int) -> None:
    supplier = node.supplier[switch]
    for entry in range(len(allowed)):
        node.children[BELOW, entry] = node.children[FROM, entry] = allowed[entry]
    for other in range(lp.first_switch[supplier], lp.first_switch[supplier + 1]):
        node.children[BELOW if other >= switch else FROM, other] = False
    node.children[FROM, len(node.point) + supplier] = False


@kernel
def split(lp: MasterLp, node: Branching, allowed: Flags, bound: float, room: float) -> int:
    """Fills `children`, by pseudo-costs that start from probes. Returns the switch, or -1 at a leaf."""
    _estimate_rises(lp, node, allowed)
    for _ in range(PROBES):
        switch = _best_switch(node, True)
        if switch < 0:
            break
        _make_children(lp, node, allowed, switch)
        for side in range(2):
            rise = min(probe(lp, node.children[side], PROBE_PIVOTS) - bound, room)
            learn(node, switch, side, node.distance[side, switch], rise, PROBE_WEIGHT)
            node.rise[side, switch], node.probed[switch] = max(rise, 1e-15), True
    switch = _best_switch(node, False)
    if switch >= 0:
        _make_children(lp, node, allowed, switch)
    return switch
